"""Mixed differences against inclusion–exclusion in many digits, and against the mixing density."""

from functools import partial
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, logsumexp

from copmc.autodiff import Tape, elementwise
from copmc.autodiff.tape import replay
from copmc.copulas import BB1, Clayton, Frank, Gumbel, LogNormal
from copmc.numerics.mixed_difference import log_mixed_difference
from tests.copulas.definitions import DEFINITIONS
from tests.copulas.families import COPULAS
from tests.copulas.precise import Jet, on_tape

IN_CLOSED_FORM = [copula for copula in COPULAS if copula.name not in ("lognormal", "independence")]


def multiplied_out(copula, d, repeats, log_s, *rest):
    """The rest are the distinct log widths, and then η."""
    definition, eta = DEFINITIONS[copula.name], rest[len(repeats) :]
    cancelled = sum(n * max(max(log_s, 0) - x + 3, 0) for n, x in zip(repeats, rest, strict=False))
    with mp.workdps(130 + int(cancelled / 2)):
        widths, terms = [mp.exp(x) for x in rest[: len(repeats)]], []
        for counts in product(*(range(count + 1) for count in repeats)):
            log_total = mp.log(mp.exp(log_s) + mp.fdot(counts, widths))
            ways = (mp.binomial(n, k) * (-1) ** k for n, k in zip(repeats, counts, strict=True))
            log_term = definition.log_derivative(d, log_total, *map(mp.mpf, eta))
            terms.append(mp.fprod(ways) * mp.exp(log_term))
        assert mp.fsum(terms) > max(terms) * mp.mpf(10) ** (100 - mp.mp.dps)
        return mp.log(mp.fsum(terms))


def one_group(copula, d, repeats, z):
    size = len(repeats)
    eta = [z[1 + size + k] for k in range(len(copula.parameters))]
    widths, counts = z[1 + np.repeat(np.arange(size), repeats)], np.array([sum(repeats)])
    return log_mixed_difference(
        copula.log_derivative, np.array([float(d)]), z[np.array([0])], widths, counts, eta
    )


def cluster(copula, d, repeats, lower, upper, eta):
    """The point (log s, log widths, η) for intervals between these log cumulative hazards."""
    low, high = (elementwise(copula.log_inverse, np.array(x), *eta) for x in (lower, upper))
    log_s = logsumexp([*(low + np.log(repeats)), *[elementwise(copula.log_inverse, 0.0, *eta)] * d])
    return np.array([log_s, *(high + np.log(-np.expm1(low - high))), *eta])


@pytest.mark.parametrize("copula", IN_CLOSED_FORM, ids=lambda copula: copula.name)
def test_random_clusters(copula):
    rng = np.random.default_rng(0)
    for k, repeats in enumerate([[1], [1, 1], [2, 1, 1], [3, 4], [20], [2], [6, 1], [1, 1], [9]]):
        eta = [p.floor if k == 3 else rng.uniform(-5, 3.5) for p in copula.parameters]
        lower = rng.uniform(-4, 1, len(repeats))
        upper, d = lower + 10 ** rng.uniform(-4, 0.5, len(repeats)), int(k % 4 == 1)
        if k > 5:  # All are left-censored, so that nothing damps a heavy tail of W.
            lower, upper = np.full(len(repeats), -200.0), rng.uniform(-6, 2.5, len(repeats))
        point = cluster(copula, d, repeats, lower, upper, eta)
        expected = float(multiplied_out(copula, d, repeats, *point))
        assert_allclose(one_group(copula, d, repeats, point), expected, 1e-10, 1e-10)


