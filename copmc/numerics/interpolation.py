"""Piecewise Chebyshev interpolation of a costly smooth function that many subjects need."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from copmc.arrays import Floats, Integers

# For a function analytic within π/2 of the real axis, these give about 13 digits.
_WIDTH, _DEGREE = 0.5, 11
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))


def interpolated(
    function: Callable[[Floats, Floats], Floats], x: Floats, parameter: Floats
) -> Floats:
    """The rows of `function(x, parameter)`, from a table where that needs fewer evaluations."""
    if len(x) < 2 * len(_NODES):
        return function(x, parameter)
    panel = np.floor(x / _WIDTH)
    order = _by_panel(panel, parameter)
    panel, own = panel[order], np.broadcast_to(parameter, x.shape)[order]
    first = np.flatnonzero(np.append(True, (panel[1:] != panel[:-1]) | (own[1:] != own[:-1])))
    if 2 * len(first) * len(_NODES) > len(x):
        return function(x, parameter)
    nodes = (panel[first, None] + (_NODES + 1) / 2) * _WIDTH
    table = function(nodes.ravel(), np.repeat(own[first], len(_NODES)))
    coefficients = table.reshape(len(table), len(first), -1) @ _TO_COEFFICIENTS.T
    basis = chebyshev.chebvander(2 * (x[order] / _WIDTH - panel) - 1, _DEGREE).T
    result, place = np.empty((len(table), len(x))), np.empty_like(order)
    for k, (a, b) in enumerate(pairwise([*first.tolist(), len(x)])):
        np.matmul(coefficients[:, k], basis[:, a:b], out=result[:, a:b])
    place[order] = np.arange(len(x))
    return result.take(place, axis=1)


def _by_panel(panel: Floats, parameter: Floats) -> Integers:
    """An order in which each pair of a panel and a parameter is one run."""
    # NumPy sorts 16-bit integers in linear time.
    key = panel.astype(np.int16) if np.abs(panel).max() < 2**15 else panel
    return np.argsort(key, kind="stable") if len(parameter) == 1 else np.lexsort((key, parameter))
