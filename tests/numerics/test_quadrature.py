"""The log-normal quadrature, and the interpolation that spares most of it."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from copmc.copulas import LogNormal
from copmc.numerics import quadrature
from copmc.numerics.interpolation import interpolated
from tests.copulas.definitions import DEFINITIONS
from tests.copulas.families import exact_derivative, exact_inverse
from tests.copulas.precise import assert_close

ETAS = [-18.0, -4.0, 0.0, 2.5, 6.5]


@pytest.mark.parametrize(("d", "log_s", "eta"), [(0, -3, 0), (1, 2, 3), (40, 1, -2), (3, -9, 5)])
def test_against_adaptive_quadrature(d, log_s, eta):
    with mp.workdps(25):
        s, sigma = mp.exp(log_s), mp.exp(mp.mpf(eta) / 2)
        points = mp.linspace(-10 * sigma, min(10 * sigma, 7 - log_s), 30)
        exact = mp.quad(lambda x: mp.exp(d * x - s * mp.exp(x)) * mp.npdf(x, 0, sigma), points)
        defined = DEFINITIONS["lognormal"].log_derivative(d, mp.mpf(log_s), mp.mpf(eta))
    found = quadrature.log_lognormal_moment.evaluate(0, *np.array([[d], [log_s], [eta]], float))
    assert_allclose([found[0][0], float(defined)], float(mp.log(exact)), 1e-11)


@pytest.mark.parametrize("eta", ETAS)
@pytest.mark.parametrize("d", [0.0, 1.0])
def test_interpolated_moment(d, eta):
    log_s = np.random.default_rng(0).uniform(-12, 8, 2500)
    arguments = np.full(len(log_s), d), log_s, np.array([eta])
    direct = quadrature._in_batches(quadrature._moment, *arguments)
    found = quadrature.log_lognormal_moment.evaluate(2, *arguments)
    assert not np.array_equal(found, direct), "the table was not used"
    assert_allclose(found, direct, 1e-9, 1e-9)


@pytest.mark.parametrize("eta", ETAS)
def test_interpolated_inverse(eta):
    log_H = np.random.default_rng(0).uniform(-4, 4, 900)
    etas = np.resize([eta, eta - 0.5], len(log_H))
    direct = quadrature._in_batches(quadrature._inverse, log_H, etas)
    found = quadrature.log_lognormal_inverse.evaluate(2, log_H, etas)
    assert not np.array_equal(found, direct), "the table was not used"
    assert_allclose(found, direct, 1e-9, 1e-9)


@pytest.mark.parametrize("eta", [-4.0, -1.15, 2.5])
def test_tables_in_many_digits(eta):
    x = np.random.default_rng(0).uniform(-6, 3, 2000)
    inverse = np.array(quadrature.log_lognormal_inverse.evaluate(2, x, eta))
    first = np.array(quadrature.log_lognormal_moment.evaluate(2, 1.0, x, eta))
    for k in (x.argmin(), 0, x.argmax()):
        for f, exact in (
            (inverse[:, k], exact_inverse(LogNormal(), x[k], (eta,))[0]),
            (first[:, k], exact_derivative(LogNormal(), 1, x[k], (eta,))),
        ):
            assert_close((f[0], f[1:3], f[[[3, 4], [4, 5]]]), exact.floats(), x[k])


@pytest.mark.parametrize("parameters", [1, 501])
@pytest.mark.parametrize("stray", [0.3, 32768.2, np.nan])
def test_table_keeps_distant_panels_apart(stray, parameters):
    """In 16 bits, the panel of 32768.2 is that of 0.2."""
    x = np.append(np.random.default_rng(0).uniform(-1, 1, 500), stray)
    parameter = np.resize([1.0, 2.0], parameters)
    found = interpolated(lambda x, a: np.array([np.sin(a * x), a + 0 * x]), x, parameter)
    assert_allclose(found[0], np.sin(parameter * x), atol=1e-10)
