"""The Clayton copula: a gamma mixing law."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Groups
from copmc.autodiff import Kernel
from copmc.autodiff.logspace import log_expm1_exp
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.draws import log_gamma
from copmc.parameters import Parameter


def _log_rising(d: Floats, log_theta: Floats, order: int) -> Floats:
    """Σ log(1 + kθ) over k < d. As a difference of log-gammas it would cancel for small θ."""
    if not d.any():  # As for φ itself.
        return np.zeros((3, len(d)))
    counts, common = d.astype(np.intp), len(log_theta) == 1
    groups = Groups(counts.max(keepdims=True) + 1 if common else counts + 1)
    x = np.maximum(groups.position - 1, 0) * groups.spread(np.exp(log_theta))
    terms = np.array([np.log1p(x), x / (1 + x), x / (1 + x) ** 2])
    return terms.cumsum(axis=1)[:, counts] if common else groups.sum(terms)


log_rising = Kernel(_log_rising, constants=1, variables=1)


class Clayton(Copula):
    """φ(s) = (1 + θs)^(−1/θ), θ > 0, with η = log θ. Dependence is strongest at late times."""

    name = "clayton"
    parameters = (Parameter("theta", start=-0.7, limit=9.0, at_low=INDEPENDENCE),)

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        (log_theta,) = eta
        power = pt.exp(-log_theta) + d
        return log_rising(d, log_theta) - power * pt.softplus(log_theta + log_s)

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return log_expm1_exp(log_H + eta[0]) - eta[0]

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return pt.exp(log_H + eta[0])

    def kendall_tau(self, *eta: Floats) -> Floats:
        return 1 / (1 + 2 * np.exp(-eta[0]))

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        return eta[0] + log_gamma(rng, np.exp(-eta[0]))
