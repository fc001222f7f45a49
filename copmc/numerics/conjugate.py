"""Conjugate gradients that say when the matrix is not positive definite.

SciPy's own go on regardless, and a search for a maximum must know.
"""

from collections.abc import Callable

import numpy as np

from copmc.arrays import Floats


def solve(
    multiply: Callable[[Floats], Floats],
    right: Floats,
    diagonal: Floats,
    tolerance: float,
    start: Floats | None = None,
) -> tuple[Floats, bool]:
    """The solution, to a relative `tolerance`, and whether it was reached.

    If it was not, the result still points downhill on the quadratic. `diagonal` preconditions.
    """
    x = np.zeros(len(right)) if start is None else start.copy()
    residual = right.copy() if start is None else right - multiply(x)
    target = tolerance**2 * (right @ (right / diagonal))
    direction = residual / diagonal
    size = residual @ direction
    for step in range(500):
        if size <= target:
            return x, True
        image = multiply(direction)
        if not (curvature := direction @ image) > 0:
            return (x if step else x + direction), False
        x += size / curvature * direction
        residual -= size / curvature * image
        scaled = residual / diagonal
        size, before = residual @ scaled, size
        direction = scaled + size / before * direction
    return x, False
