"""What a generator must provide, and general routes to everything else."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.numerics import generator_inverse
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
    #: Unconstrained values from which a fit also searches, in case of a higher maximum.
    other_starts: ClassVar[tuple[tuple[float, ...], ...]] = ()
    #: True if the mixing variable is a whole number.
    discrete: ClassVar[bool] = False
    #: The most events in one cluster that `log_derivative` handles.
    max_events: ClassVar[int | None] = None
    #: False if E W is infinite: an event at H = 0 then has no density.
    finite_mean: ClassVar[bool] = True

    @abstractmethod
    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        """log |φ^(d)(s)| = log E[Wᵈ exp(−sW)], for whole d ≥ 0."""

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        """log s, where s = φ⁻¹(exp(−H))."""
        return generator_inverse.log_inverse(self, log_H, *eta)

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        """log ds/dH = log(S / |φ′(s)|)."""
        return -pt.exp(log_H) - self.log_derivative(generator_inverse.ONE, log_s, *eta)

    def kendall_tau(self, *eta: Floats) -> Floats:
        """τ = 1 − 4 ∫ s φ′(s)² ds, by the trapezoid rule in log H."""
        step = 0.1
        nodes = np.arange(-20.0, 3.2, step)
        values = [np.asarray(value, dtype=float)[..., None] for value in eta]

        def rule(offset: float) -> Floats:
            log_H = nodes + offset * step
            log_s = elementwise(self.log_inverse, log_H, *values)
            log_slope = elementwise(self.log_slope, log_H, log_s, *values)
            return step * np.exp(log_H - 2 * np.exp(log_H) + log_s - log_slope).sum(axis=-1)

        integral = rule(0.0)
        # A mixing law with distant modes needs finer steps. Each halving squares the error.
        for count in 2 ** np.arange(8):
            change = (sum(rule((k + 0.5) / count) for k in range(count)) / count - integral) / 2
            integral = integral + change
            if not (np.abs(change) > 1e-9).any():
                break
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
