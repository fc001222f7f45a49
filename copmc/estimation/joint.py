"""What the one-stage estimators share: the maximum of a likelihood in all parameters at once."""

from abc import abstractmethod
from functools import partial

import numpy as np

from copmc.arrays import Floats
from copmc.errors import ConvergenceError
from copmc.estimation.estimator import (
    Estimator,
    Solution,
    Stage,
    differenced,
    inverse_information,
)
from copmc.numerics.newton import FlatLikelihoodError
from copmc.numerics.objective import Derivatives


class Joint(Estimator):
    method = "one-stage"

    @abstractmethod
    def full(self, z: Floats, weight: Floats | None = None) -> Derivatives: ...

    @abstractmethod
    def two_stages(self, weight: Floats, start: Floats | None, tolerance: float) -> Solution: ...

    @abstractmethod
    def crude(self) -> Floats:
        """A start that needs no search."""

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
        start, staged = self.start(weight, start)
        found = climb(start, tolerance)
        if found.derivatives.value < self._floor(staged) - 1e-6:
            # A local maximum, since even independence does better.
            start[structure.association] = structure.independence()
            found = climb(start, tolerance)
        return Solution(*found, staged=staged, rivals=() if staged is None else staged.rivals)

    def _floor(self, staged: Solution | None) -> float:
        if self.penalty is not None or staged is None or staged.second is None:
            return -np.inf
        return self.independent_value(staged)

    @abstractmethod
    def independent_value(self, staged: Solution) -> float:
        """The log-likelihood at the first of two stages."""

    def start(self, weight: Floats, near: Floats | None = None) -> tuple[Floats, Solution | None]:
        """The two-stage estimate unless a nearer point is known, and that solution."""
        staged = None
        if near is None:
            near = self.crude()
            try:
                staged = self.two_stages(weight, None, 0.05)
                near = staged.z
            except ConvergenceError as error:
                # Only a start is wanted, and a search that fails here may not fail in one stage.
                selected = self.structure.kind.one_stage_reason(self.data)
                if isinstance(error, FlatLikelihoodError) and not (self.penalty or selected):
                    raise
        inside = np.append(near[self.structure.marginal], self.association_start(near))
        if staged is not None and self.structure.kind.conditional:
            # Margins that ignore the frailty hide most of it, so a start near 0 would mislead.
            part = self.structure.association
            inside[part] = np.maximum(inside[part], -2.0)
        return (inside if self.penalty is None else self.penalty.supported(inside)), staged

    def stages(self, solution: Solution) -> list[Stage]:
        scores, inverse = solution.first.scores, self.model_covariance(solution)
        information = differenced(lambda z: self.full(z).scores, solution.z, scores, inverse)
        return [
            Stage(slice(0, self.structure.size), scores, inverse, information, self.structure.level)
        ]

    def model_covariance(self, solution: Solution) -> Floats:
        return inverse_information(solution.first.hessian, self.structure.fixed(solution.z))
