"""The profile likelihood of one reported parameter, and the interval that it gives."""

from functools import partial

import numpy as np

from copmc.arrays import Floats
from copmc.errors import ConvergenceError
from copmc.estimation.joint import Joint
from copmc.inference.constraints import constraint
from copmc.inference.wald import critical_value
from copmc.numerics.newton import maximise
from copmc.numerics.objective import Derivatives


class Profile:
    """The best log-likelihood with parameter k held at a value on its unconstrained scale."""

    def __init__(self, estimator: Joint, z: Floats, covariance: Floats, k: int) -> None:
        structure = estimator.structure
        self.estimator, self.structure, self.k, self.z = estimator, structure, k, z
        self._constraint = constraint(structure, k, z)
        self.centre = float(structure.unconstrained(z)[k])
        gradient = structure.jacobian(z)[k]
        self.step = float(np.sqrt(gradient @ covariance @ gradient)) or 1.0
        self.top = estimator.full(z).value
        self._starts = {self.centre: z}
        self._deviances = {self.centre: 0.0}
        parameter = structure.parameters[k]
        self.range = (parameter.floor if parameter.at_low else -np.inf), parameter.limit

    def deviance(self, value: float) -> float:
        """Twice the fall of the log-likelihood from its maximum."""
        if value in self._deviances:
            return self._deviances[value]
        structure, held = self.structure, self._constraint

        def objective(free: Floats) -> Derivatives:
            z = held.complete(free, value)
            return held.carry(self.estimator.full(z), free, z)

        nearest = self._starts[min(self._starts, key=lambda known: abs(known - value))]
        start = np.append(nearest[structure.marginal], self.estimator.association_start(nearest))
        names = [name for name, kept in zip(structure.names, held.rest, strict=True) if kept]
        bounds, idle = (held.lower, held.upper), partial(held.idle, value=value)
        found = maximise(objective, held.free(start), bounds, names, idle, 1e-4, height_only=True)
        self._starts[value] = held.complete(found.z, value)
        self._deviances[value] = 2 * (self.top - found.derivatives.value)
        return self._deviances[value]

    def _rests_on_a_bound(self, value: float, sign: int) -> bool:
        """Whether a group's η is at the search's own bound, so that the coefficient is infinite.

        Beyond that bound the likelihood is flat, and the coefficient could go on at no cost.
        """
        structure, row = self.structure, self.structure.affine[0][self.k]
        z = self._starts[min(self._starts, key=lambda known: abs(known - value))]
        return bool(structure.dependence and (structure.edge(z) * row * sign > 0).any())

    def limit(self, sign: int, level: float) -> float:
        """Where the deviance reaches its critical value, or ±∞ if it never does."""
        from scipy.optimize import brentq

        critical, end = critical_value(level), self.range[sign > 0]

        def excess(value: float) -> float:
            return np.sqrt(max(self.deviance(value), 0.0)) - critical

        inner, step = self.centre, min(1.05 * critical * self.step, max(2.0, self.step / 4))
        for _ in range(40):
            if sign * (inner - end) >= 0:
                return sign * np.inf
            outer = float(np.clip(inner + sign * step, *self.range))
            if excess(outer) > 0:
                limit = brentq(excess, inner, outer, xtol=1e-7 * min(self.step, 1.0))
                return sign * np.inf if self._rests_on_a_bound(limit, sign) else limit
            inner, step = outer, min(1.5 * step, max(3.0, 4 * self.step))
            if self.structure.dependence and abs(inner - self.centre) > 30 * max(self.step, 1):
                break
        return sign * np.inf


def profile_intervals(
    estimator: Joint, z: Floats, covariance: Floats, level: float, chosen: list[int]
) -> Floats:
    structure, limits = estimator.structure, np.full((2, len(z)), np.nan)
    for k in chosen:
        profile = Profile(estimator, z, covariance, k)
        try:
            limits[:, k] = profile.limit(-1, level), profile.limit(1, level)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The profile of {structure.names[k]} could not be followed. Choose the others "
                f'with parameters=, or use method="bootstrap". {error}'
            ) from error
    return np.sort(structure.constrain(limits), axis=0)
