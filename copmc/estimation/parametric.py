"""One-stage and two-stage estimation with parametric margins."""

from functools import cached_property, partial
from typing import Protocol

import numpy as np

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData
from copmc.estimation.estimator import Estimator, Solution, Stage, differenced, inverse_information
from copmc.estimation.joint import Joint
from copmc.likelihood.structure import Structure
from copmc.margins.visits import typical_times
from copmc.numerics.objective import Derivatives, Objective


class Penalty(Protocol):
    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The model's bounds on the working vector, narrowed to the priors' supports."""

    def penalty(self, z: Floats) -> tuple[float, Floats, Floats]:
        """A log prior density in the working vector: its value, gradient and Hessian."""

    def supported(self, z: Floats) -> Floats:
        """A point near z at which that density is positive."""


def crude_start(structure: Structure, data: SurvivalData) -> Floats:
    """A constant hazard in each stratum, no effect of covariates, and moderate dependence."""
    z = np.array([parameter.start for parameter in structure.working])
    begin = data.since if data.entry is None else data.entry
    end = data.time if data.lower is None else typical_times(data.lower, data.time)
    exposure = end if begin is None else end - begin
    events, at_risk = (
        np.bincount(data.stratum, data.subject_weight * values, len(structure.margins))
        for values in (data.event, exposure)
    )
    for k, (margin, place) in enumerate(zip(structure.margins, structure.baselines, strict=True)):
        z[place] = margin.start(np.log((events[k] + 0.5) / (at_risk[k] / margin.unit + 0.5)))
    return z


class Parametric(Estimator):
    @cached_property
    def whole(self) -> Objective:
        return self.objective_of([block.full for block in self.blocks])

    @cached_property
    def independent(self) -> Objective:
        return self.objective_of([block.independent for block in self.blocks])

    def full(self, z: Floats, weight: Floats | None = None) -> Derivatives:
        return self.whole(z, self.data.weight if weight is None else weight)

    def log_likelihood(self, solution: Solution) -> float:
        return float(self.terms(solution.z) @ self.data.weight)

    def terms(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.concatenate([block.full(z) for block in self.blocks])

    def crude(self) -> Floats:
        return crude_start(self.structure, self.data)

    def first_stage(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution:
        part = self.structure.marginal
        start = self.structure.without_hazard(self.crude()) if start is None else start
        objective = partial(self.independent, weight=weight)
        return Solution(*self.search(objective, part, start[part], tolerance))

    def two_stages(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution:
        first = self.first_stage(weight, start, tolerance)
        log_H = [block.margins(first.z)[1] for block in self.blocks]
        return self.second_stage(first, log_H, weight, start, tolerance)

    def marginal_stage(self, solution: Solution) -> Stage:
        part, scores = self.structure.marginal, solution.first.scores
        z = np.append(solution.z[part], self.structure.alike([]))
        inverse = inverse_information(solution.first.hessian, self.structure.fixed(z)[part])
        information = differenced(
            lambda at: self.independent(at, self.data.weight).scores, z[part], scores, inverse
        )
        return Stage(part, scores, inverse, information, self.structure.level[part])


class TwoStage(Parametric):
    """The margins under independence, then the copula with the margins held fixed."""

    def solve(
        self, weight: Floats | None = None, start: Floats | None = None, tolerance: float = 1e-6
    ) -> Solution:
        return self.two_stages(self.data.weight if weight is None else weight, start, tolerance)

    def stages(self, solution: Solution) -> list[Stage]:
        log_H = [block.margins(solution.z)[1] for block in self.blocks]
        return [self.marginal_stage(solution), *self.association_stage(solution, log_H)]

    def _parts(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """The copula's inverse information, its scores, and dθ/dβ."""
        marginal, association = self.structure.marginal, self.structure.association
        fixed, full = self.structure.fixed(solution.z), self.full(solution.z)
        inverse = inverse_information(full.hessian[association, association], fixed[association])
        assert full.scores is not None
        return inverse, full.scores[association], inverse @ full.hessian[association, marginal]

    def influence(self, solution: Solution, scores: list[Floats] | None = None) -> Floats:
        first, (inverse, own, response) = self.marginal_stage(solution), self._parts(solution)
        margins = first.inverse @ (first.scores if scores is None else scores[0])
        own = scores[1] if scores is not None and len(own) else own
        return np.vstack([margins, inverse @ own + response @ margins])

    def model_covariance(self, solution: Solution) -> Floats:
        """The cluster sandwich for the margins, and Theorem 1 for the copula."""
        first, (inverse, _, response) = self.marginal_stage(solution), self._parts(solution)
        margins = first.inverse @ first.scores
        covariance = self.sandwich(np.vstack([margins, response @ margins]))
        covariance[self.structure.association, self.structure.association] += inverse
        return covariance


class OneStage(Parametric, Joint):
    """The maximum of eq. (3), or of the posterior density if there is a penalty."""

    def __init__(self, structure: Structure, data: SurvivalData, penalty: Penalty | None) -> None:
        super().__init__(structure, data)
        self.penalty = penalty

    def on(self, structure: Structure, data: SurvivalData) -> "OneStage":
        return OneStage(structure, data, self.penalty)

    def log_likelihood(self, solution: Solution) -> float:
        return solution.first.value if self.penalty is None else super().log_likelihood(solution)

    def independent_value(self, staged: Solution) -> float:
        return staged.first.value