@pytest.mark.parametrize(
    ("d", "repeats", "lower", "upper"),
    [
        (1, [1, 1], [-1.0, 0.2], [0.0, 0.9]),
        (0, [7, 1], [-1.0, -0.1], [-0.9, 1.0]),
        (0, [8], [-200.0], [0.5]),
        (0, [6, 2], [-1.0, -1.0], [-0.5, -0.5]),
    ],
    ids=["multiplied out", "integral", "heavy tail", "equal widths that move apart"],
)
@pytest.mark.parametrize("copula", [Clayton(), Gumbel(), Frank()], ids=lambda copula: copula.name)
def test_gradient_and_hessian(copula, d, repeats, lower, upper):
    point = cluster(copula, d, repeats, lower, upper, [0.4] * len(copula.parameters))
    expected = Jet(partial(multiplied_out, copula, d, repeats), point).floats()
    found = on_tape(partial(one_group, copula, d, repeats), point)
    for ours, exact in zip(found, expected, strict=True):
        assert_allclose(ours, exact, 1e-7, 1e-8)


@pytest.mark.parametrize("size", [3, 200, 10_000])
@pytest.mark.parametrize("theta", [0.01, 2.5])
@pytest.mark.parametrize("copula", [Clayton(), LogNormal()], ids=["clayton", "lognormal"])
def test_against_the_mixing_density(copula, theta, size):
    rng = np.random.default_rng(size)
    widths, s, d = 10 ** rng.uniform(-3, 0.5, 5), 0.7 * size, size // 3
    repeats = rng.multinomial(size, np.full(5, 0.2))
    x = np.linspace(-25, 8, 20_001)
    if isinstance(copula, Clayton):
        log_density = (x - np.exp(x) - np.log(theta)) / theta - gammaln(1 / theta)
    else:
        log_density = -(x**2) / (2 * theta) - np.log(2 * np.pi * theta) / 2
    chances = np.log(-np.expm1(-np.outer(np.exp(x), widths))) @ repeats
    expected = logsumexp(log_density + d * x - s * np.exp(x) + chances) + np.log(x[1] - x[0])
    found = one_group(copula, d, repeats, np.log([s, *widths, theta]))
    assert_allclose(found, expected, 1e-10)


@pytest.mark.parametrize("copula", [Gumbel(), BB1()], ids=["gumbel", "bb1"])
def test_thousands_of_narrow_steps_give_a_derivative(copula):
    eta, size, log_width = np.full(len(copula.parameters), -0.5), 3000, -25.0
    expected = size * log_width + elementwise(copula.log_derivative, size + 2, 7.0, *eta)
    assert_allclose(one_group(copula, 2, [size], np.array([7.0, log_width, *eta])), expected, 1e-12)


def test_equal_widths_in_neighbouring_groups():
    log_width, counts = np.repeat([-1.0, -2.0, -1.0, 0.0, -1.0], 4), np.array([12, 8])
    own = np.zeros(2), np.array([1.0, 1.5]), log_width, counts, [np.array(0.4)]
    expected = [
        multiplied_out(Clayton(), 0, [8, 4], 1.0, -1.0, -2.0, 0.4),
        multiplied_out(Clayton(), 0, [4, 4], 1.5, 0.0, -1.0, 0.4),
    ]
    found = log_mixed_difference(Clayton().log_derivative, *own)
    assert_allclose(found, np.array(expected, float), 1e-10)


def several_groups(z):
    """One group for each route, and one without widths. Each has its own θ."""
    counts, shifts = np.array([2, 0, 9, 8]), np.array([0.0, 0.3, 1.0, -300.0])
    log_width = z[1] + np.sin(np.arange(counts.sum()))
    own = z[0] + shifts, log_width, counts, [z[2] + np.linspace(0, 1, 4)]
    return log_mixed_difference(Gumbel().log_derivative, np.array([1.0, 2.0, 3.0, 0.0]), *own)


def test_replay_multiplies_by_the_hessian():
    point, directions = np.array([0.2, -0.5, -1.0]), np.array([[1.0, -2.0, 0.5], [0.0, 1.0, 3.0]])
    tape = Tape(2)
    z = tape.watch(point)
    steps = tape.backward(several_groups(z), np.ones(4))
    change = replay(steps, {z: directions})
    _, gradient, hessian = on_tape(several_groups, point)
    assert_allclose(change.sum(axis=1), directions @ gradient, 1e-9)
    assert_allclose(z.curvature, directions @ hessian, 1e-9)
