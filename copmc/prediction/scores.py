"""How well predictions match outcomes: the Brier score, the AUC, concordance and calibration."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Booleans, Floats, Integers
from copmc.data import Schema, SurvivalData, encode
from copmc.data.columns.numbers import read_numbers
from copmc.data.columns.table import Table
from copmc.data.ties import snap
from copmc.errors import DataError
from copmc.inference.ensemble import Draws, Ensemble, thinned
from copmc.inference.history import log_population
from copmc.inference.spans import Spans, from_then_on
from copmc.inference.wald import critical_value
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.margins.base import weighted_quantiles
from copmc.prediction import pairs
from copmc.prediction.times import follow_up, snapped

_DRAWS = 200


def outcomes(structure: Structure, schema: Schema, new: Any) -> SurvivalData:
    """Subjects to score, with the model's weights if the table has their columns."""
    table = Table(new)
    schema = schema if structure.kind.conditional else replace(schema, dependence=None)
    encoded = encode(schema, new, outcomes=True)
    data = encoded.data if encoded.has_clusters else encoded.data.singletons()
    weights = []
    for name in (schema.weights, schema.sampling_weights):
        values = np.ones(len(table))
        if name is not None and table.matches(name):
            values = read_numbers(table, name)
            table.refuse(name, ~(values > 0), "not positive", "Correct or remove those rows.")
        weights.append(values[data.source_row])
    count = weights[0][data.clusters.first]
    return replace(data, weight=count, within=weights[0] * weights[1] / data.clusters.spread(count))


def checked_times(data: SurvivalData, times: Floats) -> Floats:
    """The times, unless it is unknown who had the event by then."""
    if data.since is not None:
        raise DataError(
            "This compares the chance of one event with its outcome, and these events recur. "
            "Use concordance(), or fit and score the time to the first event."
        )
    if data.entry is not None and data.entry.any():
        raise DataError(
            "With delayed entry, those who failed early are missing, so the score would be biased. "
            "Use concordance(), or score(data) on subjects who were followed from time 0."
        )
    times = snap(times, np.unique(data.time))
    if times.max() > data.time.max():
        raise DataError(
            f"Nobody was followed until {times.max():g}. Give times up to {data.time.max():g}."
        )
    for time in times if data.lower is not None else ():
        if count := int(((data.lower < time) & (time < data.time)).sum()):
            raise DataError(
                f"Time {time:g} lies inside the interval of {count:,} of the events, so it is "
                "unknown whether they had happened. Give times at which everyone was seen, "
                "or use concordance()."
            )
    return times


def check_follow_up(structure: Structure, data: SurvivalData, times: Floats) -> None:
    if times.max() > (end := follow_up(structure, data).min()):
        raise DataError(
            f"The Cox margin says nothing beyond the end of its follow-up ({end:g}). Give earlier "
            'times, or use a parametric margin such as "spline".'
        )


def as_known_at(data: SurvivalData, time: float) -> SurvivalData:
    """The subjects, whose covariates then hold for good: later ones would give the outcome away."""
    return data.with_outcomes(np.full(len(data.time), time), data.event)


def risks(ensemble: Ensemble, data: SurvivalData, times: Floats) -> Floats:
    """P(T ≤ t) as predicted at time 0, as times by subjects."""
    structure, subjects = ensemble.structure, as_known_at(data, 0.0)
    times = snapped(structure, times)
    check_follow_up(structure, data, times)
    points = thinned(ensemble.draws, _DRAWS) if isinstance(ensemble, Draws) else [ensemble.z]
    found = np.zeros((len(times), len(data.time)))
    for row, time in zip(found, times, strict=True):
        hazards = Hazards(structure, subjects, np.full(len(row), time))
        for z in points:
            with np.errstate(all="ignore"):
                log_H = log_population(structure, z, subjects, hazards.log_cumulative(z))
                row -= np.expm1(-np.exp(log_H)) / len(points)
    return found


