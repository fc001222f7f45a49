"""The independence copula."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.copulas.base import Copula


class Independence(Copula):
    """φ(s) = exp(−s): the ordinary survival model."""

    name = "independence"
    parameters = ()

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        return -pt.exp(log_s)

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return log_H

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return pt.zeros_like(log_H)

    def kendall_tau(self, *eta: Floats) -> Floats:
        return np.zeros(())

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        return np.zeros(size)
