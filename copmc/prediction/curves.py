"""A group's Kaplan–Meier curve, and the fitted curve that it should follow."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from copmc.arrays import Booleans, Floats, Groups, Integers
from copmc.autodiff import elementwise
from copmc.data import SurvivalData
from copmc.inference.ensemble import Ensemble, Function
from copmc.likelihood.equation import mixing_exposure
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.kind import Kind
from copmc.prediction.conditional import follow_up
from copmc.prediction.quantities import survival_from

_TIMES = 60
_SUBJECTS, _AT_RISK = 1_000, 200  # The most that stand for a group, and for one risk set.


@dataclass(frozen=True, eq=False)
class Rows:
    """One entry for each row of the design: it is at risk over (start, stop]."""

    subject: Integers
    start: Floats
    stop: Floats
    event: Booleans
    weight: Floats

    @classmethod
    def of(cls, data: SurvivalData) -> "Rows":
        subject = data.per_row(np.arange(len(data.time)))
        weight = data.subject_weight[subject]
        if (episodes := data.episodes) is None:
            start = np.zeros(len(subject)) if data.entry is None else data.entry
            return cls(subject, start, data.time, data.event, weight)
        event = np.zeros(len(subject), dtype=bool)
        event[episodes.subjects.last] = data.event
        return cls(subject, episodes.start, episodes.stop, event, weight)


class Curves(NamedTuple):
    corners: Floats  # Of the observed steps,
    heights: Floats
    times: Floats  # and of the fitted curve,
    values: Floats  # which has a row for the estimate and for each limit.
    steps: bool


def group_curves(
    ensemble: Ensemble, data: SurvivalData, group: Integers, level: float | None
) -> Curves:
    rows = Rows.of(data)
    found = fitted(ensemble, data, rows, group, level)
    return Curves(*kaplan_meier(rows, group), *found, shows_steps(ensemble, data))


def kaplan_meier(rows: Rows, group: Integers) -> tuple[Floats, Floats]:
    """The corners of the product-limit curve, from the first entry to the last exit."""
    start, stop = rows.start[group], rows.stop[group]
    event, weight = rows.event[group], rows.weight[group]
    times, codes = np.unique(stop[event], return_inverse=True)

    def from_then_on(values: Floats) -> Floats:
        order = np.argsort(values)
        return np.append(weight[order][::-1].cumsum()[::-1], 0)[values[order].searchsorted(times)]

    # Who starts at 0 is at risk at 0, where some margins allow an event.
    at_risk = from_then_on(stop) - from_then_on(np.where(start > 0, start, -1.0))
    hazard = np.bincount(codes, weight[event], len(times)) / at_risk
    survival = np.append(1.0, np.cumprod(np.maximum(1 - hazard, 0)))
    return np.array([start.min(), *times, stop.max()]), np.append(survival, survival[-1])


def follows_risk_sets(data: SurvivalData) -> bool:
    """Whether a subject's own curve from time 0 is no match for Kaplan–Meier.

    Time-varying covariates are unknown after exit, and delayed entry selects who is seen.
    """
    return data.episodes is not None or data.entry is not None


def shows_steps(ensemble: Ensemble, data: SurvivalData) -> bool:
    """Whether the fitted curve is given at each of its steps, and not as points to be joined."""
    parametric = ensemble.structure.margin.parametric
    return not parametric and len(np.unique(data.time[data.event])) <= 3 * _TIMES


def fitted(
    ensemble: Ensemble, data: SurvivalData, rows: Rows, group: Integers, level: float | None
) -> tuple[Floats, Floats]:
    """Times, and the group's fitted survival there: a row for the estimate and for each limit."""
    structure, stop = ensemble.structure, rows.stop[group]
    first, last = rows.start[group].min(), stop.max()
    if not follows_risk_sets(data):
        last = min(last, follow_up(structure, data)[group].min())
    times = np.linspace(first, last, _TIMES + 1)
    # A Cox curve steps at the events of all groups.
    events = np.unique(stop if structure.margin.parametric else data.time[data.event])
    if not shows_steps(ensemble, data):
        events = np.quantile(events, np.linspace(0, 1, _TIMES), method="nearest")
    times = np.union1d(times, events.clip(first, last))

    risk = (data.design[group] - structure.centre) / structure.scale @ ensemble.z[structure.beta]
    ranked = group[np.lexsort((risk, data.stratum[rows.subject[group]]))]
    build = _over_risk_sets if follows_risk_sets(data) and len(times) > 1 else _over_subjects
    cumulative = build(ensemble, data, rows, ranked, times)
    return times, ensemble.summarise(
        lambda z: np.log(np.maximum(cumulative(z), 1e-300)), survival_from, level
    )


