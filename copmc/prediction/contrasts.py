"""Standardised survival: set some covariates for everyone, predict, and average."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from copmc.arrays import Floats, Integers
from copmc.data import Prepared, SurvivalData, encode
from copmc.data.spelling import listing, quote
from copmc.errors import DataError, by_name, check_level, unknown_name, warn
from copmc.inference.ensemble import Draws, Ensemble
from copmc.inference.history import log_population
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.margins.cox import LOG_ZERO
from copmc.prediction.areas import area_rule
from copmc.prediction.scores import check_follow_up
from copmc.prediction.times import snapped

QUANTITIES, SCALES = ("survival", "restricted_mean"), ("difference", "ratio")
_CELLS = 100_000  # Times by subjects in one batch,
_SAMPLE = 500  # and the most kinds of subject from which the parameters' effect is found.


class _Curves:
    """Some subjects of one stratum. A rule's weights turn their survival into the quantity."""

    def __init__(
        self, structure: Structure, data: SurvivalData, rule: tuple[Floats, Floats]
    ) -> None:
        count, (times, self.weights) = len(data.time), rule
        self.structure, self.data, self.design = structure, data, None
        if not structure.margin.proportional:
            cells = data.select(np.tile(np.arange(count), len(times)))
            self.hazards = Hazards(structure, cells, np.repeat(times, count))
            return
        # One subject at the centre of the covariates gives the baseline in each period of effect.
        self.design, rows = (data.design - structure.centre) / structure.scale, data.episodes
        starts = np.zeros(1) if rows is None else rows.start[: rows.subjects.sizes[0]]
        ends = np.minimum(times[:, None], np.append(starts[1:], np.inf)).ravel()
        centre = replace(data.select(np.arange(1)), design=structure.centre[None], episodes=None)
        self.hazards = Hazards(structure, centre.select(np.zeros(len(ends), np.intp)), ends)

    def __call__(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            log_H = self.hazards.log_cumulative(z).reshape(self.weights.shape[1], -1)
            if self.design is not None:
                linear = (self.design @ z[self.structure.beta]).reshape(len(self.data.time), -1)
                rises = np.diff(np.exp(log_H) * (log_H > LOG_ZERO), prepend=0)
                log_H = np.maximum(np.log(rises @ np.exp(linear.T)), LOG_ZERO)
            log_H = log_population(self.structure, z, self.data, log_H)
            return self.weights @ np.exp(-np.exp(log_H))


class _Arm:
    """Each kind of subject under one setting of the covariates."""

    def __init__(
        self, ensemble: Ensemble, data: SurvivalData, times: Floats, cuts: Floats | None
    ) -> None:
        """With `cuts`, where effects change, the quantity is the area under the curve."""
        self.structure, self.data, self.rules = ensemble.structure, data, {}
        times = snapped(self.structure, times)
        check_follow_up(self.structure, data, times)
        for k in np.unique(data.stratum):
            margin, own = self.structure.margins[k], ensemble.z[self.structure.baselines[k]]
            self.rules[k] = times, np.eye(len(times))
            if cuts is not None and times.any():
                self.rules[k] = area_rule(margin, own, times, cuts)
            elif cuts is not None:
                self.rules[k] = times, np.zeros((len(times), len(times)))
        self.values = np.empty((len(times), len(data.time)))
        for places, curves in self.batches(np.arange(len(data.time))):
            self.values[:, places] = curves(ensemble.z)

    def batches(self, kinds: Integers) -> Iterator[tuple[Integers, _Curves]]:
        for k, rule in self.rules.items():
            places = np.flatnonzero(self.data.stratum[kinds] == k)
            size = max(_CELLS // len(rule[0]), 1)
            for part in (places[first : first + size] for first in range(0, len(places), size)):
                yield part, _Curves(self.structure, self.data.select(kinds[part]), rule)


def _settings(known: list[str], given: Any, which: str) -> dict[str, Any]:
    values = by_name(f"The {which} setting", given)
    for name, value in values.items():
        if name not in known:
            raise unknown_name("covariate", name, known)
        if np.ndim(value) or not pd.api.types.is_scalar(value) or pd.isna(value):
            raise DataError(f"Set {quote(name)} to one value for everyone, not {value!r}.")
    return values


def _subjects(prepared: Prepared, varying: list[str]) -> tuple[Integers, Integers]:
    """The subjects to average over, and the table's row of each one's first covariates."""
    data = prepared.unsplit
    subjects = np.arange(len(data.time))
    if data.since is not None:
        # Later periods exist because of the outcomes.
        clusters = data.clusters
        rows = subjects = np.flatnonzero(data.since == -clusters.spread(clusters.max(-data.since)))
        return subjects, rows
    if data.episodes is None:
        return subjects, subjects
    rows = data.episodes.subjects.first
    codes = {name: pd.factorize(prepared.table[name])[0] for name in varying}
    if changing := [name for name, c in codes.items() if (data.per_row(c[rows]) != c).any()]:
        warn(
            f"The contrast holds {listing(changing)} at each subject's first value, since its "
            "later values are unknown once the subject has left. Set it in both settings to "
            "compare chosen values."
        )
    return subjects, rows


def _sample(key: Floats, stratum: Integers, share: Floats) -> tuple[Integers, Floats]:
    """Every kind with its share or, of many, a systematic sample in the order of `key`."""
    if len(share) <= _SAMPLE:
        return np.arange(len(share)), share
    order = np.lexsort((key, stratum))
    places = share[order].cumsum().searchsorted((np.arange(_SAMPLE) + 0.5) / _SAMPLE)
    return order[places.clip(max=len(order) - 1)], np.full(_SAMPLE, 1 / _SAMPLE)


def default_times(data: SurvivalData) -> Floats:
    """Up to the end of the shortest follow-up among the strata."""
    end = min(data.time[data.stratum == k].max() for k in np.unique(data.stratum))
    return np.linspace(0, end, 41)


def contrast(
    ensemble: Ensemble,
    prepared: Prepared,
    settings: tuple[Any, Any],
    at: pd.Index,
    quantity: str,
    scale: str,
    level: float,
) -> pd.DataFrame:
    for option, value, valid in (("quantity", quantity, QUANTITIES), ("scale", scale, SCALES)):
        if not isinstance(value, str) or value not in valid:
            raise unknown_name(option, value, valid)
    schema, data, level = prepared.schema, prepared.unsplit, check_level(level)
    encoders = (schema.covariates, schema.cure, schema.dependence)
    names = [name for encoder in encoders if encoder is not None for name in encoder.variables]
    names = list(dict.fromkeys(filter(None, [*names, schema.strata])))
    first, second = map(_settings, (names, names), settings, ("first", "second"))
    if not first and not second:
        raise DataError('Set some covariate, as in contrast({"trt": 1}, {"trt": 0}, times).')

    free = [name for name in names if name not in first or name not in second]
    subjects, rows = _subjects(prepared, free)
    table, kind = prepared.table[names].iloc[rows], np.zeros(len(rows), dtype=np.intp)
    if free:
        kind = table.groupby(free, sort=False, observed=True).ngroup().to_numpy()
    table = table.iloc[np.unique(kind, return_index=True)[1]]
    weight = data.subject_weight[subjects] / data.subject_weight[subjects].sum()
    share, cuts = np.bincount(kind, weight), None
    if quantity == "restricted_mean":
        cuts = np.zeros(0) if schema.effect_cuts is None else schema.effect_cuts.periods.cuts
    arms = []
    for setting in (first, second):
        encoded = encode(schema, table.assign(**setting), outcomes=False)
        kinds = encoded.data.singletons().select(encoded.order)
        arms.append(_Arm(ensemble, kinds, at.to_numpy(), cuts))
    means, ratio = np.array([arm.values @ share for arm in arms]), scale == "ratio"

    # Were other clusters sampled, their covariates would differ.
    with np.errstate(all="ignore"):
        pair = [
            (arm.values.T - m) / (m if ratio else 1) for arm, m in zip(arms, means, strict=True)
        ]
    codes, count = data.clusters.codes[subjects], len(data.clusters)
    totals = np.array(
        [np.bincount(codes, weight * row[kind], count) for row in (pair[0] - pair[1]).T]
    )
    spread = np.sqrt((totals**2 / data.count).sum(axis=1))

    chosen, part = _sample(arms[0].values.sum(axis=0), arms[0].data.stratum, share)
    batches = [list(arm.batches(chosen)) for arm in arms]

    def sampled(z: Floats) -> Floats:
        return np.array([sum(curves(z) @ part[k] for k, curves in arm) for arm in batches])

    def compared(values: Floats) -> Floats:
        values = np.log(values) if ratio else values
        return values[..., 0, :] - values[..., 1, :]

    with np.errstate(all="ignore"):
        # The sample only says how the exact means move with the parameters.
        correction = np.nan_to_num(means / sampled(ensemble.z), nan=1.0)
        back = np.exp if ratio else np.positive
        if isinstance(ensemble, Draws):
            draws = np.array([sampled(z) for z in ensemble.draws]) * correction
            scores = ndtri((np.random.default_rng(0).permutation(len(draws)) + 0.5) / len(draws))
            values, tail = compared(draws), (1 - level) / 2
            ends = np.quantile(values + scores[:, None] * spread, [tail, 1 - tail], axis=0)
            found = [*draws.mean(axis=0), back(values).mean(axis=0), *back(ends)]
        else:

            def effect(z: Floats) -> Floats:
                return compared(sampled(z) * correction)

            reach = ensemble.critical(level, effect) * np.hypot(ensemble.error(effect), spread)
            found = [*means, *back(compared(means) + np.outer([0, -1, 1], reach))]
    columns = ["first", "second", "estimate", "lower", "upper"]
    return pd.DataFrame(np.transpose(found), index=at, columns=columns)
