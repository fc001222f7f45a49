"""Piecewise Chebyshev interpolation of a costly smooth function that many subjects need."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from copmc.arrays import Floats

# For a function analytic within π/2 of the real axis, these give about 13 digits.
_WIDTH, _DEGREE = 0.5, 11
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))


def interpolated(
    function: Callable[[Floats, Floats], Floats], x: Floats, parameter: Floats
) -> Floats:
    """`function(x, parameter)`, from a table where that needs fewer evaluations."""
    panel = np.floor(x / _WIDTH)
    # One complex key tells apart each pair of a panel and a parameter.
    keys, place = np.unique(panel + 1j * parameter, return_inverse=True)
    if 2 * len(keys) * len(_NODES) > len(x):
        return function(x, parameter)
    nodes = (keys.real[:, None] + (_NODES + 1) / 2) * _WIDTH
    table = function(nodes.ravel(), np.repeat(keys.imag, len(_NODES)))
    coefficients = table.reshape(len(table), len(keys), -1) @ _TO_COEFFICIENTS.T
    basis = chebyshev.chebvander(2 * (x / _WIDTH - panel) - 1, _DEGREE)
    return np.array([np.einsum("ij,ij->i", row[place], basis) for row in coefficients])
