"""A group's observed curve, and the fitted curve that it should follow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Floats, Integers
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.inference.ensemble import Ensemble, Function
from copmc.inference.spans import Spans, each_row_alone
from copmc.likelihood.hazards import Hazards
from copmc.margins.cox import LOG_ZERO
from copmc.prediction.beliefs import Belief, GivenMates, Population, Stated
from copmc.prediction.conditional import log_rise
from copmc.prediction.mates import Observed, Places
from copmc.prediction.observed import observed_curve, observed_name
from copmc.prediction.quantities import survival_from
from copmc.prediction.times import follow_up

_TIMES = 60
_SUBJECTS, _AT_RISK = 1_000, 200  # The most that stand for a group, and for one risk set.


class Curves(NamedTuple):
    corners: Floats  # Of the observed curve,
    heights: Floats
    times: Floats  # and of the fitted curve,
    values: Floats  # which has a row for the estimate and for each limit.
    steps: bool
    observed: str  # The observed curve's name.
    joined: bool  # Whether its corners are joined by straight lines.


def group_curves(
    ensemble: Ensemble, data: SurvivalData, group: Integers, level: float | None
) -> Curves:
    if data.since is not None and not ensemble.structure.copula.finite_mean:
        raise DataError(
            "The positive stable frailty has an infinite mean, and so has the number of events "
            'that this plot would show. Use predict_events with a history, or frailty="gamma".'
        )
    curves = *observed_curve(data, group), *fitted(ensemble, data, Spans.of(data), group, level)
    return Curves(*curves, shows_steps(ensemble, data), observed_name(data), data.lower is not None)


def follows_risk_sets(data: SurvivalData) -> bool:
    """Whether a subject's own curve from time 0 is no match for Kaplan–Meier.

    Time-varying covariates are unknown after exit, and delayed entry selects who is seen.
    """
    return not (data.episodes is None and data.entry is None and data.since is None)


def shows_steps(ensemble: Ensemble, data: SurvivalData) -> bool:
    """Whether the fitted curve is given at each of its steps, and not as points to be joined."""
    parametric = ensemble.structure.margin.parametric
    return not parametric and len(np.unique(data.time[data.event])) <= 3 * _TIMES


def fitted(
    ensemble: Ensemble, data: SurvivalData, rows: Spans, group: Integers, level: float | None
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
    stratum, *others = _traits(data, rows.subject[group]).T
    ranked = group[np.lexsort((*others, risk, stratum))]
    build = _over_risk_sets if follows_risk_sets(data) and len(times) > 1 else _over_subjects
    cumulative = build(ensemble, data, rows, ranked, times)
    back = survival_from if data.since is None else np.exp
    return times, ensemble.summarise(
        lambda z: np.log(np.maximum(cumulative(z), 1e-300)), back, level
    )


def _traits(data: SurvivalData, subjects: Integers) -> Floats:
    """Columns of all that shapes a subject's curve besides its design, with the stratum first."""
    columns: list[NDArray] = [data.stratum[subjects]]
    if data.dependence_design is not None:
        columns.append(data.dependence_design[data.clusters.codes[subjects]])
    if data.cure_design is not None:
        columns.append(data.cure_design[subjects])
    return np.column_stack(columns)


def _representatives(
    data: SurvivalData,
    rows: Spans,
    ranked: Integers,
    weight: Floats,
    most: int,
    offset: float,
    apart: bool = False,
) -> tuple[Integers, Floats]:
    """Rows with shares that sum to 1: each kind once or, of too many, a systematic sample."""
    kind = np.column_stack([data.design[ranked], _traits(data, rows.subject[ranked])])
    new = np.append(True, (kind[1:] != kind[:-1]).any(axis=1)) | apart
    chosen, share = ranked[new], np.add.reduceat(weight, np.flatnonzero(new)) / weight.sum()
    if len(chosen) <= most:
        return chosen, share
    places = share.cumsum().searchsorted((np.arange(most) + offset) / most)
    return chosen[places.clip(max=len(chosen) - 1)], np.full(most, 1 / most)


