"""The times that a prediction is asked for, set against those at which the margins change."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data import Schema, SurvivalData
from copmc.data.ties import snap
from copmc.errors import DataError
from copmc.likelihood.structure import Structure


def follow_up(structure: Structure, data: SurvivalData) -> Floats:
    """For each subject, the last time at which the margin is defined."""
    ends = [np.inf if margin.parametric else margin.knots[-1] for margin in structure.margins]
    return np.array(ends)[data.stratum]


def snapped(structure: Structure, times: Floats) -> Floats:
    """A time that differs from a step or a cut by round-off alone is that step or cut."""
    return snap(times, np.unique(np.concatenate([margin.knots for margin in structure.margins])))


def snapped_data(structure: Structure, data: SurvivalData) -> SurvivalData:
    """The same for all the times of new subjects or of their mates."""
    moved: dict[str, Any] = {
        name: snapped(structure, times)
        for name in ("time", "lower", "since")
        if (times := getattr(data, name)) is not None
    }
    if (rows := data.episodes) is not None:
        start, stop = snapped(structure, rows.start), snapped(structure, rows.stop)
        moved["episodes"] = replace(rows, start=start, stop=stop)
    return replace(data, **moved)


def numbers(name: str, values: Any, schema: Schema | None = None) -> Floats:
    """An argument that holds times, as numbers in the model's unit."""
    try:
        given = np.atleast_1d(
            np.asarray(
                values.tolist() if getattr(values, "dtype", None) == np.dtype(object) else values
            )
        )
    except ValueError:
        given = np.array([None])
    if given.dtype.kind == "m" or (given.size and isinstance(given.flat[0], timedelta)):
        if schema is None or schema.time_unit is None:
            raise DataError(f"{name} holds durations, but the model was fitted to plain numbers.")
        spans = pd.to_timedelta(given.ravel()) / pd.Timedelta(1, schema.time_unit)
        given = spans.to_numpy().reshape(given.shape)
    if (
        given.dtype.kind not in "iuf"
        or not given.size
        or not (np.isfinite(given) & (given >= 0)).all()
    ):
        raise DataError(f"{name} must be one or more finite numbers, none of them negative.")
    return given.astype(float)
