"""Kernels inside compiled code. They call NumPy, but for the two that most long work needs.

Each takes its arguments as vectors, of which some may have one element that holds for all, and
returns a row for each partial derivative.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from copmc.arrays import Floats
from copmc.autodiff.kernel import Kernel, evaluate_named
from copmc.compiler.elementary import exp, inline, log
from copmc.compiler.loops import loop
from copmc.copulas.clayton import log_rising
from copmc.numerics import recursion

_strict = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
_advance = inline(recursion._advance)
_NONE = (0, 0)  # The shape of the result where a loop leaves the case to NumPy.


@_strict
def _log_rising(order: int, d: Floats, log_theta: Floats) -> Floats:
    if len(log_theta) > 1:
        return np.empty(_NONE)
    theta, table = math.exp(log_theta[0]), np.zeros((3, int(d.max()) + 1))
    for k in range(table.shape[1] - 1):
        x = k * theta
        table[0, k + 1] = table[0, k] + math.log1p(x)
        table[1, k + 1] = table[1, k] + x / (1 + x)
        table[2, k + 1] = table[2, k] + x / (1 + x) / (1 + x)
    out = np.empty((order + 1, len(d)))
    for m in range(order + 1):
        for i in range(len(d)):
            out[m, i] = table[m, int(d[i])]
    return out


@_strict
def _log_pvf_polynomial(order: int, d: Floats, log_y: Floats, epsilon: Floats) -> Floats:
    """The recursion runs once, and each element is summed as its degree's row comes by."""
    most = int(d.max())
    if len(epsilon) > 1 or len(d) != len(log_y) or most > recursion.LARGEST_DEGREE:
        return np.empty(_NONE)
    latest, earlier = np.full(most + 1, -1), np.empty(len(d), np.int64)  # Of the same degree.
    for i in range(len(d)):
        earlier[i], latest[int(d[i])] = latest[int(d[i])], i
    out, rows = np.zeros((6, len(d))), np.zeros((5, most))
    b, new, log_factorial = np.zeros((4, most + 2)), np.zeros((4, most + 2)), np.zeros(most + 1)
    b[1, 1], parameter = 1.0, 1e-100 if epsilon[0] < 1e-100 else epsilon[0]
    for k in range(1, most + 1):
        log_factorial[k], rows[4, k - 1] = log_factorial[k - 1] + math.log(k), k
        if k > 1:
            for m in range(1, order + 2):
                for j in range(k):
                    left, here, lower = b[m, j], b[m, j + 1], b[m - 1, j + 1]
                    new[m, j + 1] = _advance(float(k), rows[4, j], parameter, left, here, lower)
            b, new = new, b
        element = latest[k]
        if element >= 0:
            for j in range(k):
                rows[0, j] = log(b[1, j + 1]) + (log_factorial[k] - log_factorial[j + 1])
            for j in range(k):
                rows[1, j], rows[2, j] = b[2, j + 1] / b[1, j + 1], 2 * b[3, j + 1] / b[1, j + 1]
        while element >= 0:
            _moments(order, k, rows, log_y[element], out, element)
            element = earlier[element]
    return out


@loop
def _moments(order: int, k: int, rows: Floats, log_y: float, out: Floats, i: int) -> None:
    """The rows are log c, c′/c, c″/c, room for the terms, and the powers."""
    top = -np.inf
    for j in range(k):
        top = max(top, rows[0, j] + rows[4, j] * log_y)
    total = by_y = by_e = 0.0
    for j in range(k):
        rows[3, j] = weight = exp(rows[0, j] + rows[4, j] * log_y - top)
        total, by_y, by_e = total + weight, by_y + weight * rows[4, j], by_e + weight * rows[1, j]
    by_y, by_e = by_y / total, by_e / total
    out[0, i], out[1, i], out[2, i] = top + math.log(total), by_y, by_e
    yy = ye = ee = 0.0
    for j in range(k * (order - 1)):
        weight, offset = rows[3, j], rows[4, j] - by_y
        yy, ye = yy + weight * offset * offset, ye + weight * offset * rows[1, j]
        ee += weight * rows[2, j]
    out[3, i], out[4, i], out[5, i] = yy / total, ye / total, ee / total - by_e * by_e


@_strict
def _no_loop(order: int, *arguments: Floats) -> Floats:
    return np.empty(_NONE)


_LOOPS = {log_rising: _log_rising, recursion.log_pvf_polynomial: _log_pvf_polynomial}


@cache
def form(kernel: Kernel) -> Any:
    name, own = str(kernel.name), _LOOPS.get(kernel, _no_loop)

    @_strict
    def in_numpy(order: int, arguments: tuple[Floats, ...]) -> Floats:
        with numba.objmode(result="float64[:, ::1]"):
            result = evaluate_named(name, order, arguments)
        return result

    @_strict
    def evaluate(order: int, *arguments: Floats) -> Floats:
        found = own(order, *arguments)
        return found if len(found) else in_numpy(order, arguments)

    return evaluate
