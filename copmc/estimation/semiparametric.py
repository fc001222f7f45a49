"""Two-stage estimation with Cox margins."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.autodiff import Tape
from copmc.data.survival import SurvivalData
from copmc.errors import ConvergenceError
from copmc.estimation.estimator import Estimator, Solution, Stage, inverse_information
from copmc.estimation.partial_likelihood import PartialLikelihood
from copmc.estimation.risk_sets import RiskSets
from copmc.estimation.ties import Ties
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import Structure
from copmc.margins.cox import LOG_ZERO
from copmc.numerics.objective import Derivatives

# From this many rows on, a fit to one cluster in so many saves more steps than it costs.
_SAMPLE_FROM, ONE_IN = 150_000, 16
_SAMPLE_EVENTS = 10


@dataclass(frozen=True, eq=False)
class CoxStage:
    estimator: "CoxMargins"
    model: PartialLikelihood
    derivatives: Derivatives

    @cached_property
    def H(self) -> Floats:
        return self.estimator.cumulative(self.model)

    @cached_property
    def log_H(self) -> Floats:
        return np.log(self.H)

    @cached_property
    def scores(self) -> Floats:
        """Each cluster's, with a last row for the baseline's level."""
        model, by_cluster = self.model, self.estimator.by_cluster
        level = by_cluster(model.risk.ends - model.cumulative)
        return np.array([*map(by_cluster, model.scores()), level])


class CoxMargins(Estimator):
    """What both estimators with Cox margins need: risk sets, and the two stages."""

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        super().__init__(structure, data)
        self.risk = risk = RiskSets(data, len(structure.margins))
        self.design = data.design.T.take(risk.order, axis=1)
        self.design -= structure.centre[:, None]
        self.design /= structure.scale[:, None]
        self.earlier = risk.before_entry()
        # A row that is never at risk at an event has no part, and its covariates could overflow.
        self.design[:, np.flatnonzero(risk.leave == (self.earlier or risk).enter)] = 0.0
        self.cluster = data.per_row(data.clusters.codes).take(risk.order)  # Of each sorted row.
        self.within = None if data.within is None else data.per_row(data.within)[risk.order]
        self.splits = np.cumsum([len(block.data.time) for block in self.blocks])[:-1]

    @abstractmethod
    def baseline_jumps(self, solution: Solution) -> Floats:
        """The fitted baseline hazard in each slot."""

    def ties(self, weight: Floats) -> Ties:
        efron, sampling = self.structure.margin.options["ties"] == "efron", self.data.sampling
        rows = weight.take(self.cluster)
        rows = rows if self.within is None else rows * self.within
        copies = None if sampling is None else (weight / sampling)[self.cluster]
        return Ties(self.risk, rows, efron, copies)

    def by_subject(self, rows: Floats) -> Floats:
        """From the sorted rows to each subject's total, in the data's order."""
        totals, episodes = np.empty(len(rows)), self.data.episodes
        totals[self.risk.order] = rows
        return totals if episodes is None else episodes.subjects.sum(totals)

    @cached_property
    def _places(self) -> list[Integers]:
        """Where each block's rows stand among the sorted ones."""
        places = np.empty_like(self.risk.order)
        places[self.risk.order] = np.arange(len(places))
        return np.split(places, np.cumsum([len(block.data.design) for block in self.blocks])[:-1])

    def by_block(self, rows: Floats) -> Iterator[Floats]:
        """The same for one block at a time, which is then still in the processor's cache."""
        for block, places in zip(self.blocks, self._places, strict=True):
            own, episodes = rows.take(places), block.data.episodes
            yield own if episodes is None else episodes.subjects.sum(own)

    def by_row(self, subjects: Floats) -> Floats:
        return self.data.per_row(subjects).take(self.risk.order, axis=-1)

    def by_cluster(self, rows: Floats) -> Floats:
        rows = rows if self.within is None else rows * self.within
        return np.bincount(self.cluster, rows, len(self.data.clusters)).astype(float, copy=False)

    @cached_property
    def failing(self) -> Floats:
        """The events' covariates."""
        return self.design.take(self.risk.events, axis=1)

    def events_by_cluster(self, values: Floats) -> Floats:
        events = self.risk.events
        values = values if self.within is None else values * self.within[events]
        return np.bincount(self.cluster.take(events), values, len(self.data.clusters))

    def readings(self, log_H: Floats) -> list[Readings]:
        return [Readings(part) for part in np.split(log_H, self.splits)]

    def cumulative(self, model: PartialLikelihood) -> Floats:
        """Each subject's H, which is never quite 0."""
        H = self.by_subject(model.cumulative)
        return np.maximum(H, np.exp(LOG_ZERO), out=H)

    def sample(self) -> Self | None:
        """The same estimator for one cluster in `ONE_IN`, if a fit to those is a good start."""
        clusters = len(self.data.clusters)
        if len(self.cluster) < _SAMPLE_FROM or clusters <= ONE_IN:
            return None
        sample = type(self)(self.structure, self.data.select(np.arange(0, clusters, ONE_IN)))
        # About the events of the rarest level. Without any, the search would be long and vain.
        extreme = max(self.design.max(initial=1.0), -self.design.min(initial=0.0))
        return sample if len(sample.risk.events) >= _SAMPLE_EVENTS * extreme**2 else None

    def _rough_beta(self, weight: Floats) -> Floats:
        if len(self.design) and (sample := self.sample()):
            with suppress(ConvergenceError):
                return sample.first_stage(weight[::ONE_IN], None, 0.1).z
        return np.zeros(len(self.design))

    def first_stage(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution:
        ties, part = self.ties(weight), self.structure.beta

        def objective(beta: Floats) -> Derivatives:
            with np.errstate(all="ignore"):
                return PartialLikelihood(ties, self.design, beta).derivatives()

        start = self._rough_beta(weight) if start is None else start[part]
        beta, derivatives = self.search(objective, part, start, tolerance)
        model = PartialLikelihood(ties, self.design, beta)
        return Solution(beta, CoxStage(self, model, derivatives))

    def two_stages(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution:
        cox = self.first_stage(weight, start, tolerance)
        return self.second_stage(cox, self._stage_readings(cox.first), weight, start, tolerance)

    def _stage_readings(self, cox: CoxStage) -> list[Readings]:
        if self.earlier is None:
            return self.readings(cox.log_H)
        before = self.by_subject(cox.model.relative * self.earlier.while_at_risk(cox.model.jumps))
        entry = np.log(np.maximum(before, np.exp(LOG_ZERO)))
        parts = (np.split(part, self.splits) for part in (np.logaddexp(cox.log_H, entry), entry))
        return list(map(Readings, *parts))

    def marginal_stage(self, solution: Solution) -> Stage:
        """With a last row for the baseline's level, of which each cluster also has its share."""
        model, size = solution.first.model, len(self.design)
        inverse = inverse_information(solution.first.derivatives.hessian, np.zeros(size, bool))

        def information(chosen: Integers) -> Floats:
            expected, deviations = model.deviations()
            columns = [*deviations, 1.0]
            found = np.empty((len(chosen), size + 1, size + 1))
            for j, k in combinations_with_replacement(range(size + 1), 2):
                products = self.by_cluster(expected * columns[j] * columns[k])
                found[:, j, k] = found[:, k, j] = products[chosen]
            return found

        inverse = np.pad(inverse, (0, 1))
        inverse[-1, -1] = 1 / model.ties.count.sum()
        scores, level = solution.first.scores, np.eye(size + 1)[-1]
        return Stage(self.structure.beta, scores, inverse, information, level)


class Semiparametric(CoxMargins):
    """Cox's estimates under independence, then the copula with the margins held fixed."""

    def solve(
        self, weight: Floats | None = None, start: Floats | None = None, tolerance: float = 1e-6
    ) -> Solution:
        return self.two_stages(self.data.weight if weight is None else weight, start, tolerance)

    def baseline_jumps(self, solution: Solution) -> Floats:
        return solution.first.model.jumps

    def stages(self, solution: Solution) -> list[Stage]:
        second = self.association_stage(solution, self.readings(solution.first.log_H))
        return [self.marginal_stage(solution), *second]

    def terms(self, z: Floats) -> Floats:
        """Each cluster's log-likelihood without the marginal densities f = h exp(−H)."""
        data, structure = self.data, self.structure
        if not structure.kind.parameters:
            return np.zeros(len(data.weight))
        model = PartialLikelihood(self.ties(data.weight), self.design, z[structure.beta])
        H = self.cumulative(model)
        pairs = zip(self.blocks, self.readings(np.log(H)), strict=True)
        terms = [block.given_margins(z[structure.association], part) for block, part in pairs]
        return np.concatenate(terms) + data.clusters.sum(H * data.event)

    def log_likelihood(self, solution: Solution) -> float:
        if solution.second is None:
            return 0.0
        densities = self.data.clusters.sum(solution.first.H * self.data.event) @ self.data.weight
        return float(solution.second.value + densities)

    def influence(self, solution: Solution, scores: list[Floats] | None = None) -> Floats:
        """Spiekerman and Lin's terms for β, and Theorem 3's Ξ/W for the copula."""
        model, structure = solution.first.model, self.structure
        first, fixed = self.marginal_stage(solution), structure.fixed(solution.z)
        beta = (first.inverse @ (first.scores if scores is None else scores[0]))[:-1]
        if solution.second is None or solution.second.scores is None:
            return beta
        totals = (solution.second.scores if scores is None else scores[1]).copy()
        for score, sensitivity in zip(totals, self._sensitivity(solution), strict=True):
            rows, by_beta = model.response(sensitivity)
            score += self.by_cluster(rows) + by_beta @ beta
        inverse = inverse_information(solution.second.hessian, fixed[structure.association])
        return np.vstack([beta, inverse @ totals])

    def _sensitivity(self, solution: Solution) -> Floats:
        """The derivative of the copula's score in each row's cumulative hazard."""
        log_H, parts = solution.first.log_H, []
        for block, values in zip(self.blocks, np.split(log_H, self.splits), strict=True):
            tape = Tape(2)
            watched = tape.watch(values)
            with np.errstate(all="ignore"):
                association = tape.parameters(solution.z[self.structure.association])
                tape.backward(
                    block.given_margins(association, Readings(watched)), block.data.weight
                )
            parts.append(watched.curvature)
        slopes = np.hstack(parts)
        slopes /= solution.first.H
        # A cumulative hazard of 0 stays 0 under any weights.
        slopes[:, np.flatnonzero(log_H <= LOG_ZERO + 1)] = 0.0
        return self.by_row(slopes)

    def model_covariance(self, solution: Solution) -> Floats:
        if solution.second is not None:
            return self.sandwich(self.influence(solution))
        fixed = self.structure.fixed(solution.z)
        return inverse_information(solution.first.derivatives.hessian, fixed)
