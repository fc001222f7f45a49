"""The Ali-Mikhail-Haq copula: a geometric mixing law."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.autodiff.logspace import log_expm1_exp, log_softplus, logaddexp
from copmc.copulas.base import INDEPENDENCE, Copula
from copmc.numerics.draws import log_geometric
from copmc.numerics.stirling import log_stirling_polynomial
from copmc.parameters import EDGE, Parameter


class AMH(Copula):
    """φ(s) = (1 − θ)/(eˢ − θ), 0 ≤ θ < 1, with η = logit θ. Kendall's τ is below ⅓."""

    name = "amh"
    parameters = (
        Parameter(
            "theta",
            high=1.0,
            limit=EDGE,
            at_low=INDEPENDENCE,
            at_high="the dependence is at least this copula's greatest, a Kendall's tau of 1/3",
        ),
    )
    discrete = True
    other_starts = ((3.0,), (8.0,))  # The likelihood can rise again towards the far end.

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        # |φ^(d)| = (1 − θ)/θ · Li_{−d}(θ e^−s), a polynomial in the odds of θ e^−s.
        log_odds = -log_expm1_exp(logaddexp(log_s, log_softplus(-eta[0])))
        return log_stirling_polynomial(d + 1, log_odds, 1.0) - eta[0]

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return log_softplus(log_expm1_exp(log_H) - pt.softplus(eta[0]))

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return -pt.softplus(eta[0] - pt.exp(log_H))

    def draw_log_mixing(self, rng: np.random.Generator, size: int, *eta: Floats) -> Floats:
        return log_geometric(rng, elementwise(log_softplus, -eta[0]))
