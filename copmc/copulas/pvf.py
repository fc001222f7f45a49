"""The power variance function (PVF) copula: a tilted stable mixing law."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff.logspace import log_expm1_exp, log_softplus
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.recursion import log_pvf_polynomial
from copmc.numerics.stable import log_tilted_stable
from copmc.parameters import EDGE, Parameter


class PVF(Copula):
    """φ(s) = exp(−(γ/α)((1 + s/γ)^α − 1)) with γ = (1 − α)/θ, so W has mean 1 and variance θ.

    η is (log θ, logit α). The limit α → 0 is Clayton, and θ → ∞ is Gumbel with parameter α.
    """

    name = "pvf"
    parameters = (
        Parameter(
            "theta",
            start=-0.5,
            limit=EDGE,
            at_low=INDEPENDENCE,
            at_high='the PVF becomes copula="gumbel" with theta equal to alpha',
        ),
        Parameter(
            "alpha",
            high=1.0,
            start=-0.5,
            limit=EDGE,
            at_low='the PVF becomes copula="clayton"',
            at_high=INDEPENDENCE,
        ),
    )
    other_starts = ((5.0, 0.5),)  # Towards Gumbel, where the likelihood can rise again.

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        log_gamma, log_alpha = _logs(*eta)
        stretch = pt.softplus(log_s - log_gamma)  # log(1 + s/γ)
        log_power = pt.exp(log_alpha) * stretch
        return (
            log_pvf_polynomial(d, log_gamma + log_power, pt.sigmoid(-eta[1]))
            - pt.exp(log_gamma - log_alpha) * pt.expm1(log_power)
            - d * (log_gamma + stretch)
        )

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        log_gamma, log_alpha = _logs(*eta)
        return log_gamma + log_expm1_exp(log_softplus(log_H + (log_alpha - log_gamma)) - log_alpha)

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        log_gamma, log_alpha = _logs(*eta)
        return pt.exp(-eta[1]) * pt.softplus(log_H + (log_alpha - log_gamma))

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        gamma = np.exp(-eta[0]) / (1 + np.exp(eta[1]))
        return log_tilted_stable(rng, 1 / (1 + np.exp(-eta[1])), gamma)


def _logs(log_theta: Any, logit_alpha: Any) -> tuple[Any, Any]:
    """log γ and log α."""
    return -pt.softplus(logit_alpha) - log_theta, -pt.softplus(-logit_alpha)
