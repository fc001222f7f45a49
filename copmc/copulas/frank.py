"""The Frank copula: a logarithmic mixing law."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.autodiff.logspace import log1m_exp_exp, log_expm1_exp, log_softplus, logaddexp, reflect
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.draws import log_geometric
from copmc.numerics.stirling import log_stirling_polynomial
from copmc.parameters import Parameter


class Frank(Copula):
    """φ(s) = −log(1 − x)/θ with x = (1 − e^−θ) e^−s, θ > 0, and η = log θ."""

    name = "frank"
    parameters = (Parameter("theta", start=0.7, limit=8.0, at_low=INDEPENDENCE),)
    discrete = True

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        # θ |φ^(d)| is the polylogarithm Li_{1−d}(x), a polynomial in the odds of x.
        log_odds = -log_expm1_exp(logaddexp(log_s, reflect(eta[0])))
        polylog = log_stirling_polynomial(d, log_odds, 1.0)
        return pt.switch(d > 0, polylog, log_softplus(log_odds)) - eta[0]

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        # s = log(1 + (1 − exp(−θ(1 − S))) / (exp(θS) − 1))
        top = log1m_exp_exp(eta[0] + log1m_exp_exp(log_H))
        return log_softplus(top - log_expm1_exp(eta[0] - pt.exp(log_H)))

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        log_theta_S = eta[0] - pt.exp(log_H)
        return log_theta_S - log_expm1_exp(log_theta_S)

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        # Kemp's mixture: geometric with ratio 1 − exp(−θU).
        return log_geometric(rng, elementwise(reflect, eta[0] - rng.standard_exponential(size)))
