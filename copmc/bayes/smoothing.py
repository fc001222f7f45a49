"""A random-walk prior for a baseline's log hazards or log shapes, whose scale σ is learnt.

Each of a stratum's n steps is Normal(0, σ/√n). So σ is the prior deviation of the drift over the
whole follow-up, however many pieces or knots there are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.bayes.variables import is_piece
from copmc.errors import DataError
from copmc.likelihood.structure import Structure
from copmc.parameters import Parameter

SMOOTHING = Parameter("smoothing")


class UnitExponential:
    """The default prior of σ, as a function of log σ. It has the methods of a `ChosenPrior`."""

    lower, upper, inside = np.array([-np.inf]), np.array([np.inf]), np.zeros(1)

    def log_density(self, u: Floats, order: int) -> list[Any]:
        return [-np.exp(u).sum(), -np.exp(u)]

    def log_terms(self, u: Floats) -> Floats:
        return -np.exp(u)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.log(rng.standard_exponential((count, 1)))

    def register(self, model: Any, name: str, scalar: bool, dims: str | None) -> Any:
        import pymc as pm

        return pm.Exponential(name, 1.0)


@dataclass(frozen=True, eq=False)
class Walk:
    steps: Integers  # The working values that are a step away from the one before.
    spacing: Floats  # Each step's deviation at σ = 1.
    prior: Any  # Of σ.

    @classmethod
    def of(cls, structure: Structure, prior: Any) -> "Walk":
        steps: list[int] = []
        spacing: list[float] = []
        for margin, place in zip(structure.margins, structure.baselines, strict=True):
            own = [k for k, p in enumerate(margin.parameters, place.start) if is_piece(p.name)][1:]
            steps += own
            spacing += [len(own) ** -0.5 for _ in own]
        if not steps:
            raise DataError(
                'smooth=True needs margin="spline", or margin="piecewise_exponential" with two '
                "or more pieces: this baseline has nothing to smooth."
            )
        return cls(np.array(steps), np.array(spacing), prior or UnitExponential())

    def precision(self, size: int) -> Floats:
        """Of each of the priors' values at σ = 1, with 0 for those that are not steps."""
        precision = np.zeros(size)
        precision[self.steps] = self.spacing**-2
        return precision
