"""One-stage and two-stage estimation with parametric margins."""

from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData
from copmc.errors import ConvergenceError
from copmc.estimation.estimator import Estimator, Solution, inverse_information
from copmc.likelihood.structure import Structure
from copmc.numerics.newton import Maximum
from copmc.numerics.objective import Derivatives, differentiate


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
    exposure = data.time if data.entry is None else data.time - data.entry
    events, at_risk = (
        np.bincount(data.stratum, data.subject_weight * values, len(structure.margins))
        for values in (data.event, exposure)
    )
    for k, (margin, place) in enumerate(zip(structure.margins, structure.baselines, strict=True)):
        z[place] = margin.start(np.log((events[k] + 0.5) / (at_risk[k] / margin.unit + 0.5)))
    return z


class Parametric(Estimator):
    def full(self, z: Floats, weight: Floats | None = None, order: int = 2) -> Derivatives:
        weight = self.data.weight if weight is None else weight
        return differentiate([block.full for block in self.blocks], z, weight, order)

    def log_likelihood(self, solution: Solution) -> float:
        return float(self.terms(solution.z) @ self.data.weight)

    def terms(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.concatenate([block.full(z) for block in self.blocks])

    def first_stage(self, weight: Floats, start: Floats | None, tolerance: float) -> Maximum:
        part = self.structure.marginal
        terms = [block.independent for block in self.blocks]
        start = crude_start(self.structure, self.data) if start is None else start
        return self.search(
            partial(differentiate, terms, weight=weight), part, start[part], tolerance
        )

    def two_stages(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution:
        marginal, first = self.first_stage(weight, start, tolerance)
        log_H = [block.margins(marginal)[1] for block in self.blocks]
        association, second = self.second_stage(log_H, weight, start, tolerance)
        return Solution(np.append(marginal, association), first, second)


class TwoStage(Parametric):
    """The margins under independence, then the copula with the margins held fixed."""

    def solve(
        self, weight: Floats | None = None, start: Floats | None = None, tolerance: float = 1e-6
    ) -> Solution:
        return self.two_stages(self.data.weight if weight is None else weight, start, tolerance)

    def _parts(self, solution: Solution) -> tuple[Floats, Floats, Floats, Floats]:
        """The margins' influence, the copula's inverse information, its scores, and dθ/dβ."""
        marginal, association = self.structure.marginal, self.structure.association
        fixed, full = self.structure.fixed(solution.z), self.full(solution.z)
        margins = inverse_information(solution.first.hessian, fixed[marginal])
        inverse = inverse_information(full.hessian[association, association], fixed[association])
        assert full.scores is not None
        response = inverse @ full.hessian[association, marginal]
        return margins @ solution.first.scores, inverse, full.scores[association], response

    def influence(self, solution: Solution) -> Floats:
        margins, inverse, scores, response = self._parts(solution)
        return np.vstack([margins, inverse @ scores + response @ margins])

    def model_covariance(self, solution: Solution) -> Floats:
        """The cluster sandwich for the margins, and Theorem 1 for the copula."""
        margins, inverse, _, response = self._parts(solution)
        carried = np.vstack([margins, response @ margins])
        covariance = (carried * self.data.weight) @ carried.T
        covariance[self.structure.association, self.structure.association] += inverse
        return covariance


class OneStage(Parametric):
    """The maximum of eq. (3), or of the posterior density if there is a penalty."""

    method = "one-stage"

    def __init__(self, structure: Structure, data: SurvivalData, penalty: Penalty | None) -> None:
        super().__init__(structure, data)
        self.penalty = penalty

    def on(self, structure: Structure, data: SurvivalData) -> "OneStage":
        return OneStage(structure, data, self.penalty)

    def objective(self, z: Floats, weight: Floats | None = None) -> Derivatives:
        found = self.full(z, weight)
        if self.penalty is None:
            return found
        value, gradient, hessian = self.penalty.penalty(z)
        return found._replace(
            value=found.value + value,
            gradient=found.gradient + gradient,
            hessian=found.hessian + hessian,
        )

    def solve(
        self, weight: Floats | None = None, start: Floats | None = None, tolerance: float = 1e-6
    ) -> Solution:
        weight = self.data.weight if weight is None else weight
        structure = self.structure
        climb = partial(
            self.search, partial(self.objective, weight=weight), slice(0, structure.size)
        )
        start, independent = self.start(weight, start)
        found = climb(start, tolerance)
        if self.penalty is None and found.derivatives.value < independent - 1e-6:
            # A local maximum, since even independence does better.
            part = structure.association
            start[part] = np.nan_to_num(structure.bounds[0][part], neginf=0.0)
            found = climb(start, tolerance)
        return Solution(*found)

    def start(self, weight: Floats, near: Floats | None = None) -> tuple[Floats, float]:
        """The two-stage estimate unless a nearer point is known, and its first stage's value."""
        structure, independent = self.structure, -np.inf
        if near is None:
            near = crude_start(structure, self.data)
            # Only a start is wanted, and a search that fails here may not fail under priors.
            with suppress(ConvergenceError):
                staged = self.two_stages(weight, None, 0.05)
                near, independent = staged.z, staged.first.value
        inside = np.append(near[structure.marginal], self.association_start(near))
        return (inside if self.penalty is None else self.penalty.supported(inside)), independent

    def influence(self, solution: Solution) -> Floats:
        return self.model_covariance(solution) @ solution.first.scores

    def model_covariance(self, solution: Solution) -> Floats:
        return inverse_information(solution.first.hessian, self.structure.fixed(solution.z))
