"""The inverse Gaussian copula."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.copulas.pvf import PVF
from copmc.parameters import EDGE, Parameter

_LOGIT_HALF = pt.constant(0.0, dtype="float64")


class InverseGaussian(Copula):
    """The PVF with α = ½: φ(s) = exp((1 − √(1 + 2θs))/θ), θ > 0, with η = log θ."""

    name = "inverse_gaussian"
    parameters = (
        Parameter(
            "theta",
            limit=EDGE,
            at_low=INDEPENDENCE,
            at_high="the dependence is at least this copula's greatest, a Kendall's tau of 1/2",
        ),
    )
    other_starts = ((4.0,),)  # The likelihood can rise again towards the far end.

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        return PVF().log_derivative(d, log_s, eta[0], _LOGIT_HALF)

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return log_H + pt.softplus(log_H + (eta[0] - np.log(2)))

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return pt.softplus(log_H + eta[0])

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        return PVF().draw_log_mixing(rng, size, eta[0], np.zeros(size))
