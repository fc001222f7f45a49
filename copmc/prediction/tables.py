"""From a user's new data and times to tables of predictions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.autodiff import logsumexp_by
from copmc.data import Schema, encode
from copmc.errors import DataError, check_level, warn
from copmc.inference.ensemble import Delta, Ensemble
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.kind import Readings
from copmc.prediction.conditional import Conditional
from copmc.prediction.knowledge import Knowledge, conditional, log_frailties
from copmc.prediction.mates import require_levels
from copmc.prediction.quantities import survival_from
from copmc.prediction.times import follow_up, numbers, snapped, snapped_data
from copmc.progress import Progress

type Quantity = Callable[[Ensemble, Conditional, Floats, float | None], Floats]

_CELLS = 30_000  # Times by subjects in one batch.


def table(found: Floats, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frames = [pd.DataFrame(values, index=index, columns=columns) for values in found]
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, axis=1, keys=["estimate", "lower", "upper"])


def blank_beyond(found: Floats, beyond: Any, ends: Floats) -> Floats:
    if np.any(beyond):
        warn(
            f"A Cox margin says nothing beyond the end of follow-up ({ends.min():g}), so those "
            'predictions are NaN. To extrapolate, use a parametric margin such as "spline".'
        )
    return np.where(beyond, np.nan, found)


def _without_bounds(ensemble: Ensemble) -> Ensemble:
    """A baseline's level that ended on the search's bound stands for no hazard at all."""
    structure = ensemble.structure
    if not (isinstance(ensemble, Delta) and structure.margin.parametric):
        return ensemble
    levels = np.flatnonzero(np.concatenate([margin.level for margin in structure.margins]))
    z, edge = ensemble.z.copy(), structure.edge(ensemble.z)[levels]
    z[levels] = np.where(edge, 600 * edge, z[levels])
    return replace(ensemble, z=z)


def predict(
    ensemble: Ensemble,
    schema: Schema,
    quantity: Quantity,
    new: Any,
    at: pd.Index,
    known: Knowledge,
    level: float | None,
    cells: int = 0,
) -> pd.DataFrame:
    """`at` holds times or probabilities, and `cells` is the work for one subject beyond those."""
    structure, ensemble = ensemble.structure, _without_bounds(ensemble)
    level = None if level is None else check_level(level)
    subjects, labels = conditional(ensemble, schema, new, known)

    values, parts = snapped(structure, at.to_numpy()) if at.name == "time" else at.to_numpy(), []
    count, batch = len(labels), max(_CELLS // (len(values) + cells), 1)
    with Progress("Predicting", count) as progress:
        for first in range(0, count, batch):
            chosen = np.arange(first, min(first + batch, count))
            parts.append(quantity(ensemble, subjects.select(chosen), values, level))
            progress.advance(len(chosen))
    found, ends = np.concatenate(parts, axis=-1), follow_up(structure, subjects.subjects)
    beyond = ((values[:, None] if at.name == "time" else found) > ends) | (subjects.survived > ends)
    return table(blank_beyond(found, beyond, ends), at, labels)


def joint_survival(
    ensemble: Ensemble, schema: Schema, new: Any, times: Any, frailty: Any, level: float | None
) -> pd.DataFrame:
    structure, encoded = ensemble.structure, encode(schema, new, outcomes=False)
    level = None if level is None else check_level(level)
    require_levels(schema, encoded, "new")
    data, at = snapped_data(structure, encoded.data), numbers("times", times, schema)
    count, columns = len(data.time), pd.Index(data.cluster_labels.tolist(), name=schema.cluster)
    if not encoded.has_clusters:
        design = data.dependence_design
        if design is not None and (design != design[0]).any():
            raise DataError("These subjects differ in a dependence covariate. Give their clusters.")
        data = replace(
            data,
            clusters=type(data.clusters)(np.array([count])),
            dependence_design=None if design is None else design[:1],
        )
        columns = pd.Index(["all"])
    index = pd.Index(at, name="time") if at.ndim == 1 else pd.RangeIndex(len(at))
    if at.ndim > 2 or (at.ndim == 2 and at.shape[1] != count):
        raise DataError(f"times must be a list, or rows with a time for each of {count} subjects.")
    rows = (
        np.repeat(at[:, None], count, axis=1) if at.ndim == 1 else at[:, np.argsort(encoded.order)]
    )
    rows, copies = (
        snapped(structure, rows),
        data.select(np.tile(np.arange(len(columns)), len(rows))),
    )
    hazards = Hazards(structure, copies, rows.ravel())
    log_W = (
        None if frailty is None else log_frailties(structure, columns, Knowledge(frailty=frailty))
    )

    def log_cumulative(z: Floats) -> Floats:
        log_H = hazards.log_cumulative(z)
        if log_W is not None:
            return log_W + logsumexp_by(log_H, copies.clusters).reshape(len(rows), -1)
        eta = structure.eta(z[structure.association], copies.dependence_design)
        log_S = structure.kind.terms(eta, 0.0, Readings(log_H), copies)
        return np.log(np.maximum(-log_S, 1e-300)).reshape(len(rows), -1)

    found, ends = (
        ensemble.summarise(log_cumulative, survival_from, level),
        follow_up(structure, data),
    )
    return table(blank_beyond(found, data.clusters.max(rows > ends), ends), index, columns)
