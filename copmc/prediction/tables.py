"""From a user's new data and times to tables of predictions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data import Schema, SurvivalData, encode
from copmc.data.columns.table import Table
from copmc.data.spelling import listing
from copmc.errors import DataError, check_level, warn
from copmc.inference.ensemble import Ensemble
from copmc.likelihood.equation import log_joint_survival
from copmc.likelihood.hazards import Hazards
from copmc.prediction.conditional import Conditional, Observed, follow_up, match_clusters
from copmc.prediction.quantities import survival_from
from copmc.progress import Progress

type Quantity = Callable[[Ensemble, Conditional, Floats, float | None], Floats]

_CELLS = 30_000  # Times by subjects in one batch.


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


def _table(found: Floats, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frames = [pd.DataFrame(values, index=index, columns=columns) for values in found]
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, axis=1, keys=["estimate", "lower", "upper"])


def _blank_beyond(found: Floats, beyond: Any, ends: Floats) -> Floats:
    if np.any(beyond):
        warn(
            f"A Cox margin says nothing beyond the end of follow-up ({ends.min():g}), so those "
            'predictions are NaN. To extrapolate, use a parametric margin such as "spline".'
        )
    return np.where(beyond, np.nan, found)


def _is_empty(given: Any) -> bool:
    if isinstance(given, Mapping):
        return all(np.size(column) == 0 for column in given.values())
    return given is None or (
        (isinstance(given, list) or hasattr(given, "shape")) and not len(given)
    )


def _subjects(
    ensemble: Ensemble, schema: Schema, new: Any, given: Any, survived: Any
) -> tuple[Conditional, pd.Index]:
    # θ comes from the mates, so the new subjects may leave out its covariates.
    variables = () if schema.dependence is None else schema.dependence.variables
    stated = bool(variables) and new is not None and all(map(Table(new).matches, variables))
    encoded = encode(schema if stated else replace(schema, dependence=None), new, outcomes=False)
    labels, subjects = encoded.labels, encoded.data.singletons().select(encoded.order)
    mates, cluster = None, np.zeros(len(labels), dtype=np.intp)
    if not _is_empty(given):
        observed = encode(schema, given, outcomes=True)
        mates = Observed(ensemble.structure, observed.data, ensemble.z)
        cluster, theirs = (
            match_clusters(encoded, observed)[encoded.order],
            observed.data.dependence_design,
        )
        if stated and theirs is not None and np.any(subjects.dependence_design != theirs[cluster]):
            raise DataError(
                f"The new subjects and their given mates differ in {listing(variables)}, which "
                "sets the dependence and so must be the same throughout a cluster."
            )
    if isinstance(survived, pd.Series) and labels.is_unique and set(survived.index) == set(labels):
        survived = survived.loc[labels]
    so_far = np.array([-np.inf]) if survived is None else numbers("survived=", survived, schema)
    if so_far.shape not in ((1,), (len(labels),)):
        raise DataError(f"survived= must be one time, or one for each of {len(labels)} subjects.")
    so_far = np.broadcast_to(so_far, len(labels))
    return Conditional(ensemble.structure, subjects, so_far, mates, cluster), labels


def predict(
    ensemble: Ensemble,
    schema: Schema,
    quantity: Quantity,
    new: Any,
    at: pd.Index,
    given: Any,
    survived: Any,
    level: float | None,
    cells: int = 0,
) -> pd.DataFrame:
    """`at` holds times or probabilities, and `cells` is the work for one subject beyond those."""
    structure = ensemble.structure
    level = None if level is None else check_level(level)
    conditional, labels = _subjects(ensemble, schema, new, given, survived)
    count, subjects, so_far = len(labels), conditional.subjects, conditional.survived

    values, parts = at.to_numpy(), []
    batch = max(_CELLS // (len(values) + cells), 1)
    with Progress("Predicting", count) as progress:
        for first in range(0, count, batch):
            chosen = np.arange(first, min(first + batch, count))
            parts.append(quantity(ensemble, conditional.select(chosen), values, level))
            progress.advance(len(chosen))
    found, ends = np.concatenate(parts, axis=-1), follow_up(structure, subjects)
    times = values[:, None] if at.name == "time" else found
    return _table(_blank_beyond(found, (times > ends) | (so_far > ends), ends), at, labels)


def joint_survival(
    ensemble: Ensemble, schema: Schema, new: Any, times: Any, level: float | None
) -> pd.DataFrame:
    structure, encoded = ensemble.structure, encode(schema, new, outcomes=False)
    data, at = encoded.data, numbers("times", times, schema)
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
    copies = data.select(np.tile(np.arange(len(columns)), len(rows)))
    hazards = Hazards(structure, copies, rows.ravel())

    def log_cumulative(z: Floats) -> Floats:
        eta = structure.eta(z[structure.association], copies.dependence_design)
        log_S = log_joint_survival(structure.kind, eta, hazards.log_cumulative(z), copies.clusters)
        return np.log(np.maximum(-log_S, 1e-300)).reshape(len(rows), -1)

    found, ends = (
        ensemble.summarise(log_cumulative, survival_from, level),
        follow_up(structure, data),
    )
    return _table(_blank_beyond(found, data.clusters.max(rows > ends), ends), index, columns)


def cluster_effects(
    ensemble: Ensemble, schema: Schema, data: SurvivalData, level: float
) -> pd.DataFrame:
    observed, level = Observed(ensemble.structure, data, ensemble.z), check_level(level)
    mean, lower, upper = ensemble.summarise(lambda z: observed.log_moment(z, 1), np.exp, level)
    (square,) = ensemble.summarise(lambda z: observed.log_moment(z, 2), np.exp, None)
    with np.errstate(all="ignore"):
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
    columns = {"subjects": data.clusters.sizes, "events": data.events_per_cluster, "mean": mean}
    columns |= {"sd": deviation, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, index=pd.Index(data.cluster_labels.tolist(), name=schema.cluster))
    return table.sort_values("mean", ascending=False, kind="stable")
