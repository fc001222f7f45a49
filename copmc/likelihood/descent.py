"""The law of an inner cluster's mixing variable V, given the W of the cluster around it.

E[exp(−sV) | W] = exp(−W g(s)), where g is the outer φ⁻¹ of the inner φ. For Clayton and Gumbel
that is a PVF law, so

    E[Vᵈ exp(−sV) | W] = exp(−W g(s)) r^−d Σ_j c[d, j] (yW)ʲ,    y = r g′(s).

The formulas are elementwise. They take the inner level's own η, and `odds` = log((1 − α)/α),
which keeps its digits both where the inner level adds nothing and where the outer one does.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Integers
from copmc.autodiff import Value, elementwise
from copmc.autodiff.logspace import log_expm1_exp, log_softplus
from copmc.copulas import Clayton, Copula, Gumbel
from copmc.numerics.polynomial_algebra import Polynomials
from copmc.numerics.polynomial_moments import Moments, of_expansions


@dataclass(frozen=True)
class Descent(ABC):
    copula: Copula

    @abstractmethod
    def odds(self, outer: Any, increment: Any) -> Any:
        """From the outer level's own η, and the inner level's increment."""

    @abstractmethod
    def log_g(self, log_s: Any, odds: Any, eta: Any) -> Any: ...

    @abstractmethod
    def log_r(self, log_s: Any, eta: Any) -> Any: ...

    @abstractmethod
    def log_y(self, log_s: Any, odds: Any, eta: Any) -> Any: ...

    def given_outer(self, inner: Polynomials, log_s: Value, odds: Value, eta: Value) -> Polynomials:
        """From each P, the Q for which E[P(V) exp(−sV) | W] = Q(W) exp(−W g(s))."""
        inner = inner.scaled(elementwise(self.log_r, log_s, eta), -1.0)
        outer = inner.expanded(elementwise(pt.sigmoid, odds))
        return outer.scaled(elementwise(self.log_y, log_s, odds, eta))

    def inner_moments(
        self, outer: Moments, low: Integers, log_s: Floats, odds: Floats, eta: Floats
    ) -> Moments:
        """The way back: from the moments of W to those of V, from the power `low` upwards."""
        outer = outer.scaled(elementwise(self.log_y, log_s, odds, eta))
        inner = of_expansions(outer, low, float(elementwise(pt.sigmoid, odds)))
        return inner.scaled(elementwise(self.log_r, log_s, eta), -1.0)

    def moments(self, low: Integers, high: Integers, log_s: Value, eta: Value) -> Moments:
        """E[Wᵏ exp(−sW)] = |φ^(k)(s)| at the outermost level."""
        span = Moments(low, high, None)
        each = span.powers * 1.0, log_s[span.terms.codes]
        return replace(span, logs=elementwise(self.copula.log_derivative, *each, eta))

    def log_expectation(self, outermost: Polynomials, log_s: Value, eta: Value) -> Value:
        """log E[P(W) exp(−sW)] at the outermost level."""
        moments = self.moments(outermost.low, outermost.high, log_s, eta)
        return replace(outermost, logs=outermost.logs + moments.logs).log_at_one()


class _Gamma(Descent):
    """g(s) = ((1 + θs)^α − 1)/(αθ) and r = 1/θ + s, for the inner θ. The outer one is αθ."""

    def odds(self, outer: Any, increment: Any) -> Any:
        return increment - outer

    def log_g(self, log_s: Any, odds: Any, eta: Any) -> Any:
        log_alpha = -pt.softplus(odds)
        return log_expm1_exp(log_alpha + log_softplus(eta + log_s)) - log_alpha - eta

    def log_r(self, log_s: Any, eta: Any) -> Any:
        return pt.softplus(eta + log_s) - eta

    def log_y(self, log_s: Any, odds: Any, eta: Any) -> Any:
        return pt.sigmoid(-odds) * pt.softplus(eta + log_s) - eta


class _Stable(Descent):
    """g(s) = s^α and r = s. The inner θ is α times the outer one."""

    def odds(self, outer: Any, increment: Any) -> Any:
        return increment - pt.softplus(outer)

    def log_g(self, log_s: Any, odds: Any, eta: Any) -> Any:
        return pt.sigmoid(-odds) * log_s

    def log_r(self, log_s: Any, eta: Any) -> Any:
        return log_s

    def log_y(self, log_s: Any, odds: Any, eta: Any) -> Any:
        return self.log_g(log_s, odds, eta) - pt.softplus(odds)

    # The outermost level is taken to descend from a W of 1. One recursion then gives φ^(k) for
    # every k, where the copula's own route would take a contour integral for each k above 1,000.

    def moments(self, low: Integers, high: Integers, log_s: Value, eta: Value) -> Moments:
        span = Moments(np.minimum(low, 1), high, None)
        log_phi = elementwise(self.copula.log_derivative, 0.0, log_s, eta)
        of_one = replace(span, logs=span.terms.spread(log_phi))
        return self.inner_moments(of_one, low, log_s, eta, eta)

    def log_expectation(self, outermost: Polynomials, log_s: Value, eta: Value) -> Value:
        log_sum = self.given_outer(outermost, log_s, eta, eta).log_at_one()
        return log_sum + elementwise(self.copula.log_derivative, 0.0, log_s, eta)


DESCENTS: dict[type[Copula], Descent] = {Clayton: _Gamma(Clayton()), Gumbel: _Stable(Gumbel())}