class Known:
    """Whose outcome is known at a time, each weighted by 1 / P(not censored by then).

    That chance is Kaplan–Meier's. At one time, events come before censoring.
    """

    def __init__(self, time: Floats, event: Booleans, weight: Floats) -> None:
        self.time, self.event, self.weight = time, event, weight
        self.times, codes = np.unique(time, return_inverse=True)
        lost = np.bincount(codes, weight * ~event)
        later = np.append(from_then_on(time, weight, self.times)[1:], 0.0)
        self.kept = np.append(1.0, np.cumprod(later / np.maximum(later + lost, 1e-300)))
        self.until_exit = weight / self.kept[codes]

    def at(self, time: float) -> tuple[Floats, Floats]:
        """The weights of those who had the event, and of those who had not."""
        cases = self.until_exit * (self.event & (self.time <= time))
        if time >= self.times[-1]:  # Those whom the study's end censors are all that is left.
            return cases, self.until_exit * (~self.event & (self.time == time))
        kept = self.kept[np.searchsorted(self.times, time, "right")]
        return cases, self.weight * (self.time > time) / kept

    def scores(
        self, time: float, risk: Floats, groups: tuple[Integers, Integers] | None = None
    ) -> tuple[float, float]:
        """Brier and AUC. With `groups`, a pair shares the first and not the second."""
        (cases, controls), rank = self.at(time), pairs.ranks(np.log(risk + 1e-300))
        brier = (cases @ (1 - risk) ** 2 + controls @ risk**2) / self.weight.sum()
        counts = [pairs.case_control(rank, cases, controls, g) for g in groups or [0 * rank]]
        ordered, total = counts[0] - sum(counts[1:])
        return float(brier), float(ordered / total) if total > 1e-12 * counts[0][1] else np.nan


def score(ensemble: Ensemble, data: SurvivalData, at: pd.Index) -> pd.DataFrame:
    times = checked_times(data, at.to_numpy())
    known = Known(data.time, data.event, data.subject_weight)
    rows = map(known.scores, times, risks(ensemble, data, times))
    return pd.DataFrame(list(rows), index=at, columns=["brier", "auc"])


def concordance(ensemble: Ensemble, data: SurvivalData) -> float:
    structure, margin = ensemble.structure, ensemble.structure.margin
    if data.cure_design is not None and data.cure_design.size:
        # Two formulas give curves that can cross, so one time must set the order.
        risk = risks(ensemble, data, np.array([margin.unit]))[0]
    else:
        beta = ensemble.z[structure.beta] / structure.scale
        earlier = margin.proportional or margin.start(1.0) @ margin.level > 0
        risk = (data.design - structure.centre) @ beta * (1 if earlier else -1)
    ordered, total = pairs.concordant(risk, data)
    if total <= 1e-12 * data.subject_weight.sum() ** 2:
        raise DataError(
            "No subject is known to have outlasted another's event, so there is no order to "
            "predict. Give more subjects, with some events."
        )
    return float(ordered / total)


def calibration(
    ensemble: Ensemble, data: SurvivalData, time: Floats, groups: int | None, level: float
) -> pd.DataFrame:
    """For groups of like risk: its mean, and Kaplan–Meier's with limits robust to the clusters."""
    time = checked_times(data, time)
    (risk,), weight = risks(ensemble, data, time), data.subject_weight
    groups = groups or int(np.clip((data.event & (data.time <= time)).sum() // 20, 3, 10))
    group = pairs.ranks(np.log(risk + 1e-300))
    if group.max() >= groups:
        cuts = weighted_quantiles(group.astype(float), weight, np.arange(1, groups) / groups)
        group = np.searchsorted(cuts, group)
    rows = []
    for chosen in (np.flatnonzero(group == k) for k in np.unique(group)):
        predicted = np.average(risk[chosen], weights=weight[chosen])
        rows.append([predicted, *_observed(data, chosen, time[0], critical_value(level))])
    return pd.DataFrame(rows, columns=["predicted", "observed", "lower", "upper"])


def _observed(data: SurvivalData, chosen: Integers, time: float, reach: float) -> Floats:
    stop, weight = data.time[chosen], data.subject_weight[chosen]
    event = data.event[chosen] & (stop <= time)
    times, survival = Spans(chosen, 0 * stop, stop, event, weight).kaplan_meier()
    if survival[-1] < 1e-12 or stop.max() < time or not event.any():
        known = survival[-1] < 1e-12 or stop.max() >= time
        return np.array([1 - survival[-1] if known else np.nan, np.nan, np.nan])
    # Each subject's effect on −log S.
    spared = survival[1:] / survival[:-1]
    share = 1 / (from_then_on(stop, weight, times) * spared)
    passed = np.searchsorted(times, stop, "right")
    effect = event * share[passed - 1] - np.append(0.0, ((1 - spared) * share).cumsum())[passed]
    totals = np.bincount(data.clusters.codes[chosen], weight * effect, len(data.clusters))
    H = -np.log(survival[-1])
    error = np.sqrt(totals @ (totals / data.count)) / H
    return -np.expm1(-H * np.exp(reach * error * np.array([0, -1, 1])))
