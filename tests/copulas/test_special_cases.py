"""Families that contain each other, and users' generators that restate a family."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from copmc import copulas
from copmc.arrays import Groups
from copmc.autodiff import elementwise
from copmc.likelihood.equation import log_likelihood
from tests.copulas.precise import assert_close, formula_on_tape

CLUSTERS = Groups(np.array([1, 2, 7, 60, 1600]))
LOG_H = np.log(np.random.default_rng(0).exponential(size=CLUSTERS.sizes.sum()))
EVENT = np.arange(len(LOG_H)) % 4 > 0


def terms(copula, *eta):
    return log_likelihood(copula, np.array(eta), 0.0, LOG_H, EVENT, CLUSTERS)


@pytest.mark.parametrize("eta", [-3.0, 0.0, 1.5])
def test_pvf_contains_three_families(eta):
    pvf = copulas.PVF()
    assert_allclose(terms(pvf, eta, -32.0), terms(copulas.Clayton(), eta), 1e-9)
    assert_allclose(terms(pvf, eta, 0.0), terms(copulas.InverseGaussian(), eta), 1e-10)
    assert_allclose(terms(pvf, 250.0, -eta), terms(copulas.Gumbel(), eta), 1e-9)
    assert_allclose(terms(pvf, eta, 45.0), terms(copulas.Independence()), 1e-9)


class RoundedGumbel(copulas.Gumbel):
    """An infinite mean, and a log φ that has lost its digits near s = 0."""

    def log_derivative(self, d, log_s, *eta):
        return pt.log(pt.exp(super().log_derivative(d, log_s, *eta) / 64)) * 64


class GammaByHand(copulas.Copula):
    name = "gamma"
    parameters = (copulas.Parameter("theta"),)

    def log_derivative(self, d, log_s, *eta):
        shape = pt.exp(-eta[0])
        rising = pt.gammaln(shape + d) - pt.gammaln(shape) + d * eta[0]
        # A term in d alone, which would show if d had single precision.
        return rising - (shape + d) * pt.softplus(eta[0] + log_s) + pt.log(d + 2) - pt.log1p(d + 1)


@pytest.mark.parametrize("log_H", [-800.0, -200.0, -40.0, -20.0])
def test_general_inverse_follows_a_power_law(log_H):
    copula, point = RoundedGumbel(), (log_H, 0.3)
    found = formula_on_tape(copulas.Copula.log_inverse.__get__(copula), point)
    exact = formula_on_tape(copula.log_inverse, point)
    assert_close(found, exact, point)


def test_a_restated_family_gives_the_same_numbers():
    assert_allclose(terms(GammaByHand(), 0.3), terms(copulas.Clayton(), 0.3), 1e-10)
    graph = GammaByHand().log_slope(*(pt.constant(x, dtype="float64") for x in (0.1, 0.2, 0.3)))
    expected = elementwise(GammaByHand().log_slope, 0.1, 0.2, 0.3)
    assert_allclose(graph.eval(mode="FAST_COMPILE"), expected, 1e-13)
