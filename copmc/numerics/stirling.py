"""The polynomial in the derivatives of the Frank, Joe and Ali-Mikhail-Haq generators.

    Q(d, y, ε) = Σ_j S(d, j) ε(ε + 1)…(ε + j − 2) yʲ,

with Stirling numbers S of the second kind. Every term is positive, so nothing cancels. With
ε = 1 and y = x/(1 − x) it is the polylogarithm Li_{1−d}(x).
"""

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Kernel
from copmc.numerics.mixing_sum import log_mixing_sum
from copmc.numerics.polynomial import log_polynomial

LARGEST_DEGREE = 100  # The triangle is quadratic. Above this, the mixing law's own sum takes over.

_log_rows: dict[int, Floats] = {1: np.zeros(1)}


def _log_stirling(d: int) -> Floats:
    if d not in _log_rows:
        known = max(degree for degree in list(_log_rows) if degree < d)
        row, log_j = _log_rows[known], np.log(np.arange(2.0, d))
        for k in range(known, d):
            row = np.concatenate([[0.0], np.logaddexp(row[:-1], log_j[: k - 1] + row[1:]), [0.0]])
        _log_rows[d] = row
    return _log_rows[d]


def _coefficients(degrees: Integers, epsilon: float) -> Floats:
    factors = epsilon + np.arange(degrees[-1] - 1)
    rising = np.zeros((3, degrees[-1]))
    rising[:, 1:] = np.cumsum([np.log(factors), 1 / factors, -1 / factors**2], axis=1)
    rising[2] += rising[1] ** 2
    rows = rising.take(Groups(degrees).position, axis=1)
    rows[0] += np.concatenate([_log_stirling(d) for d in degrees.tolist()])
    return rows


def _log_stirling_polynomial(d: Floats, log_y: Floats, epsilon: Floats, order: int) -> Floats:
    large = d > LARGEST_DEGREE
    result = log_polynomial(_coefficients, np.where(large, 0, d), log_y, epsilon, order)
    if large.any():
        own = epsilon[large] if len(epsilon) > 1 else epsilon
        result[:, large] = log_mixing_sum(d[large], log_y[large], own)
    return result


log_stirling_polynomial = Kernel(_log_stirling_polynomial, constants=1, variables=2)
