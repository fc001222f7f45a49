"""What the three estimators have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.data.survival import SurvivalData
from copmc.errors import ConvergenceError
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import Structure
from copmc.likelihood.terms import Likelihood
from copmc.numerics.newton import Maximum, maximise
from copmc.numerics.objective import Derivatives, differentiate

# Resampling needs no curvature at the estimate, so it may stop a step sooner. The last Newton
# step squares this, to the millionth of a standard error that a fit itself asks for.
RESAMPLE_TOLERANCE = 1e-3

_INFINITE_COEFFICIENTS = (
    "The coefficients of dependence= have no finite estimate: some clusters show no dependence, "
    'or perfect dependence. Give each group a theta of its own (as in "a * b" for two factors), '
    "or give priors= in a one-stage fit."
)


@dataclass(frozen=True, eq=False)
class Solution:
    z: Floats
    first: Any  # The estimator's own record of its first or only stage.
    second: Derivatives | None = None


class Estimator(ABC):
    method: ClassVar[str] = "two-stage"
    penalty: Any = None

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self.structure, self.data = structure, data
        # Blocks keep the arrays in the processor's cache, and the memory linear in the rows.
        rows_per_subject = len(data.design) / len(data.time)
        size = max(int(min(16_000, 400_000 / max(structure.size, 1)) / rows_per_subject), 500)
        self.blocks = [Likelihood(structure, block) for block in data.blocks(size)]

    @abstractmethod
    def solve(
        self, weight: Floats | None = None, start: Floats | None = None, tolerance: float = 1e-6
    ) -> Solution:
        """The estimate under these cluster weights, by default the data's own."""

    @abstractmethod
    def terms(self, z: Floats) -> Floats:
        """Each cluster's log-likelihood."""

    def on(self, structure: Structure, data: SurvivalData) -> "Estimator":
        """The same estimator for another model or data set."""
        return type(self)(structure, data)

    @abstractmethod
    def log_likelihood(self, solution: Solution) -> float: ...

    @abstractmethod
    def influence(self, solution: Solution) -> Floats:
        """The derivative of the working vector in each cluster's weight, as a column."""

    @abstractmethod
    def model_covariance(self, solution: Solution) -> Floats: ...

    def restart(self, solution: Solution, eta: Sequence[float | None]) -> Solution:
        """Search again from other values of the copula's parameters. None keeps an estimate."""
        structure, z = self.structure, solution.z.copy()
        groups, first = len(structure.contrast), structure.association.start
        places = [slice(first, first + (groups if structure.saturated else 1))]
        places += [slice(k, k + 1) for k in range(first + groups, structure.size)]
        for place, value in zip(places, eta, strict=True):
            z[place] = z[place] if value is None else np.clip(value, -8.9, 8.9)
        return self.solve(None, z)

    def sandwich(self, solution: Solution) -> Floats:
        influence = self.influence(solution)
        return (influence * self.data.weight) @ influence.T

    def search(
        self,
        objective: Callable[[Floats], Derivatives],
        part: slice,
        start: Floats,
        tolerance: float,
    ) -> Maximum:
        """Maximise over one part of the working vector."""
        structure = self.structure
        whole = self.penalty is not None and part.stop - part.start == structure.size
        lower, upper = (bound[part] for bound in (self.penalty if whole else structure).bounds)
        count = max(part.stop - structure.association.start, 0)  # The copula's parameters in it.

        def idle(z: Floats) -> Booleans:
            return np.append(np.zeros(len(z) - count, bool), structure.idle(z[-count:]))

        names = structure.names[part]
        try:
            found = maximise(
                objective, start, (lower, upper), names, idle if count > 1 else None, tolerance
            )
        except ConvergenceError as error:
            if whole:
                raise ConvergenceError(
                    "The posterior has no smooth maximum. It may lie at the edge of a prior's "
                    "support, or at a kink such as the Laplace's. Use smooth priors, or "
                    "model.sample()."
                ) from error
            if "dependence[" in str(error):
                raise ConvergenceError(_INFINITE_COEFFICIENTS) from error
            raise
        # An intercept on the boundary is an estimate only if no slope lifts some clusters off it.
        sunk = count and not structure.saturated and found.z[-count] <= lower[-count]
        if sunk and structure.eta(found.z[-count:], self.data.dependence_design)[0].max() > -9:
            raise ConvergenceError(_INFINITE_COEFFICIENTS)
        if count and self._unbounded(found.z[-count:]):
            raise ConvergenceError(
                "The dependence is unbounded: the likelihood keeps rising as Kendall's tau "
                "tends to 1. Check whether the times within clusters are copies of each other."
            )
        return found

    def _unbounded(self, association: Floats) -> bool:
        structure = self.structure
        pairs = zip(structure.working[structure.association], association, strict=True)
        if not (ends := [parameter for parameter, value in pairs if value >= parameter.limit]):
            return False
        eta = structure.eta(association, self.data.dependence_design)
        perfect = structure.kind.kendall_tau(*(value.max() for value in eta)) > 0.999
        return bool(perfect) or any(parameter.at_high is None for parameter in ends)

    def second_stage(
        self, log_H: list[Readings], weight: Floats, start: Floats | None, tolerance: float
    ) -> tuple[Floats, Derivatives | None]:
        """The copula's parameters, given each block's cumulative hazards."""
        part = self.structure.association
        if not self.structure.kind.parameters:
            return np.zeros(0), None
        pairs = zip(self.blocks, log_H, strict=True)
        terms = [partial(block.given_margins, log_H=values) for block, values in pairs]
        objective = partial(differentiate, terms, weight=weight)
        return self.search(objective, part, self.association_start(start), tolerance)

    def association_start(self, start: Floats | None) -> Floats:
        """Away from the edges, where the likelihood is too flat to show the way."""
        part = self.structure.association
        if start is None:
            return np.array([parameter.start for parameter in self.structure.working[part]])
        return np.where(np.abs(start[part]) < 9, start[part], 4.5 * np.sign(start[part]))


def inverse_information(hessian: Floats, fixed: Booleans) -> Floats:
    """The inverse of minus the Hessian, with 0 for the parameters that are held fixed."""
    inverse, free = np.zeros_like(hessian), np.ix_(~fixed, ~fixed)
    scale = np.sqrt(np.outer(hessian.diagonal(), hessian.diagonal())[free])
    inverse[free] = np.linalg.inv(-hessian[free] / scale) / scale
    return (inverse + inverse.T) / 2