def _over_subjects(
    ensemble: Ensemble, data: SurvivalData, rows: Spans, ranked: Integers, times: Floats
) -> Function:
    """−log of the subjects' mean survival."""
    chosen, share = _representatives(data, rows, ranked, rows.weight[ranked], _SUBJECTS, 0.5)
    structure, cells = ensemble.structure, data.singletons().select(np.tile(chosen, len(times)))
    hazards = Hazards(structure, cells, np.repeat(times, len(chosen)))

    def cumulative(z: Floats) -> Floats:
        eta = structure.eta(z[structure.association], cells.dependence_design)
        log_H = structure.kind.log_population(hazards.log_cumulative(z), *eta)
        failed = -np.expm1(-np.exp(log_H)).reshape(len(times), -1) @ share
        return -np.log1p(-np.minimum(failed, 1 - 1e-15))

    return cumulative


def _over_risk_sets(
    ensemble: Ensemble, data: SurvivalData, rows: Spans, ranked: Integers, times: Floats
) -> Function:
    """The mean fitted hazard of those at risk, accumulated: what the observed curve estimates."""
    chosen, share, step = _risk_sets(data, rows, ranked, times, ensemble.structure.kind.conditional)
    structure, cells, own = (
        ensemble.structure,
        each_row_alone(data).singletons().select(chosen),
        rows.subject[chosen],
    )
    ends = [Hazards(structure, cells, times[step + k]) for k in (0, 1)]
    belief: Belief = Stated(np.zeros(len(own)))
    begun = times[step]
    if data.entry is not None:
        at_entry = data.with_outcomes(data.entry, np.zeros(len(data.time), bool))
        places = Places(own, np.full(len(own), len(data.levels)))
        belief = GivenMates(Observed(structure, at_entry, ensemble.z), places)
        begun = np.maximum(begun, data.entry[own])
    elif structure.kind.conditional:
        belief = Population(structure, cells.dependence_design)
    subjects = data.singletons().select(own)
    so_far = Hazards(structure, subjects, begun)
    entered = None if data.entry is None else Hazards(structure, subjects, data.entry[own])

    def cumulative(z: Floats) -> Floats:
        log_gain = log_rise(*(hazards.log_cumulative(z) for hazards in ends))
        if data.since is not None:
            gain = np.exp(log_gain + belief.log_mean(z, np.full(len(own), LOG_ZERO)))
        else:
            # Who is at risk has survived its own path, which says something of its W.
            before = so_far.log_cumulative(z)
            log_s = belief.exposure(z, np.array([before, np.logaddexp(before, log_gain)]))[0]
            if entered is not None:
                log_s = log_rise(belief.exposure(z, entered.log_cumulative(z))[0], log_s)
            gain = -np.diff(belief.log_transform(z, log_s, 0), axis=0)[0]
        return np.bincount(step + 1, share * gain, len(times)).cumsum()

    return cumulative


def _risk_sets(
    data: SurvivalData, rows: Spans, ranked: Integers, times: Floats, frail: bool
) -> tuple[Integers, Floats, Integers]:
    """Rows that stand for those at risk in each step between times, their shares, and the steps."""
    start, stop, weight = rows.start[ranked], rows.stop[ranked], rows.weight[ranked]
    # With a history that matters, rows with the same covariates are not alike.
    apart, parts = data.entry is not None or (frail and data.since is None), []
    for k in range(len(times) - 1):
        first, last = np.maximum(start, times[k]), np.minimum(stop, times[k + 1])
        exposure = weight * (last - first)
        if data.lower is not None:  # An event is taken to be equally likely anywhere.
            upper, lower = data.time[rows.subject[ranked]], data.lower[rows.subject[ranked]]
            exposure *= np.clip((upper - (first + last) / 2) / (upper - lower + 1e-200), 0, 1)
        if (inside := exposure > 0).any():
            offset = 0.618034 * (k + 1) % 1  # It varies, so the samples' errors cancel.
            found = _representatives(
                data, rows, ranked[inside], exposure[inside], _AT_RISK, offset, apart
            )
            parts.append((*found, np.full(len(found[0]), k)))
    chosen, share, step = map(np.concatenate, zip(*parts, strict=True))
    return chosen, share, step
