"""Each mixing sampler against its Laplace transform, and Kendall's τ against samples."""

import mpmath as mp
import numpy as np
import pytest
from scipy.stats import kendalltau, kstest

from copmc.autodiff import elementwise
from copmc.copulas import FAMILIES, PVF
from copmc.numerics.stable import log_tilted_stable
from tests.copulas.families import grid

every_family = pytest.mark.parametrize("copula", [f() for f in FAMILIES.values()], ids=FAMILIES)


def draw(copula, size, eta):
    arrays = (np.full(size, value) for value in eta)
    return copula.draw_log_mixing(np.random.default_rng(0), size, *arrays)


def assert_mean(values, expected, where):
    """Within 5 standard errors, and the 10/n that values too rare to be drawn can add."""
    allowed = 5 * values.std() / np.sqrt(len(values)) + 10 / len(values)
    assert abs(values.mean() - expected) < allowed, where


@every_family
def test_laplace_transform(copula):
    for eta in [*grid(copula), *((x,) * len(copula.parameters) for x in (-2.0, 2.5))]:
        log_w = draw(copula, 30_000, eta)
        assert np.isfinite(log_w).all()
        for survival in (0.02, 0.3, 0.7, 0.98):
            log_s = elementwise(copula.log_inverse, np.log(-np.log(survival)), *eta)
            assert_mean(np.exp(-np.exp(np.minimum(log_s + log_w, 50))), survival, (eta, survival))


@every_family
def test_kendall_tau_of_samples(copula):
    for value in (-1.0, 2.5):
        eta, size = (value, -0.5)[: len(copula.parameters)], 40_000
        # Marshall and Olkin: s = E/W, and each time is an increasing function of its s.
        log_s = -np.random.default_rng(1).gumbel(size=(2, size)) - draw(copula, size, eta)
        error = 2 / 3 / np.sqrt(size)  # The standard error under independence.
        assert abs(kendalltau(*log_s).statistic - copula.kendall_tau(*eta)) < 5 * error


@pytest.mark.parametrize("tilt", [1e-6, 0.99, 1.0, 1.7, 30.0, 1e8])
@pytest.mark.parametrize("alpha", [1e-7, 0.02, 0.5, 0.97, 1 - 1e-7])
def test_tilted_stable(alpha, tilt):
    size, gamma = 15_000, alpha * tilt
    log_w = log_tilted_stable(np.random.default_rng(0), np.full(size, alpha), np.full(size, gamma))
    for H in (0.1, 1.0, 3.0):
        log_s = float(mp.log(gamma * mp.expm1(mp.log1p(mp.mpf(H) / tilt) / alpha)))
        assert_mean(np.exp(-np.exp(np.minimum(log_s + log_w, 50))), np.exp(-H), H)
    if tilt * alpha * (1 - alpha) > 100:
        # Nearly constant, so the transform says little. Then W is normal to within its skewness.
        standard = np.expm1(log_w) / np.sqrt((1 - alpha) / gamma)
        assert kstest(standard, "norm").pvalue > 1e-5


@pytest.mark.parametrize("theta", [1e-3, 0.3, 0.9, 1.1, 50.0])
def test_half_stable_is_inverse_gaussian(theta):
    w = np.exp(draw(PVF(), 50_000, (np.log(theta), 0.0)))
    assert kstest(w, "invgauss", (theta, 0, 1 / theta)).pvalue > 1e-5


def test_each_draw_has_its_own_parameters():
    theta = np.tile([0.05, 0.5, 2.0], 20_000)
    log_w = PVF().draw_log_mixing(np.random.default_rng(0), len(theta), np.log(theta), 0 * theta)
    for value in theta[:3]:
        assert (
            kstest(np.exp(log_w[theta == value]), "invgauss", (value, 0, 1 / value)).pvalue > 1e-5
        )
