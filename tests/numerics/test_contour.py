"""The two routes to the PVF polynomial, against each other and against independent forms."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from copmc.numerics import recursion
from copmc.numerics.contour import log_contour_integral
from copmc.numerics.polynomial import log_polynomial
from tests.copulas import series
from tests.copulas.definitions import log_bessel_ratio

ALPHAS = [1e-8, 1e-3, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-5, 1 - 1e-8]


def assert_agree(d, log_y, epsilon, expected):
    """To a relative 1e-9 in value and 1e-6 in derivatives, or absolutely for a number below 1."""
    with np.errstate(all="ignore"):
        found = log_contour_integral(d, log_y, epsilon)
    error = np.abs(found - np.array(expected, float)) / np.maximum(np.abs(expected), 1)
    assert error[0] < 1e-9, (d, log_y, error)
    assert error[1:].max() < 1e-6, (d, log_y, error)


@pytest.mark.parametrize("d", [1001, 1400])
@pytest.mark.parametrize("alpha", ALPHAS)
def test_contour_equals_recursion(d, alpha):
    near = np.log(d) + np.array([-1, -0.4, -0.25, -0.15, -0.05, 0, 0.05, 0.3])
    log_y = np.append(np.linspace(-60, 40, 16), near)
    degrees, epsilon = np.full(len(log_y), float(d)), np.array([1 - alpha])
    expected = log_polynomial(recursion.coefficients, degrees, log_y, epsilon, 2)
    for x, column in zip(log_y, expected.T, strict=True):
        assert_agree(d, x, 1 - alpha, column)


@pytest.mark.parametrize("alpha", [1e-8, 0.7, 1 - 1e-8])
def test_contour_equals_series_beyond_the_recursion(alpha):
    for log_y in (0.0, np.log(4000) - 0.1, 12.0):
        assert_agree(4000, log_y, 1 - alpha, series.log_polynomial(4000, log_y, 1 - alpha))


@pytest.mark.parametrize(("d", "log_y"), [(20_000, -9.0), (20_000, 40.0), (100_000, 11.4)])
def test_contour_equals_bessel_form(d, log_y):
    """At α = ½ it is P(d) = yᵈ K(d − ½, 2y)/K(½, 2y), and yP′(d) = 2(y + d)P(d) − 2P(d + 1)."""
    with mp.workdps(50):
        y = mp.exp(log_y)
        value, following = (n * mp.log(y) + log_bessel_ratio(n, 2 * y) for n in (d, d + 1))
        slope = 2 * y + 2 * d - 2 * mp.exp(following - value)
        # Bessel's equation gives the second derivative.
        order = slope - 2 * y - d - mp.mpf(0.5)
        bend = 2 * y + 4 * y**2 + (d - mp.mpf(0.5)) ** 2 - order**2
    with np.errstate(all="ignore"):
        found = log_contour_integral(d, log_y, 0.5)
    assert_allclose(found[0], float(value), 1e-9)
    assert_allclose(found[[1, 3]], [float(slope), float(bend)], 1e-6, 1e-6)


@pytest.mark.parametrize("depth", [0.01, 0.03, 0.3])
def test_curvature_near_independence(depth):
    """With the saddle point clear of the cut, a vertical line through it gives the integral."""
    d, epsilon, log_y = 10**6, 1e-8, np.log(1e6) + depth
    with mp.workdps(40):
        y, alpha = mp.exp(log_y), 1 - mp.mpf(epsilon)
        t = np.array([mp.mpc(-depth, mp.mpf(k) / 8000) for k in range(-110, 111)])
        term = np.array([y * (1 - (1 - mp.exp(x)) ** alpha) / alpha for x in t])
        weight = np.array([mp.exp(x) for x in term - d * t])
        slope = weight @ term / weight.sum()
        bend = slope + weight @ (term - slope) ** 2 / weight.sum()
    with np.errstate(all="ignore"):
        found = log_contour_integral(d, log_y, epsilon)
    assert_allclose(found[[1, 3]], [float(slope.real), float(bend.real)], 1e-9, 1e-9)


@pytest.mark.parametrize(("order", "rows"), [(0, 1), (1, 3), (2, 6)])
def test_many_elements_at_once(order, rows):
    """More than one batch, with mixed degrees and parameters, and a NaN that must stay its own."""
    rng = np.random.default_rng(0)
    d, epsilon = rng.choice([1001.0, 1200.0], 120), rng.choice([1e-3, 0.3, 0.9], 120)
    log_y = rng.uniform(-15, 15, 120)
    log_y[7] = np.nan
    with np.errstate(all="ignore"):
        expected = log_polynomial(recursion.coefficients, d, log_y, epsilon, 2)
        found = log_contour_integral(d, log_y, epsilon, order)
    assert_allclose(found[:rows], expected[:rows], 1e-8, 1e-8)


@pytest.mark.parametrize("epsilon", [1e-100, 1e-8, 0.37, 1.0])
def test_numpy_and_numba_give_the_same_bits(epsilon):
    degrees = np.array([1, 2, 3, 57, recursion.LARGEST_DEGREE])
    plain, compiled = np.empty((2, 3, degrees.sum()))
    recursion._triangle(degrees, epsilon, plain)
    recursion._compiled_triangle()(degrees, epsilon, compiled)
    assert_array_equal(plain, compiled)
