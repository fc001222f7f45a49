"""The profile likelihood of one reported parameter, and the interval that it gives."""

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.errors import ConvergenceError
from copmc.estimation.parametric import OneStage
from copmc.inference.wald import critical_value
from copmc.numerics.newton import maximise
from copmc.numerics.objective import Derivatives


class Profile:
    """The best log-likelihood with parameter k held at a value on its unconstrained scale.

    The parameter is A z + B exp(z) + c, so one working value is solved for and the rest are free.
    """

    def __init__(self, estimator: OneStage, z: Floats, covariance: Floats, k: int) -> None:
        structure = estimator.structure
        self.estimator, self.structure, self.k, self.z = estimator, structure, k, z
        self.row, self.bend = structure.affine[0][k], structure.affine[1][k]
        fixed = structure.fixed(z)
        on_edge = np.flatnonzero(fixed & (self.row != 0))
        self.solved = on_edge[0] if len(on_edge) else k if self.row[k] else self.row.argmax()
        self.rest = np.arange(len(z)) != self.solved
        self.centre = float(structure.unconstrained(z)[k])
        gradient = structure.jacobian(z)[k]
        self.step = float(np.sqrt(gradient @ covariance @ gradient)) or 1.0
        self.top = estimator.full(z, order=1).value
        self._starts = {self.centre: z}
        parameter = structure.parameters[k]
        self.range = (parameter.floor if parameter.at_low else -np.inf), parameter.limit

    def _complete(self, free: Floats, value: float) -> Floats:
        z = np.insert(free, self.solved, 0.0)
        z[self.solved] = (value - self.structure.unconstrained(z)[self.k]) / self.row[self.solved]
        return z

    def deviance(self, value: float) -> float:
        """Twice the fall of the log-likelihood from its maximum."""
        structure, j, rest = self.structure, self.solved, self.rest

        def objective(free: Floats) -> Derivatives:
            z = self._complete(free, value)
            at, slopes = self.estimator.full(z), structure.jacobian(z)[self.k]
            chain = np.eye(len(z))
            chain[j] = -slopes / self.row[j]
            own_bend = np.diag(-at.gradient[j] * (slopes - self.row) / self.row[j])
            hessian = (chain.T @ at.hessian @ chain + own_bend)[np.ix_(rest, rest)]
            return Derivatives(at.value, (at.gradient @ chain)[rest], hessian, at.magnitude)

        def idle(free: Floats) -> Booleans:
            unused = np.zeros(len(rest), dtype=bool)
            part = structure.association
            unused[part] = structure.idle(self._complete(free, value)[part])
            return unused[rest]

        nearest = self._starts[min(self._starts, key=lambda known: abs(known - value))]
        start = np.append(nearest[structure.marginal], self.estimator.association_start(nearest))
        lower, upper = (bound[rest] for bound in structure.bounds)
        names = [name for name, kept in zip(structure.names, rest, strict=True) if kept]
        found = maximise(objective, start[rest], (lower, upper), names, idle, 1e-4)
        self._starts[value] = self._complete(found.z, value)
        return 2 * (self.top - found.derivatives.value)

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
                return brentq(excess, inner, outer, xtol=1e-7 * min(self.step, 1.0))
            inner, step = outer, min(1.5 * step, max(3.0, 4 * self.step))
            if self.structure.dependence and abs(inner - self.centre) > 30 * max(self.step, 1):
                break
        return sign * np.inf


def profile_intervals(
    estimator: OneStage, z: Floats, covariance: Floats, level: float, chosen: list[int]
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
