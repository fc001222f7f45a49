"""Whether each hazard ratio is constant: scores for adding x · g(t) to the model.

Where the margins can be fitted alone, the scores are those of Cox's partial likelihood, whatever
the fit's own baseline. Otherwise they are those of the full likelihood, and g is a step function.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from copmc.arrays import Booleans, Floats, Groups, Integers
from copmc.data import Episodes, Prepared, Schema, SurvivalData
from copmc.data.periods import Periods
from copmc.errors import DataError, unknown_name, warn
from copmc.estimation import estimator_for
from copmc.estimation.joint import Joint
from copmc.estimation.partial_likelihood import PartialLikelihood
from copmc.estimation.semiparametric import Semiparametric
from copmc.inference.spans import Spans
from copmc.inference.wald import critical_value
from copmc.likelihood.structure import Structure
from copmc.margins import Cox
from copmc.margins.base import weighted_quantiles

_PERIODS = 4  # Of a step function. It keeps 94% of the information of a straight line.
_DEGREE = 3  # Of the curve in a plot.
_FEW_CLUSTERS = 15
# The jackknife takes a pass over the rows for each cluster, so it keeps to those that matter.
_LEAST_SHARE, _JACKKNIFE_ROWS, _JACKKNIFE_CLUSTERS = 0.004, 2_000_000, (40, 250)


@dataclass(frozen=True, eq=False)
class Scores:
    """For the model's own parameters, then for each function of time and each covariate."""

    clusters: Floats  # A column for each.
    information: Floats
    first: int  # The place of the first coefficient,
    beta: Floats  # and the coefficients, which are those of the working vector.
    times: Floats
    basis: Floats  # A row for each function, at those times.
    steps: bool
    # The gradient and the information under other weights, where that is quick.
    under: Callable[[Floats], tuple[Floats, Floats]] | None = None

    def slopes(self) -> Floats:
        """Of the added scores on the model's own."""
        return self.information[len(self.own) :, self.own] @ self.inverse(self.own)

    @property
    def own(self) -> Integers:
        return np.arange(len(self.information) - len(self.basis) * len(self.beta))

    def inverse(self, places: Integers) -> Floats:
        """Of their information. A function of time may add nothing, as in a short period."""
        block = self.information[np.ix_(places, places)]
        scale = np.sqrt(np.abs(block.diagonal()) + 1e-6 * abs(self.typical) + 1e-100)
        return np.linalg.pinv(block / scale / scale[:, None], 1e-9, True) / scale / scale[:, None]

    @property
    def typical(self) -> float:
        return float(self.information.diagonal()[self.first :][: len(self.beta)].max())


class Effect(NamedTuple):
    times: Floats
    values: Floats  # The log hazard ratio and its limits, as rows.
    steps: bool


def check_proportional(structure: Structure) -> None:
    if not structure.covariates:
        raise DataError("The model has no covariates, so it has no hazard ratio to check.")
    if not structure.margin.proportional:
        raise DataError(
            f"margin={structure.margin!r} does not assume proportional hazards. To see whether "
            'they would do, check a fit with margin="cox".'
        )


def working_cox(structure: Structure, data: SurvivalData) -> Semiparametric:
    """The Cox model that takes the subjects to be independent."""
    margin = Cox(**({} if structure.margin.parametric else structure.margin.options))
    margins = (margin,) * len(structure.margins)
    return Semiparametric(replace(structure.independent(), margins=margins), data)


def _scores(structure: Structure, z: Floats, data: SurvivalData, degree: int) -> Scores:
    check_proportional(structure)
    kind = structure.kind
    if kind.parameters and kind.one_stage_reason(data):
        return _from_full_likelihood(structure, z, data, degree)
    if data.lower is not None:
        return _from_full_likelihood(structure.independent(), z[structure.marginal], data, degree)
    return _from_partial_likelihood(working_cox(structure, data), z[structure.beta], degree)


def _polynomials(x: Floats, degree: int) -> Floats:
    """Legendre's, from the constant up, as rows."""
    return np.polynomial.legendre.legvander(x, degree).T.astype(float)


def _from_partial_likelihood(cox: Semiparametric, start: Floats, degree: int) -> Scores:
    solution = cox.solve(None, start)
    model, risk, x = solution.first.model, cox.risk, cox.design
    ties, (times, survival) = model.ties, Spans.of(cox.data).kaplan_meier()
    scaled = 2 * (1 - survival[:-1]) / max(1 - survival[-2], 1e-300) - 1
    basis = _polynomials(scaled, degree)
    slots = np.searchsorted(times, np.concatenate([np.append(0.0, own) for own in risk.times]))
    functions = basis[:, slots[ties.slot]]
    averages = [
        ties.by_slot(m)[risk.event_slot] / ties.deaths[risk.event_slot] for m in model.means
    ]

    scores = []
    for g, at_events in zip(functions, basis[:, slots[risk.event_slot]], strict=True):
        exposure = ties.charge(g * model.inverse)
        for column, mean, average in zip(x, model.means, averages, strict=True):
            rows = model.relative * (ties.charge(g * mean * model.inverse) - column * exposure)
            rows[risk.events] += at_events * (column[risk.events] - average)
            scores.append(cox.by_cluster(rows))
    under = partial(_derivatives, cox, solution.z, basis[:, slots])
    information = under(cox.data.weight)[1]
    return Scores(np.array(scores), information, 0, solution.z, times, basis[1:], False, under)


