"""What a generator must provide, and general routes to everything else."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Kernel, elementwise
from copmc.parameters import Parameter

INDEPENDENCE = "the data show no positive dependence within clusters"


class Copula(ABC):
    """An Archimedean generator φ(s) = E exp(−sW), where W is the mixing variable.

    A subclass sets `name` and `parameters` and defines `log_derivative`. All else has a general
    route, which a closed form makes faster.

    Methods receive the parameters on their unconstrained scales (`eta`). The three `log_` methods
    are elementwise PyTensor formulas, and H is a subject's cumulative hazard.
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]
    #: A line for reports, where the parameter's convention needs one.
    convention: ClassVar[str | None] = None
    #: The most events in one cluster that `log_derivative` handles.
    max_events: ClassVar[int | None] = None
    #: False if E W is infinite: an event at H = 0 then has no density.
    finite_mean: ClassVar[bool] = True

    @abstractmethod
    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        """log |φ^(d)(s)| = log E[Wᵈ exp(−sW)], for whole d ≥ 0."""

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        """log s, where s = φ⁻¹(exp(−H))."""
        # Far below this, rounding in log φ would swamp H, and s is proportional to a power of H.
        clipped = pt.maximum(log_H, -25.0)
        log_s = _root_kernel(self)(clipped, *eta)
        # At the root, two Newton steps change no digit but carry its first two derivatives.
        for _ in range(2):
            log_phi = self.log_derivative(pt.constant(0.0), log_s, *eta)
            log_first = self.log_derivative(pt.constant(1.0), log_s, *eta)
            run = -log_phi * pt.exp(log_phi - log_first - log_s)
            log_s = log_s + (clipped - pt.log(-log_phi)) * run
        return log_s + (log_H - clipped)

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        """log ds/dH = log(S / |φ′(s)|)."""
        return -pt.exp(log_H) - self.log_derivative(pt.constant(1.0), log_s, *eta)

    def kendall_tau(self, *eta: Floats) -> Floats:
        """τ = 1 − 4 ∫ s φ′(s)² ds, by the trapezoid rule in log H."""
        step = 0.05
        log_H = np.arange(-20.0, 3.2, step)
        values = [np.asarray(value, dtype=float)[..., None] for value in eta]
        log_s = elementwise(self.log_inverse, log_H, *values)
        log_slope = elementwise(self.log_slope, log_H, log_s, *values)
        integral = step * np.exp(log_H - 2 * np.exp(log_H) + log_s - log_slope).sum(axis=-1)
        return np.clip(1 - 4 * integral, 0.0, 1.0)

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        """Draws of log W. Each parameter is an array of that size.

        Without this method, simulation inverts each subject's conditional distribution in turn.
        """
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and not vars(self) and not vars(other))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


@lru_cache(maxsize=64)
def _root_kernel(copula: Copula) -> Kernel:
    def root(*arguments: Any) -> list[Floats]:
        log_H, *eta, _ = arguments
        target = -np.exp(log_H)
        # Bisection in asinh(log s) reaches from 1e-9 to 1e9 in few steps.
        low, high = np.full(len(log_H), -21.0), np.full(len(log_H), 21.0)
        for _ in range(48):
            middle = (low + high) / 2
            below = elementwise(copula.log_derivative, 0.0, np.sinh(middle), *eta) > target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return [np.sinh(low)]

    return Kernel(root, constants=1 + len(copula.parameters), variables=0)