def _representatives(
    data: SurvivalData, rows: Rows, ranked: Integers, weight: Floats, most: int, offset: float
) -> tuple[Integers, Floats]:
    """Rows with shares that sum to 1: each kind once or, of too many, a systematic sample."""
    kind = np.column_stack([data.design[ranked], data.stratum[rows.subject[ranked]]])
    new = np.append(True, (kind[1:] != kind[:-1]).any(axis=1)) | (data.entry is not None)
    chosen, share = ranked[new], np.add.reduceat(weight, np.flatnonzero(new)) / weight.sum()
    if len(chosen) <= most:
        return chosen, share
    places = share.cumsum().searchsorted((np.arange(most) + offset) / most)
    return chosen[places.clip(max=len(chosen) - 1)], np.full(most, 1 / most)


def _held_fixed(data: SurvivalData, rows: Rows, chosen: Integers) -> SurvivalData:
    """Each of these rows as a subject whose covariates never change."""
    subjects = replace(data, design=np.zeros((len(data.time), 0)), episodes=None).singletons()
    return replace(subjects.select(rows.subject[chosen]), design=data.design[chosen])


def _over_subjects(
    ensemble: Ensemble, data: SurvivalData, rows: Rows, ranked: Integers, times: Floats
) -> Function:
    """−log of the subjects' mean survival."""
    chosen, share = _representatives(data, rows, ranked, rows.weight[ranked], _SUBJECTS, 0.5)
    cells = _held_fixed(data, rows, np.tile(chosen, len(times)))
    hazards = Hazards(ensemble.structure, cells, np.repeat(times, len(chosen)))

    def cumulative(z: Floats) -> Floats:
        failed = -np.expm1(-np.exp(hazards.log_cumulative(z))).reshape(len(times), -1) @ share
        return -np.log1p(-np.minimum(failed, 1 - 1e-15))

    return cumulative


def _over_risk_sets(
    ensemble: Ensemble, data: SurvivalData, rows: Rows, ranked: Integers, times: Floats
) -> Function:
    """The mean fitted hazard of those at risk, accumulated: what Kaplan–Meier estimates."""
    start, stop, weight = rows.start[ranked], rows.stop[ranked], rows.weight[ranked]
    parts = []
    for k in range(len(times) - 1):
        exposure = weight * (np.minimum(stop, times[k + 1]) - np.maximum(start, times[k]))
        if (inside := exposure > 0).any():
            offset = 0.618034 * (k + 1) % 1  # It varies, so the samples' errors cancel.
            found = _representatives(data, rows, ranked[inside], exposure[inside], _AT_RISK, offset)
            parts.append((*found, np.full(len(found[0]), k)))
    chosen, share, interval = map(np.concatenate, zip(*parts, strict=True))
    structure, cells = ensemble.structure, _held_fixed(data, rows, chosen)
    ends = [Hazards(structure, cells, times[interval + k]) for k in (0, 1)]
    entered = None if data.entry is None else Hazards(structure, data, data.entry)

    def cumulative(z: Floats) -> Floats:
        log_H = np.array([hazards.log_cumulative(z) for hazards in ends])
        H = np.exp(log_H)
        if entered is not None:
            eta = structure.eta(z[structure.association], data.dependence_design)
            at_entry = entered.log_cumulative(z)
            H = _given_entry(structure.kind, eta, at_entry, data.clusters, chosen, log_H)
        return np.bincount(interval + 1, share * (H[1] - H[0]), len(times)).cumsum()

    return cumulative


def _given_entry(
    kind: Kind,
    eta: list[Floats],
    at_entry: Floats,
    clusters: Groups,
    chosen: Integers,
    log_H: Floats,
) -> Floats:
    """−log φ(s₀ + φ⁻¹(S)), where s₀ stands for the mates' survival to their own entries."""
    each, total = mixing_exposure(kind, eta, at_entry, clusters)
    cluster = clusters.codes[chosen]
    eta = [value[cluster] if value.ndim else value for value in eta]
    mates = total[cluster] + np.log(np.maximum(-np.expm1(each[chosen] - total[cluster]), 0))
    log_s = np.logaddexp(mates, elementwise(kind.log_inverse, log_H, *eta))
    return -elementwise(kind.log_derivative, np.zeros(len(chosen), dtype=np.intp), log_s, *eta)