def _derivatives(
    cox: Semiparametric, beta: Floats, basis: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The gradient and the information under these cluster weights. `basis` is at each slot."""
    ties, x, risk = cox.ties(weight), cox.design, cox.risk
    model, functions = PartialLikelihood(ties, x, beta), basis.take(ties.slot, axis=1)
    gradient = basis @ np.transpose([risk.failing(ties.weight * column) for column in x])
    gradient -= (functions * ties.count) @ model.means.T
    information = np.empty(gradient.shape * 2)
    for j, k in combinations_with_replacement(range(len(basis)), 2):
        g = functions[j] * functions[k]
        block = (x * (model.weighted * ties.charge(g * model.inverse))) @ x.T
        block -= (model.means * (ties.count * g)) @ model.means.T
        information[j, :, k] = information[k, :, j] = block
    return gradient.ravel(), information.reshape(gradient.size, -1)


def _from_full_likelihood(
    structure: Structure, start: Floats, data: SurvivalData, degree: int
) -> Scores:
    z = estimator_for("one-stage", structure, data).solve(None, start).z
    events = (data.time if data.lower is None else (data.lower + data.time) / 2)[data.event]
    levels = np.arange(1, _PERIODS) / _PERIODS
    cuts = np.unique(weighted_quantiles(events, data.subject_weight[data.event], levels))
    cuts = cuts[(cuts > 0) & (cuts < events.max())]
    basis = _polynomials(np.linspace(-1, 1, len(cuts) + 1), degree)[1:]

    split, period = _split(data, cuts)
    x = (split.design - structure.centre) / structure.scale
    # A parametric baseline gets the functions too, so that its own misfit is not taken for theirs.
    columns = list(basis[:, period, None]) if structure.margin.parametric else []
    added = np.hstack([*columns, *(x * g[period, None] for g in basis)])
    count, place = added.shape[1], structure.beta.stop
    wider = replace(
        structure,
        covariates=structure.covariates + ("",) * count,
        centre=np.append(structure.centre, np.zeros(count)),
        scale=np.append(structure.scale, np.ones(count)),
    )
    split = replace(split, design=np.hstack([split.design, added]))
    estimator = estimator_for("one-stage", wider, split)
    assert isinstance(estimator, Joint)
    found = estimator.full(np.insert(z, place, np.zeros(count)))
    assert found.scores is not None

    free = np.flatnonzero(~structure.fixed(z))
    kept = np.append(free + count * (free >= place), place + np.arange(count))
    first = int((free < structure.beta.start).sum())
    times = np.concatenate([[0.0], cuts, [data.time[data.event].max()]])
    information, basis = -found.hessian[np.ix_(kept, kept)], np.hstack([basis, basis[:, -1:]])
    return Scores(found.scores[kept], information, first, z[structure.beta], times, basis, True)


def _split(data: SurvivalData, cuts: Floats) -> tuple[SurvivalData, Integers]:
    """The same data in rows that cross no cut, and each row's period."""
    columns, rows = data.design.shape[1], data.episodes or Episodes.whole(data.time)
    periods = Periods(cuts, np.arange(columns), np.ones((len(cuts) + 1, columns), dtype=bool))
    begin = rows.start if data.since is None else data.since
    pieces, start, stop, design = periods.split(begin, rows.stop, data.design)
    if data.since is None:
        episodes = Episodes(Groups(rows.subjects.sum(pieces.sizes)), start, stop)
        split = replace(data, design=design, episodes=episodes)
    else:
        event: Booleans = np.zeros(len(stop), dtype=bool)
        event[pieces.last] = data.event
        split = data.with_periods(pieces.codes, start, stop, event)
    return split, np.searchsorted(cuts, start, "right")


def _products(values: Floats, data: SurvivalData) -> Floats:
    weight = data.weight if data.sampling is None else data.weight * data.sampling
    return (values * weight) @ values.T


def _jackknife(scores: Scores, clusters: Floats, data: SurvivalData) -> Floats:
    """For the heavier clusters, how far the efficient score moves when one is left out.

    Under strong dependence a few clusters make up the late risk sets, and so their own residuals
    are too small.
    """
    if scores.under is None or len(data.clusters) == 1:
        return clusters
    copy = data.weight / data.count.clip(1)
    size = data.clusters.sum(data.subject_weight * (data.event + data.event.mean()))
    share = size / size.sum() / data.count.clip(1)
    most = int(np.clip(_JACKKNIFE_ROWS // len(data.design), *_JACKKNIFE_CLUSTERS))
    total, clusters, own = clusters @ data.weight, clusters.copy(), scores.own
    for k in np.argsort(-share, kind="stable")[: min(most, (share > _LEAST_SHARE).sum())]:
        gradient, information = scores.under(data.weight - copy * (np.arange(len(copy)) == k))
        slopes = replace(scores, information=information).slopes()
        clusters[:, k] = (total - gradient[len(own) :] + slopes @ gradient[own]) / copy[k]
    return clusters


def test(structure: Structure, z: Floats, prepared: Prepared, robust: bool) -> pd.DataFrame:
    data = prepared.data
    if not isinstance(robust, bool | np.bool_):
        raise DataError(f"robust= must be True or False, not {robust!r}.")
    if data.sampling is not None and not robust:
        raise DataError("With sampling weights only the robust test is valid. Leave out robust=.")
    scores = _scores(structure, z, data, 1)
    own, count = scores.own, len(scores.own)
    # What the model's own parameters cannot absorb.
    slopes = scores.slopes()
    clusters = scores.clusters[count:] - slopes @ scores.clusters[own]
    information = scores.information[count:, count:] - slopes @ scores.information[own, count:]
    total, floor = clusters @ data.weight, 1e-8 * scores.typical
    products = _products(_jackknife(scores, clusters, data) if robust else clusters, data)

    found, units = {}, data.count.clip(1).sum()
    terms = [*prepared.schema.covariates.terms.items(), ("GLOBAL", structure.covariates)]
    for k, (_, columns) in enumerate(terms):
        chosen = [structure.covariates.index(column) for column in columns]
        values, vectors = np.linalg.eigh(information[np.ix_(chosen, chosen)])
        vectors, df = vectors[:, np.abs(values) > floor], int((np.abs(values) > floor).sum())
        # Far from the hypothesis, a full likelihood's observed information is no variance.
        variance = products if robust or (values < -floor).any() else information
        block, score = (
            vectors.T @ variance[np.ix_(chosen, chosen)] @ vectors,
            total[chosen] @ vectors,
        )
        testable = df and not (robust and units <= df + 1)
        statistic = score @ np.linalg.pinv(block, hermitian=True) @ score if testable else np.nan
        p_value = chdtrc(df, statistic)
        if robust and testable:  # Hotelling's law, since the variance comes from the clusters.
            p_value = fdtrc(df, units - df, statistic * (units - df) / (df * (units - 1)))
        found[k] = statistic, df, p_value
    if robust and units < _FEW_CLUSTERS + df:
        warn(
            f"With {units:g} clusters the robust test has little power, so a large p-value says "
            "little. Look at plot_proportional_hazards() too."
        )
    index = pd.Index([name for name, _ in terms], name="term")
    return pd.DataFrame(list(found.values()), index=index, columns=["statistic", "df", "p_value"])


def columns_of(structure: Structure, schema: Schema, terms: Any, most: int) -> list[str]:
    """The design's columns of some terms, by default of all."""
    check_proportional(structure)
    known = schema.covariates.named
    names = structure.covariates if terms is None else terms
    names = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown_name("term", name, known)
    columns = list(dict.fromkeys(column for name in names for column in known[name]))
    if not 0 < len(columns) <= most:
        raise DataError(
            f"This plot has room for 1 to {most} covariates, not {len(columns):,}. "
            "Name some terms in plot_proportional_hazards()."
        )
    return columns


def effects(
    structure: Structure, z: Floats, prepared: Prepared, columns: list[str], level: float
) -> dict[str, Effect]:
    """Each log hazard ratio over time, by one Newton step, with limits robust to the clusters."""
    data, cuts = prepared.data, prepared.schema.effect_cuts
    reach, scores, found = critical_value(level), _scores(structure, z, data, _DEGREE), {}
    own, p = scores.own, len(scores.beta)
    for column in columns:
        j = structure.covariates.index(column)
        places = np.append(own, len(own) + j + p * np.arange(_DEGREE))
        influence = scores.inverse(places) @ scores.clusters[places]
        influence = influence[[scores.first + j, *range(len(own), len(places))]]
        step = influence @ data.weight
        covariance = _products(influence - step[:, None] / data.weight.sum(), data)
        times, at = scores.times, np.arange(len(scores.times))
        if cuts is not None:
            ends = np.concatenate([[0.0], cuts.periods.cuts, [np.inf]])
            low, high = (part[cuts.periods.active[:, j]] for part in (ends[:-1], ends[1:]))
            times = np.unique(times.clip(low[0], high[-1]))
            at = (np.searchsorted(scores.times, times, "right") - 1).clip(0)
            if scores.steps:
                at[-1] = at[max(len(at) - 2, 0)]
        shown = np.unique(np.linspace(0, len(times) - 1, 200).astype(int))
        basis = np.vstack([np.ones(len(shown)), scores.basis[:, at[shown]]])
        error = np.sqrt(np.maximum(((covariance @ basis) * basis).sum(axis=0), 0))
        values = scores.beta[j] + step @ basis + reach * np.outer([0, -1, 1], error)
        found[column] = Effect(times[shown], values / structure.scale[j], scores.steps)
    return found
