"""Cluster effects: each group's mixing variable W, given its cluster's outcomes."""

from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats, Integers
from copmc.data import Schema, SurvivalData
from copmc.errors import DataError, check_level, unknown_name
from copmc.inference.ensemble import Ensemble
from copmc.prediction.frailty_quantiles import log_quantiles
from copmc.prediction.mates import Observed, levels_of
from copmc.progress import Progress

_BATCH = 1_000


def cluster_effects(
    ensemble: Ensemble,
    schema: Schema,
    data: SurvivalData,
    of: Any,
    level: float,
    most_intervals: int | None = None,
) -> pd.DataFrame:
    """Of more than `most_intervals` frailties, only evenly spaced ranks get their limits."""
    depth, level = _depth(schema, of), check_level(level)
    observed, groups = Observed(ensemble.structure, data, ensemble.z), levels_of(data)[depth].groups

    def log_moment(z: Floats, power: int) -> Floats:
        return observed.state(z)[1].log_moment(np.arange(len(groups)), power, None, depth)

    frailty = ensemble.structure.kind.conditional
    found = ensemble.summarise(lambda z: log_moment(z, 1), np.exp, None if frailty else level)
    mean, limits = found[0], found[1:]
    (square,) = ensemble.summarise(lambda z: log_moment(z, 2), np.exp, None)
    order = np.argsort(-mean, kind="stable")
    if frailty:
        count = min(len(order), most_intervals or len(order))
        chosen = order[np.linspace(0, len(order) - 1, count).round().astype(int)]
        limits = np.full((2, len(order)), np.nan)
        limits[:, chosen] = _frailty_limits(ensemble, observed, chosen, level)
    with np.errstate(all="ignore"):
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
    columns = {"subjects": groups.sizes, "events": groups.sum(data.event * 1), "mean": mean}
    columns |= {"sd": deviation, "lower": limits[0], "upper": limits[1]}
    table = pd.DataFrame(columns, index=_labels(schema, data, depth)).iloc[order]
    if schema.recurrent:
        table = table.rename(columns={"subjects": "periods"})
    return table.rename_axis(columns="hazard ratio") if frailty else table


def _depth(schema: Schema, of: Any) -> int:
    columns = list(schema.cluster_columns)
    if of is None:
        return 0
    if not isinstance(of, str):
        raise DataError("of= must name one of the model's cluster columns.")
    if of not in columns:
        raise unknown_name("cluster column", of, columns)
    return columns.index(of)


def _labels(schema: Schema, data: SurvivalData, depth: int) -> pd.Index:
    """An inner label may repeat, so it comes with those of the levels outside it."""
    levels = levels_of(data)[: depth + 1]
    first, names = levels[-1].groups.first, schema.cluster_columns[: depth + 1]
    labels = [level.labels[level.groups.codes[first]].tolist() for level in levels]
    return (
        pd.MultiIndex.from_arrays(labels, names=names)
        if depth
        else pd.Index(*labels, name=names[0])
    )


def _frailty_limits(
    ensemble: Ensemble, observed: Observed, clusters: Integers, level: float
) -> Floats:
    """W's own quantiles, each widened in quadrature by the uncertainty of the parameters."""
    mixing, shares = observed.state(ensemble.z)[1], np.array([1 - level, 1, 1 + level]) / 2
    parts = []
    with Progress("Intervals", len(clusters)) as progress, np.errstate(all="ignore"):
        for batch in np.array_split(clusters, len(clusters) // _BATCH + 1):
            parts.append(log_quantiles(mixing, batch, shares))
            progress.advance(len(batch))
    low, middle, high = np.concatenate(parts, axis=1)

    def log_mean(z: Floats) -> Floats:
        # Tilted a little, since the far tail of a stable law would otherwise decide it.
        tilted = [observed.state(z)[1].log_moment(clusters, power, -high) for power in (0, 1)]
        return tilted[1] - tilted[0]

    reach = np.ptp(ensemble.summarise(log_mean, np.asarray, level)[1:], axis=0) / 2
    with np.errstate(over="ignore"):
        return np.exp(
            [middle - np.hypot(middle - low, reach), middle + np.hypot(high - middle, reach)]
        )
