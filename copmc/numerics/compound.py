"""The polynomial in the derivatives of φ(s) = ψ(s^α), where ψ(x) = (1 + θx)^(−1/θ).

    |φ^(d)(s)| = φ(s) s^−d Σ_j c[d, j] (1 + θ)(1 + 2θ)…(1 + (j − 1)θ) yʲ,    y = αx/(1 + θx),

with x = s^α and the coefficients c of the PVF recursion. Every term is positive.
"""

from functools import lru_cache

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Kernel
from copmc.numerics import recursion
from copmc.numerics.polynomial import log_polynomial

MAX_EVENTS = 10_000  # The triangle costs d² operations for each α.


def _coefficients(degrees: Integers, epsilon: float) -> Floats:
    if degrees[-1] <= recursion.LARGEST_DEGREE:
        return recursion.coefficients(degrees, epsilon)
    known = _known_rows(epsilon)
    if wanted := set(degrees.tolist()) - known.keys():
        known |= _long_rows(wanted, max(epsilon, 1e-100))
    return np.hstack([known[degree] for degree in degrees.tolist()])


@lru_cache(maxsize=2)
def _known_rows(epsilon: float) -> dict[int, Floats]:
    return {}


def _long_rows(degrees: set[int], epsilon: float) -> dict[int, Floats]:
    """The recursion on the ratios c[k, j − 1]/c[k, j], which stay in range at any degree."""
    j = np.arange(1.0, max(degrees) + 1)
    j_epsilon, (ratio, first, second) = j * epsilon, np.zeros((3, len(j) + 1))
    rows = {}
    for k in range(1, len(j) + 1):
        if n := k - 1:
            own = (n - j[:n]) + j_epsilon[:n]
            growth = ratio[:n] + own  # c[k, j]/c[k − 1, j]
            rise = j[:n] / growth
            kept, passed = own / growth, ratio[1:n] / growth[1:]
            for values, source in ((second, 2 * rise * first[:n]), (first, rise)):
                source[1:] += passed * values[: n - 1]
                values[:n] = kept * values[:n] + source
            ratio[1:n], ratio[n] = passed * growth[:-1], growth[-1]
        if k in degrees:
            log_c = np.append(np.cumsum(np.log(ratio[n:0:-1]))[::-1], 0.0)  # c[k, k] is 1.
            rows[k] = np.array([log_c, first[:k], second[:k]])
    return rows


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
