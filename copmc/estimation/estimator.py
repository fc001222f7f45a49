"""What the estimators have in common."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from copmc.arrays import Booleans, Floats, Integers
from copmc.data.survival import SurvivalData
from copmc.errors import ConvergenceError
from copmc.estimation.scan import scan
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import INDEPENDENT, Structure
from copmc.likelihood.terms import Likelihood
from copmc.numerics.newton import FlatLikelihoodError, Maximum, maximise
from copmc.numerics.objective import Block, Derivatives, Objective

# Resampling needs no curvature at the estimate, so it may stop a step sooner. The last Newton
# step squares this, to the millionth of a standard error that a fit itself asks for.
RESAMPLE_TOLERANCE = 1e-3
_RESAMPLE_GRID = 2.0**-28  # Finer than that, and far coarser than round-off.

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
    staged: "Solution | None" = None  # The two stages from which one stage started.
    rivals: tuple[Floats, ...] = ()  # The copula's parameters at other peaks of a second stage.

    @property
    def last(self) -> Derivatives:
        """The derivatives of the stage that estimates the copula."""
        return self.second or getattr(self.first, "derivatives", self.first)


class Stage(NamedTuple):
    """One set of estimating equations, as the robust variance needs it."""

    part: slice  # Of the working vector.
    scores: Floats  # Each cluster's, as a column.
    inverse: Floats  # Of the information.
    # The information of each of some clusters. It may have a last row and column for a Cox
    # baseline's level, and the scores then have that row too.
    information: Callable[[Integers], Floats]
    level: Floats | None = None  # The direction in which all hazards rise together.


class Estimator(ABC):
    method: ClassVar[str] = "two-stage"
    penalty: Any = None
    # For the search of further peaks: working values that are held, whether a start on an edge
    # stays there, and a function of each point reached, which may raise to end the search.
    held: Mapping[int, float] = MappingProxyType({})
    from_edge: bool = False
    watch: Callable[[Floats, Derivatives], None] | None = None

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

    def refit(self, weight: Floats | None, start: Floats) -> Solution:
        """For resampling. It is rounded, so that native code and NumPy give the same digits."""
        found = self.solve(weight, start, RESAMPLE_TOLERANCE)
        return replace(found, z=np.rint(found.z / _RESAMPLE_GRID) * _RESAMPLE_GRID)

    def objective_of(self, blocks: list[Block]) -> Objective:
        return Objective(blocks, len(self.data.design))

    def _given(self, log_H: list[Readings]) -> Objective:
        pairs = zip(self.blocks, log_H, strict=True)
        return self.objective_of([partial(block.given_margins, log_H=H) for block, H in pairs])

    @abstractmethod
    def terms(self, z: Floats) -> Floats:
        """Each cluster's log-likelihood."""

    def on(self, structure: Structure, data: SurvivalData) -> "Estimator":
        """The same estimator for another model or data set."""
        return type(self)(structure, data)

    @abstractmethod
    def log_likelihood(self, solution: Solution) -> float: ...

    @abstractmethod
    def model_covariance(self, solution: Solution) -> Floats: ...

    @abstractmethod
    def stages(self, solution: Solution) -> list[Stage]: ...

    def influence(self, solution: Solution, scores: list[Floats] | None = None) -> Floats:
        """The derivative of the working vector in each cluster's weight, as a column.

        `scores` stand in for the stages' own.
        """
        (stage,) = self.stages(solution)
        return stage.inverse @ (stage.scores if scores is None else scores[0])

    @abstractmethod
    def marginal_stage(self, solution: Solution) -> Stage:
        """The first of two stages."""

    def varied(self, **settings: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(settings)
        return other

    def sandwich(self, influence: Floats) -> Floats:
        return (influence * self.square_weight) @ influence.T

    @property
    def square_weight(self) -> Floats:
        """What a cluster's squared influence counts for. Copies are independent of each other."""
        data = self.data
        return data.weight if data.sampling is None else data.weight * data.sampling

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
        lower, upper = (bound.copy() for bound in (self.penalty if whole else structure).bounds)
        for k, value in self.held.items():
            lower[k] = upper[k] = value
        lower, upper = lower[part], upper[part]
        count = max(part.stop - structure.association.start, 0)  # The copula's parameters in it.

        def idle(z: Floats) -> Booleans:
            return structure.unused(np.append(np.zeros(part.start), z))[part]

        def watched(z: Floats) -> Derivatives:
            found = objective(z)
            if count and self.watch is not None:
                self.watch(z, found)
            return found

        names, idles = structure.names[part], count > 1 or (structure.empty and not whole)
        try:
            found = maximise(
                watched,
                start,
                (lower, upper),
                names,
                idle if idles else None,
                tolerance,
                height_only=bool(self.held),
            )
        except ConvergenceError as error:
            if whole:
                raise ConvergenceError(
                    "The posterior has no smooth maximum. It may lie at the edge of a prior's "
                    "support, or at a kink such as the Laplace's. Use smooth priors, or "
                    "model.sample()."
                ) from error
            if "dependence[" in str(error) and not isinstance(error, FlatLikelihoodError):
                raise ConvergenceError(_INFINITE_COEFFICIENTS) from error
            raise
        # An intercept on the boundary is an estimate only if no slope lifts some clusters off it.
        sunk = count and not structure.saturated and found.z[-count] <= lower[-count]
        if sunk and structure.eta(found.z[-count:], self.data.dependence_design)[0].max() > -9:
            raise ConvergenceError(_INFINITE_COEFFICIENTS)
        if count and self._unbounded(found.z[-count:]):
            raise ConvergenceError(
                "The dependence is unbounded: the likelihood keeps rising as Kendall's tau "
                "tends to 1. Check whether the times within clusters are copies of each other. "
                "If they are coarse, give their unit as resolution= with a parametric margin."
            )
        # Held at its upper end, an intercept would give a slope that has no bound a small error.
        if count and not structure.saturated and found.z[-count] >= upper[-count]:
            raise ConvergenceError(_INFINITE_COEFFICIENTS)
        return found

    def _unbounded(self, association: Floats) -> bool:
        structure = self.structure
        pairs = zip(structure.working[structure.association], association, strict=True)
        if not (ends := [parameter for parameter, value in pairs if value >= parameter.limit]):
            return False
        eta = structure.eta(association, self.data.dependence_design)
        perfect = np.max(structure.kind.kendall_tau(*(value.max() for value in eta))) > 0.999
        return bool(perfect) or any(parameter.at_high is None for parameter in ends)

    def second_stage(
        self,
        first: Solution,
        log_H: list[Readings],
        weight: Floats,
        start: Floats | None,
        tolerance: float,
    ) -> Solution:
        """The copula's parameters, given each block's cumulative hazards.

        Without a start, it climbs each peak that a coarse scan shows, and returns the highest.
        """
        structure, part = self.structure, self.structure.association
        if not structure.kind.parameters:
            return first
        pairs = list(zip(self.blocks, log_H, strict=True))
        climb = partial(self.search, partial(self._given(log_H), weight=weight), part)
        starts = scan(pairs, weight) if start is None else [self.association_start(start)]
        found = [climb(starts[0], tolerance)]
        for other in starts[1:]:
            with suppress(ConvergenceError):
                found.append(climb(other, tolerance))
        highest = max(peak.derivatives.value for peak in found)
        if not self.held and highest < _independent_terms(pairs) @ weight - 1e-6:
            found.append(climb(structure.independence(), tolerance))
        best, *others = sorted(found, key=lambda peak: -peak.derivatives.value)
        rivals = tuple(peak.z for peak in others if np.abs(peak.z - best.z).max() > 0.5)
        return Solution(np.append(first.z, best.z), first.first, best.derivatives, rivals=rivals)

    def association_stage(self, solution: Solution, log_H: list[Readings]) -> list[Stage]:
        """The second stage, if there is one."""
        if (second := solution.second) is None or second.scores is None:
            return []
        part, given = self.structure.association, self._given(log_H)
        inverse = inverse_information(second.hessian, self.structure.fixed(solution.z)[part])
        information = differenced(
            lambda at: given(at, self.data.weight).scores,
            solution.z[part],
            second.scores,
            inverse,
        )
        return [Stage(part, second.scores, inverse, information)]

    def association_start(self, start: Floats | None) -> Floats:
        """Away from the edges, where the likelihood is too flat to show the way."""
        part = self.structure.association
        if start is None:
            return np.array([parameter.start for parameter in self.structure.working[part]])
        inside = (np.abs(start[part]) < 9) | self.from_edge
        return np.where(inside, start[part], 4.5 * np.sign(start[part]))


def _independent_terms(pairs: list[tuple[Likelihood, Readings]]) -> Floats:
    """What `given_margins` tends to at independence: for exact times, each cluster's −Σ H."""
    return np.concatenate(
        [
            -block.data.clusters.sum(np.exp(log_H.exit))
            if log_H.entry is None and log_H.lower is None
            else INDEPENDENT.terms([], 0.0, log_H, block.data)
            for block, log_H in pairs
        ]
    )


def differenced(
    scores: Callable[[Floats], Floats | None], z: Floats, at: Floats, inverse: Floats
) -> Callable[[Integers], Floats]:
    """Clusters' information, as the change in their scores, which are `at` at z."""

    def information(chosen: Integers) -> Floats:
        found = np.zeros((len(chosen), len(z), len(z)))
        for k in np.flatnonzero(inverse.diagonal()):
            step = min(0.01 * np.sqrt(abs(inverse[k, k])), 0.01)
            moved = scores(z + step * (np.arange(len(z)) == k))
            assert moved is not None
            found[:, k] = (at - moved)[:, chosen].T / step
        return (found + found.swapaxes(1, 2)) / 2

    return information


def inverse_information(hessian: Floats, fixed: Booleans) -> Floats:
    """The inverse of minus the Hessian, with 0 for the parameters that are held fixed."""
    inverse, free = np.zeros_like(hessian), np.ix_(~fixed, ~fixed)
    scale = np.sqrt(np.outer(hessian.diagonal(), hessian.diagonal())[free])
    inverse[free] = np.linalg.inv(-hessian[free] / scale) / scale
    return (inverse + inverse.T) / 2
