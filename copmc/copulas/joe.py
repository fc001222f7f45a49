"""The Joe copula: a Sibuya mixing law."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.autodiff.logspace import log1m_exp_exp, log_expm1_exp, log_softplus, reflect
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.draws import log_gamma, log_geometric
from copmc.numerics.stirling import log_stirling_polynomial
from copmc.parameters import Parameter


class Joe(Copula):
    """φ(s) = 1 − (1 − e^−s)^(1/θ), θ ≥ 1, with η = log(θ − 1). Dependence is strongest early."""

    name = "joe"
    parameters = (Parameter("theta", low=1.0, start=-0.7, limit=8.0, at_low=INDEPENDENCE),)
    discrete = True
    finite_mean = False

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        log_theta = pt.softplus(eta[0])
        polynomial = log_stirling_polynomial(d, -log_expm1_exp(log_s), pt.sigmoid(eta[0]))
        derivative = polynomial + log1m_exp_exp(log_s) * pt.sigmoid(-eta[0]) - log_theta
        return pt.switch(d > 0, derivative, log1m_exp_exp(reflect(log_s) - log_theta))

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return reflect(reflect(log_H) + pt.softplus(eta[0]))

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        log_theta = pt.softplus(eta[0])
        log_complement = log1m_exp_exp(reflect(log_H) + log_theta)  # log(1 − (1 − S)^θ)
        return log_theta + pt.exp(eta[0]) * log1m_exp_exp(log_H) - pt.exp(log_H) - log_complement

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        # Geometric, with a chance of success drawn from Beta(1/θ, 1 − 1/θ).
        success, failure = (log_gamma(rng, 1 / (1 + np.exp(sign * eta[0]))) for sign in (1, -1))
        return log_geometric(rng, elementwise(log_softplus, success - failure))
