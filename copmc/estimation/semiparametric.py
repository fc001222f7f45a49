"""Two-stage estimation with Cox margins."""

from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Tape
from copmc.data.survival import SurvivalData
from copmc.estimation.estimator import Estimator, Solution, inverse_information
from copmc.estimation.partial_likelihood import PartialLikelihood, Ties
from copmc.estimation.risk_sets import RiskSets
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import Structure
from copmc.margins.cox import LOG_ZERO
from copmc.numerics.objective import Derivatives


class CoxStage(NamedTuple):
    model: PartialLikelihood
    derivatives: Derivatives
    log_H: Floats


class Semiparametric(Estimator):
    """Cox's estimates under independence, then the copula with the margins held fixed."""

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        super().__init__(structure, data)
        self.risk = RiskSets(data, len(structure.margins))
        design = ((data.design - structure.centre) / structure.scale).T
        self.design = design.take(self.risk.order, axis=1)
        self.cluster = data.per_row(data.clusters.codes)[self.risk.order]  # Of each sorted row.
        self._splits = np.cumsum([len(block.data.time) for block in self.blocks])[:-1]

    def _ties(self, weight: Floats) -> Ties:
        efron = self.structure.margin.options["ties"] == "efron"
        return Ties(self.risk, weight[self.cluster], efron)

    def _log_H(self, model: PartialLikelihood) -> Floats:
        H, episodes = np.empty(len(self.cluster)), self.data.episodes
        H[self.risk.order] = model.cumulative
        H = H if episodes is None else episodes.subjects.sum(H)
        return np.log(np.maximum(H, np.exp(LOG_ZERO)))

    def _by_cluster(self, rows: Floats) -> Floats:
        return np.bincount(self.cluster, rows, len(self.data.clusters)).astype(float, copy=False)

    def first_stage(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution:
        ties, part = self._ties(weight), self.structure.beta

        def objective(beta: Floats) -> Derivatives:
            with np.errstate(all="ignore"):
                return PartialLikelihood(ties, self.design, beta).derivatives()

        start = np.zeros(part.stop) if start is None else start[part]
        beta, derivatives = self.search(objective, part, start, tolerance)
        model = PartialLikelihood(ties, self.design, beta)
        return Solution(beta, CoxStage(model, derivatives, self._log_H(model)))

    def solve(
        self, weight: Floats | None = None, start: Floats | None = None, tolerance: float = 1e-6
    ) -> Solution:
        weight = self.data.weight if weight is None else weight
        cox = self.first_stage(weight, start, tolerance)
        log_H = [Readings(part) for part in np.split(cox.first.log_H, self._splits)]
        association, second = self.second_stage(log_H, weight, start, tolerance)
        return Solution(np.append(cox.z, association), cox.first, second)

    def terms(self, z: Floats, log_H: Floats | None = None) -> Floats:
        """Each cluster's log-likelihood without the marginal densities f = h exp(−H)."""
        data, structure = self.data, self.structure
        if log_H is None:
            ties = self._ties(data.weight)
            log_H = self._log_H(PartialLikelihood(ties, self.design, z[structure.beta]))
        pairs = zip(self.blocks, np.split(log_H, self._splits), strict=True)
        terms = [
            block.given_margins(z[structure.association], Readings(part)) for block, part in pairs
        ]
        return np.concatenate(terms) + data.clusters.sum(np.exp(log_H) * data.event)

    def log_likelihood(self, solution: Solution) -> float:
        return float(self.terms(solution.z, solution.first.log_H) @ self.data.weight)

    def influence(self, solution: Solution) -> Floats:
        """Spiekerman and Lin's terms for β, and Theorem 3's Ξ/W for the copula."""
        model, risk, structure = solution.first.model, self.risk, self.structure
        fixed = structure.fixed(solution.z)
        inverse = inverse_information(solution.first.derivatives.hessian, fixed[structure.beta])
        beta = inverse @ np.reshape(
            list(map(self._by_cluster, model.scores())), (-1, len(self.data.weight))
        )
        if solution.second is None or solution.second.scores is None:
            return beta
        fall, own = model.jump_influence()
        slopes, scores = model.jump_slopes(), solution.second.scores.copy()
        for score, sensitivity in zip(scores, self._sensitivity(solution), strict=True):
            # The score moves with each jump by the sensitivities of those at risk in its slot.
            by_jump = risk.at_risk(sensitivity * model.relative)
            rows = -model.relative * risk.while_at_risk(by_jump * fall)
            rows[risk.events] += by_jump[risk.event_slot] * own
            by_beta = self.design @ (sensitivity * model.cumulative) + slopes @ by_jump
            score += self._by_cluster(rows) + by_beta @ beta
        inverse = inverse_information(solution.second.hessian, fixed[structure.association])
        return np.vstack([beta, inverse @ scores])

    def _sensitivity(self, solution: Solution) -> Floats:
        """The derivative of the copula's score in each row's cumulative hazard."""
        log_H, parts = solution.first.log_H, []
        for block, values in zip(self.blocks, np.split(log_H, self._splits), strict=True):
            tape = Tape(2)
            watched = tape.watch(values)
            with np.errstate(all="ignore"):
                association = tape.parameters(solution.z[self.structure.association])
                tape.backward(
                    block.given_margins(association, Readings(watched)), block.data.weight
                )
            parts.append(watched.curvature)
        # A cumulative hazard of 0 stays 0 under any weights.
        by_subject = np.hstack(parts) * np.exp(-log_H) * (log_H > LOG_ZERO + 1)
        return self.data.per_row(by_subject).take(self.risk.order, axis=1)

    def model_covariance(self, solution: Solution) -> Floats:
        if solution.second is not None:
            return self.sandwich(solution)
        fixed = self.structure.fixed(solution.z)
        return inverse_information(solution.first.derivatives.hessian, fixed)
