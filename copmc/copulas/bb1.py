"""The BB1 copula: a positive stable mixing law whose scale is a power of a gamma variable."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.copulas.base import Copula
from copmc.copulas.clayton import Clayton
from copmc.copulas.gumbel import Gumbel
from copmc.numerics.compound import MAX_EVENTS, log_compound_polynomial
from copmc.parameters import Parameter


class BB1(Copula):
    """φ(s) = (1 + θs^α)^(−1/θ), θ > 0, 0 < α ≤ 1, with η = (log θ, log(1/α − 1)).

    θ sets the dependence at late times, and α that at early ones. It is Clayton at α = 1, and
    Gumbel with parameter α as θ → 0. Independence needs both.
    """

    name = "bb1"
    parameters = (
        Parameter(
            "theta",
            start=-1.2,
            limit=8.0,
            at_low='BB1 becomes copula="gumbel" with theta equal to alpha',
        ),
        Parameter(
            "alpha", low=1.0, high=0.0, start=-1.7, limit=7.0, at_low='BB1 becomes copula="clayton"'
        ),
    )
    convention = (
        "BB1 is Clayton at alpha = 1 and Gumbel as theta tends to 0. "
        "Some other software reports 1/alpha or 1/theta."
    )
    max_events = MAX_EVENTS
    finite_mean = False

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        log_theta, log_x = eta[0], pt.sigmoid(-eta[1]) * log_s
        u = log_theta + log_x
        # log(x/(1 + θx)), in the form that does not cancel.
        log_share = pt.switch(u > 0, -log_theta - pt.softplus(-u), log_x - pt.softplus(u))
        log_y = log_share - pt.softplus(eta[1])
        polynomial = log_compound_polynomial(d, log_y, log_theta, pt.sigmoid(eta[1]))
        return polynomial - pt.exp(-log_theta) * pt.softplus(u) - d * log_s

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return Gumbel().log_inverse(Clayton().log_inverse(log_H, eta[0]), eta[1])

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        log_x = Clayton().log_inverse(log_H, eta[0])
        return Clayton().log_slope(log_H, log_x, eta[0]) + Gumbel().log_slope(log_x, log_s, eta[1])

    def kendall_tau(self, *eta: Floats) -> Floats:
        late, early = Clayton().kendall_tau(eta[0]), Gumbel().kendall_tau(eta[1])
        return late + early - late * early

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        log_scale = Clayton().draw_log_mixing(rng, size, eta[0]) * (1 + np.exp(eta[1]))
        return log_scale + Gumbel().draw_log_mixing(rng, size, eta[1])
