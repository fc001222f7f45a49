"""The Gumbel-Hougaard copula: a positive stable mixing law."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.recursion import log_pvf_polynomial
from copmc.numerics.stable import log_stable
from copmc.parameters import Parameter


class Gumbel(Copula):
    """φ(s) = exp(−s^θ), 0 < θ ≤ 1, with η = log(1/θ − 1). Dependence is strongest early."""

    name = "gumbel"
    parameters = (
        Parameter("theta", low=1.0, high=0.0, start=-1.0, limit=8.0, at_low=INDEPENDENCE),
    )
    convention = (
        "Gumbel's theta lies in (0, 1], and 1 is independence. Most other software reports 1/theta."
    )
    finite_mean = False

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        log_power = pt.sigmoid(-eta[0]) * log_s
        log_y = log_power - pt.softplus(eta[0])
        return log_pvf_polynomial(d, log_y, pt.sigmoid(eta[0])) - pt.exp(log_power) - d * log_s

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return log_H * (1 + pt.exp(eta[0]))

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return log_H * pt.exp(eta[0]) + pt.softplus(eta[0])

    def kendall_tau(self, *eta: Floats) -> Floats:
        return 1 / (1 + np.exp(-eta[0]))

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        return log_stable(rng, 1 / (1 + np.exp(eta[0])))
