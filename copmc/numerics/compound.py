"""The polynomial in the derivatives of φ(s) = ψ(s^α), where ψ(x) = (1 + θx)^(−1/θ).

    |φ^(d)(s)| = φ(s) s^−d Σ_j c[d, j] (1 + θ)(1 + 2θ)…(1 + (j − 1)θ) yʲ,    y = αx/(1 + θx),

with x = s^α and the coefficients c of the PVF recursion. Every term is positive.
"""

from functools import lru_cache

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Kernel
from copmc.numerics.long_recursion import coefficient_table
from copmc.numerics.polynomial import log_polynomial

MAX_EVENTS = 10_000  # The triangle costs d² operations for each α.


def _coefficients(degrees: Integers, epsilon: float) -> Floats:
    """An integral over intervals asks for the same rows many times, so they are kept."""
    known = _known_rows(epsilon)
    if len(new := np.setdiff1d(degrees, list(known))):
        table, before = coefficient_table(new, epsilon)
        known |= {d: table[:, k + 1 : k + 1 + d] for d, k in zip(new.tolist(), before, strict=True)}
    return np.hstack([known[degree] for degree in degrees.tolist()])


@lru_cache(maxsize=2)
def _known_rows(epsilon: float) -> dict[int, Floats]:
    return {}


def _rising(log_theta: Floats, terms: Groups) -> Floats:
    """Σ log(1 + kθ) over k < j for each term, with two derivatives in log θ."""
    common = (log_theta == log_theta[0]).all()
    groups = Groups(terms.sizes.max(keepdims=True)) if common else terms
    x = groups.position * groups.spread(np.exp(log_theta[: len(groups)]))
    sums = np.array([groups.cumsum(part) for part in (np.log1p(x), x / (1 + x), x / (1 + x) ** 2)])
    return sums.take(terms.position, axis=1) if common else sums


def _log_compound_polynomial(
    d: Floats, log_y: Floats, log_theta: Floats, epsilon: Floats, order: int
) -> Floats:
    def factor(places: Integers, terms: Groups) -> Floats:
        return _rising(log_theta[places], terms)

    return log_polynomial(_coefficients, d, log_y, epsilon, order, factor)


log_compound_polynomial = Kernel(_log_compound_polynomial, constants=1, variables=3)
