"""Changes of scale with a constant Jacobian, from the working vector z."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.likelihood.structure import Structure


@dataclass(frozen=True, eq=False)
class Scale:
    """y = A z + B exp(z) + c. The z inside exp follow from rows in which B is 0."""

    A: Floats
    B: Floats
    c: Floats

    @classmethod
    def reported(cls, structure: Structure) -> "Scale":
        """The reported parameters, unconstrained. Nested levels still have their increments."""
        return cls(*structure.affine)

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.A)

    @cached_property
    def curved(self) -> Floats:
        return self.B.any(axis=0).astype(float)

    @cached_property
    def _identity(self) -> bool:
        return np.array_equal(self.A, np.eye(len(self.A))) and not (self.B.any() or self.c.any())

    @cached_property
    def _bend(self) -> Floats:
        return self.inverse @ self.B

    def from_working(self, z: Floats) -> Floats:
        """Along the last axis."""
        return z @ self.A.T + np.exp(z * self.curved) @ self.B.T + self.c

    def to_working(self, y: Floats) -> Floats:
        """Along the last axis."""
        if self._identity:
            return y
        z = (y - self.c) @ self.inverse.T
        return z - np.exp(z * self.curved) @ self._bend.T

    def pull_back(self, z: Floats, gradient: Floats, hessian: Floats | None) -> tuple[Floats, Any]:
        """Derivatives in z, as derivatives in y."""
        if self._identity:
            return gradient, hessian
        bend = self._bend * np.exp(z * self.curved)
        if hessian is None:
            return (gradient - gradient @ bend) @ self.inverse, None
        jacobian = self.inverse - bend @ self.inverse
        own = self.inverse.T * (gradient @ bend) @ self.inverse
        return gradient @ jacobian, jacobian.T @ hessian @ jacobian - own

    def push_forward(self, z: Floats, gradient: Floats, hessian: Floats) -> tuple[Floats, Floats]:
        """Derivatives in y, as derivatives in z."""
        bend = self.B * np.exp(z * self.curved)
        jacobian = self.A + bend
        return gradient @ jacobian, jacobian.T @ hessian @ jacobian + np.diag(gradient @ bend)

    def against(self, other: "Scale") -> "Scale":
        """The same y, from another scale's values. Inside exp, those must be the working ones."""
        A = self.A @ other.inverse
        return Scale(A, self.B - A @ other.B, self.c - A @ other.c)
