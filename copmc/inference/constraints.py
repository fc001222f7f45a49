"""The working vectors at which one reported parameter has a given value, by free coordinates."""

from abc import ABC, abstractmethod

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.likelihood import increments
from copmc.likelihood.structure import Structure
from copmc.numerics.objective import Derivatives
from copmc.parameters import EDGE


class Constraint(ABC):
    def __init__(self, structure: Structure, k: int, solved: int) -> None:
        self.structure, self.k, self.solved = structure, k, solved
        self.rest = np.arange(structure.size) != solved
        self.lower, self.upper = (bound[self.rest] for bound in structure.bounds)

    def free(self, z: Floats) -> Floats:
        return z[self.rest]

    def idle(self, free: Floats, value: float) -> Booleans:
        return self.structure.unused(self.complete(free, value))[self.rest]

    @abstractmethod
    def complete(self, free: Floats, value: float) -> Floats: ...

    @abstractmethod
    def _chain(self, free: Floats, z: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """dz/d(free), and the diagonal that its own curvature adds to the Hessian."""

    def carry(self, at: Derivatives, free: Floats, z: Floats) -> Derivatives:
        chain, bend = self._chain(free, z, at.gradient)
        hessian = chain.T @ at.hessian @ chain + np.diag(bend)
        return Derivatives(at.value, at.gradient @ chain, hessian, at.magnitude)


class _Affine(Constraint):
    """The parameter is A z + B exp(z) + c, so one working value is solved for."""

    def __init__(self, structure: Structure, k: int, z: Floats) -> None:
        self.row = row = structure.affine[0][k]
        on_edge = np.flatnonzero(structure.fixed(z) & (row != 0))
        super().__init__(
            structure, k, on_edge[0] if len(on_edge) else k if row[k] else row.argmax()
        )

    def complete(self, free: Floats, value: float) -> Floats:
        z = np.insert(free, self.solved, 0.0)
        z[self.solved] = (value - self.structure.unconstrained(z)[self.k]) / self.row[self.solved]
        return z

    def _chain(self, free: Floats, z: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        slopes, j, chain = self.structure.jacobian(z)[self.k], self.solved, np.eye(len(z))
        chain[j] = -slopes / self.row[j]
        return chain[:, self.rest], (-gradient[j] * (slopes - self.row) / self.row[j])[self.rest]


class _Level(Constraint):
    """An inner level's η. Each level outside it takes a share of the next, given as log odds."""

    def __init__(self, structure: Structure, k: int) -> None:
        super().__init__(structure, k, k)
        self.outer = slice(structure.nested.start, k)
        self.steps = slice(structure.nested.start, k + 1)
        self.lower[self.outer], self.upper[self.outer] = -EDGE, EDGE

    def free(self, z: Floats) -> Floats:
        free, steps = z[self.rest], z[self.steps]
        free[self.outer] = np.clip(increments.cumulate(steps)[:-1] - steps[1:], -4.5, 4.5)
        return free

    def idle(self, free: Floats, value: float) -> Booleans:
        idle = super().idle(free, value)
        idle[self.outer] |= increments.cumulate(self.complete(free, value)[self.steps])[1:] < -16
        return idle

    def complete(self, free: Floats, value: float) -> Floats:
        z, odds = np.insert(free, self.k, 0.0), free[self.outer]
        own = value - np.append(np.logaddexp(0, -odds)[::-1].cumsum()[::-1], 0.0)
        z[self.steps] = own - np.append(0.0, np.logaddexp(0, odds))
        return z

    def _chain(self, free: Floats, z: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        chain, bend = np.eye(len(z))[:, self.rest], np.zeros(len(free))
        share = 1 / (1 + np.exp(-free[self.outer]))
        shape = len(share) + 1, len(share)
        chain[self.steps, self.outer] = (
            np.triu(np.ones(shape)) * (1 - share) - np.eye(*shape, -1) * share
        )
        bend[self.outer] = -share * (1 - share) * gradient[self.steps].cumsum()[1:]
        return chain, bend


def constraint(structure: Structure, k: int, z: Floats) -> Constraint:
    inner = structure.nested.start < k < structure.nested.stop
    return _Level(structure, k) if inner else _Affine(structure, k, z)
