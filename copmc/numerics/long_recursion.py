"""The PVF recursion's coefficients themselves, at degrees where they leave the range of a float."""

import numpy as np
from scipy.special import gammaln

from copmc.arrays import Floats, Groups, Integers
from copmc.numerics.recursion import LARGEST_DEGREE, _advance, coefficients

_ROWS_BETWEEN_SCALINGS = 16  # A coefficient grows by less than a factor of k in a row.


def coefficient_table(k: Integers, epsilon: float) -> tuple[Floats, Integers]:
    """The rows of `coefficients`, and for each k the column to which j is added for c[k, j].

    The first column is for c[0, 0] = 1.
    """
    wanted = np.bincount(k)
    degrees = np.flatnonzero(wanted[1:]) + 1
    out, before = np.zeros((3, degrees.sum() + 1)), np.zeros_like(wanted)
    before[degrees] = Groups(degrees).first
    if len(degrees) and degrees[-1] > LARGEST_DEGREE:
        _scaled_triangle(degrees, max(epsilon, 1e-100), out[:, 1:])
    elif len(degrees):
        out[:, 1:] = coefficients(degrees, epsilon)
    return out, before[k]


def _scaled_triangle(degrees: Integers, epsilon: float, out: Floats) -> None:
    """Each column j has a scale of its own, and `ratio` is that of j − 1 over it."""
    j = np.arange(1.0, degrees[-1] + 1)
    b, ratio, log_scale = np.zeros((4, len(j) + 1)), np.ones(len(j)), -gammaln(j + 1)
    b[1, 1] = 1.0
    first = dict(zip(degrees.tolist(), Groups(degrees).first, strict=True))
    for k in range(1, len(j) + 1):
        row = b[1:, 1 : k + 1]
        if k > 1:
            left = b[1:, :k] * ratio[:k]
            row[:] = _advance(float(k), j[:k], epsilon, left, row, b[:-1, 1 : k + 1])
        if k % _ROWS_BETWEEN_SCALINGS == 0:
            size = row[0].copy()
            row /= size
            log_scale[:k] += np.log(size)
            ratio[1:k] *= size[:-1] / size[1:]
        if k in first:
            log_c = np.log(row[0]) + log_scale[:k] + gammaln(k + 1)
            out[:, first[k] : first[k] + k] = log_c, row[1] / row[0], 2 * row[2] / row[0]
