"""The copula of a log-normal mixing law."""

from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.quadrature import log_lognormal_inverse, log_lognormal_moment
from copmc.parameters import Parameter


class LogNormal(Copula):
    """φ(s) = E exp(−sW), where log W is normal with mean 0 and variance θ, and η = log θ."""

    name = "lognormal"
    parameters = (Parameter("theta", start=-0.5, limit=6.5, at_low=INDEPENDENCE),)

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        return log_lognormal_moment(d, log_s, *eta)

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return log_lognormal_inverse(log_H, *eta)

    def kendall_tau(self, *eta: Floats) -> Floats:
        # τ = E ((W − W′)/(W + W′))² for two independent mixing variables.
        step = 0.02
        z = np.arange(step, 8.5, step)
        ratio = np.tanh(np.sqrt(np.exp(np.asarray(eta[0]))[..., None] / 2) * z)
        return ratio**2 @ (2 * step * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        return np.exp(eta[0] / 2) * rng.standard_normal(size)
