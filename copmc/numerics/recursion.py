"""The PVF recursion, for the d-th derivative of φ(s) = exp(−(δ/α)((γ + s)^α − γ^α)).

    |φ^(d)(s)| = φ(s) (γ + s)^−d Σ_j c[d, j] yʲ,    y = δ(γ + s)^α,
    c[k, j] = c[k − 1, j − 1] + (k − 1 − jα) c[k − 1, j].

The parameter is ε = 1 − α, which keeps its digits near independence. The recursion runs on
b[k, j] = c[k, j] j!/k!, which stays within the range of a float up to k = 1,400.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Kernel
from copmc.numerics.contour import log_contour_integral
from copmc.numerics.polynomial import log_polynomial

LARGEST_DEGREE = 1_000  # The recursion is quadratic. Above this, the contour integral takes over.

# Compiling takes about as long as this many rows in NumPy, so short work never waits for it.
# Both routes do the same arithmetic in the same order and give the same bits.
_ROWS_BEFORE_COMPILING = 60_000
_rows_done = 0


def _advance(k: Any, j: Any, epsilon: Any, left: Any, here: Any, lower: Any) -> Any:
    """A Taylor coefficient in ε of b[k, j], from row k − 1. `lower` is the one of an order less."""
    return (j * (left + lower) + ((k - 1 - j) + j * epsilon) * here) / k


def _triangle(degrees: Integers, epsilon: float, out: Floats) -> None:
    j = np.arange(1.0, degrees[-1] + 1)
    b = np.zeros((4, degrees[-1] + 1))
    b[1, 1], filled, wanted = 1.0, 0, set(degrees.tolist())
    for k in range(1, degrees[-1] + 1):
        row = b[1:, 1 : k + 1]
        if k > 1:
            row[:] = _advance(float(k), j[:k], epsilon, b[1:, :k], row, b[:-1, 1 : k + 1])
        if k in wanted:
            out[:, filled : filled + k] = row
            filled += k


@cache
def _compiled_triangle() -> Callable[[Integers, float, Floats], None]:
    import numba

    advance = numba.njit(_advance, error_model="numpy")

    @numba.njit(error_model="numpy")
    def triangle(degrees: Integers, epsilon: float, out: Floats) -> None:
        b, new = np.zeros((4, degrees[-1] + 1)), np.zeros((4, degrees[-1] + 1))
        b[1, 1], filled, place = 1.0, 0, 0
        for k in range(1, degrees[-1] + 1):
            if k > 1:
                for m in range(1, 4):
                    for j in range(1, k + 1):
                        left, here, lower = b[m, j - 1], b[m, j], b[m - 1, j]
                        new[m, j] = advance(float(k), float(j), epsilon, left, here, lower)
                b, new = new, b
            if k == degrees[place]:
                for m in range(3):
                    for j in range(k):
                        out[m, filled + j] = b[m + 1, j + 1]
                filled, place = filled + k, place + 1

    return triangle


def coefficients(degrees: Integers, epsilon: float) -> Floats:
    """log c[d, j] and its relative derivatives in ε, for the degrees present only."""
    global _rows_done
    _rows_done += degrees[-1]
    terms = Groups(degrees)
    b = np.empty((3, degrees.sum()))
    triangle = _compiled_triangle() if _rows_done > _ROWS_BEFORE_COMPILING else _triangle
    triangle(degrees, max(epsilon, 1e-100), b)
    log_factorial = np.cumsum(np.log(np.arange(1.0, degrees[-1] + 1)))
    scale = terms.spread(log_factorial[degrees - 1]) - log_factorial[terms.position]
    return np.array([np.log(b[0]) + scale, b[1] / b[0], 2 * b[2] / b[0]])


def _log_pvf_polynomial(d: Floats, log_y: Floats, epsilon: Floats, order: int) -> Floats:
    large = d > LARGEST_DEGREE
    result = log_polynomial(coefficients, np.where(large, 0, d), log_y, epsilon, order)
    if large.any():
        own = epsilon[large] if len(epsilon) > 1 else epsilon
        result[:, large] = log_contour_integral(d[large], log_y[large], own, order)
    return result


log_pvf_polynomial = Kernel(_log_pvf_polynomial, constants=1, variables=2)
