"""Values and two derivatives in high precision, and their comparison with the package's."""

from itertools import combinations_with_replacement

import mpmath as mp
import numpy as np

from copmc.autodiff import Tape, elementwise

DIGITS = 120


class Jet:
    """A function's Taylor polynomial of degree 2 at a point, from central differences."""

    def __init__(self, function, point):
        with mp.workdps(DIGITS):
            self.point = [mp.mpf(x) for x in point]
            size, step = len(point), mp.mpf(10) ** -25

            def at(sign, *moved):
                return function(*(x + sign * step * (k in moved) for k, x in enumerate(self.point)))

            self.value = at(0)
            sides = [(at(1, k), at(-1, k)) for k in range(size)]
            self.gradient = [(up - down) / (2 * step) for up, down in sides]
            bends = [(up + down - 2 * self.value) / step**2 for up, down in sides]
            self.hessian = [[bend] * size for bend in bends]
            for j, k in combinations_with_replacement(range(size), 2):
                if j != k:
                    both = (at(1, j, k) + at(-1, j, k) - 2 * self.value) / step**2
                    self.hessian[j][k] = self.hessian[k][j] = (both - bends[j] - bends[k]) / 2

    def __call__(self, *point):
        change = [x - centre for x, centre in zip(point, self.point, strict=True)]
        bend = mp.fdot(change, [mp.fdot(row, change) for row in self.hessian])
        return self.value + mp.fdot(self.gradient, change) + bend / 2

    def floats(self):
        return float(self.value), np.array(self.gradient, float), np.array(self.hessian, float)


def on_tape(function, point):
    """The value, gradient and Hessian of the sum of a function of a vector."""
    tape = Tape(2)
    z = tape.parameters(np.array(point, dtype=float))
    with np.errstate(all="ignore"):
        output = function(z)
        tape.backward(output, np.ones(np.size(output.value)))
    size = len(point)
    gradient = np.zeros(size) if z.adjoint is None else z.adjoint
    hessian = np.zeros((size, size)) if z.curvature is None else z.curvature
    return np.sum(output.value), gradient, hessian


def formula_on_tape(formula, point, *constants):
    """The same for an elementwise formula of constants and then of the point's coordinates."""
    fixed = [np.array([constant], dtype=float) for constant in constants]
    places = range(len(point))
    return on_tape(lambda z: elementwise(formula, *fixed, *(z[[k]] for k in places)), point)


def excess(found, expected, scale=0.0):
    """The errors of a value, gradient and Hessian, each as a multiple of what is allowed.

    A value may be off by 1e-10 and a derivative by a relative 1e-7. A derivative near 0 may be off
    by 1e-10 of the value, or of the `scale` of the terms that make it up if that is larger.
    """
    floor = 1e-10 * max(1.0, abs(expected[0]), scale)
    return [
        np.max(np.abs(a - b) / (floor + relative * np.abs(b)))
        for a, b, relative in zip(found, expected, (0.0, 1e-7, 1e-7), strict=False)
    ]


def assert_close(found, expected, where, scale=0.0):
    errors = excess(found, expected, scale)
    assert all(error <= 1 for error in errors), f"{where}: {found} is not {expected}"
