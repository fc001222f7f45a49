"""What every copula must satisfy. A family is under test as soon as it is registered."""

from functools import partial

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from copmc.arrays import Groups
from copmc.autodiff import elementwise
from copmc.copulas import FAMILIES, Copula
from copmc.copulas.base import INDEPENDENCE
from copmc.likelihood.equation import log_likelihood
from tests.copulas.definitions import DEFINITIONS
from tests.copulas.families import (
    COPULAS,
    every_copula,
    exact_derivative,
    exact_inverse,
    grid,
    slope_of,
)
from tests.copulas.precise import DIGITS, Jet, assert_close, formula_on_tape, on_tape

LOG_H = (-60.0, -17.0, -2.0, 6.0)

# The PVF with both parameters at an end has τ = 1 − 3e-8, and log s reaches 1e9. Rounding that one
# number costs 1e-7, so two checks of eq. (3) miss their tolerance there, and are marked as failing.
# BB1's far corner has τ = 1 − 6e-7, and misses one of them in the same way.
CORNER, BB1_CORNER = ("pvf", (18.0, -18.0)), ("bb1", (8.0, 7.0))
every_point = pytest.mark.parametrize(
    ("copula", "eta"),
    [(copula, eta) for copula in COPULAS for eta in grid(copula)],
    ids=lambda value: getattr(value, "name", str(value)),
)
rounding = pytest.mark.xfail(reason="log s has too few digits left so near τ = 1", strict=True)


def points(copula, levels=LOG_H):
    for eta in grid(copula):
        for log_H in levels:
            yield eta, log_H, float(elementwise(copula.log_inverse, log_H, *eta))


def cluster(copula, log_H, event, z):
    """Eq. (3) for one cluster. z is a shift of every log H, and then η."""
    eta = [z[k + 1] for k in range(len(copula.parameters))]
    return log_likelihood(copula, eta, 0.0, z[0] + log_H, event, Groups(np.array([len(event)])))


@every_copula
def test_has_an_independent_definition(copula):
    assert copula.name in DEFINITIONS, "define the generator in tests/copulas/definitions.py"
    for eta in grid(copula):
        found = [p.constrain(value) for p, value in zip(copula.parameters, eta, strict=True)]
        assert_allclose(found, np.array(DEFINITIONS[copula.name].constrain(*eta), float), 1e-14)


@every_copula
def test_derivatives(copula):
    for eta, log_H, log_s in points(copula):
        for d in (0, 1, 4) if log_H > -20 else (0, 1):
            found = formula_on_tape(copula.log_derivative, (log_s, *eta), d)
            assert_close(found, exact_derivative(copula, d, log_s, eta).floats(), (d, log_H, eta))


@every_copula
def test_inverse_and_slope(copula):
    formulas = copula.log_inverse, partial(slope_of, copula)
    for eta, log_H, _ in points(copula):
        for formula, exact in zip(formulas, exact_inverse(copula, log_H, eta), strict=True):
            assert_close(formula_on_tape(formula, (log_H, *eta)), exact.floats(), (log_H, eta))


@every_copula
def test_values_at_the_very_edge(copula):
    eta = tuple(0.4 if k else -36.0 for k in range(len(copula.parameters)))
    for log_H in LOG_H[1:]:
        log_s, slope = (float(jet.value) for jet in exact_inverse(copula, log_H, eta))
        assert_close([elementwise(copula.log_inverse, log_H, *eta)], [log_s], log_H)
        assert_close([elementwise(copula.log_slope, log_H, log_s, *eta)], [slope], log_H)
        for d in (0, 1, 4):
            with mp.workdps(DIGITS):
                exact = DEFINITIONS[copula.name].log_derivative(d, *map(mp.mpf, (log_s, *eta)))
            assert_close([elementwise(copula.log_derivative, d, log_s, *eta)], [float(exact)], d)


@pytest.mark.parametrize("events", [700, 2000])
@every_point
def test_large_cluster(copula, eta, events, request):
    found, expected, scale = large_cluster(copula, eta, events)
    if (copula.name, eta) == CORNER and events == 2000:
        assert_allclose(found[2], expected[2], 1e-6)
        request.applymarker(rounding)
    assert_close(found, expected, eta, scale)


@pytest.mark.parametrize("name", ["frank", "joe", "amh"])
@pytest.mark.parametrize("place", range(3))
def test_discrete_law_with_100_000_events(name, place):
    copula = FAMILIES[name]()
    found, expected, scale = large_cluster(copula, eta := grid(copula)[place], 100_000)
    assert_close(found, expected, eta, scale)


def large_cluster(copula, eta, events):
    """Half of the events at each of two times, and 500 subjects censored at the later one."""
    levels, sizes = (-2.0, 0.5), np.array([events // 2, events // 2 + 500])
    log_H, event = np.repeat(levels, sizes), np.arange(sizes.sum()) < events
    inverses, slopes = zip(*(exact_inverse(copula, x, eta) for x in levels), strict=True)

    def log_total(shift, *eta):
        s = [mp.exp(f(x + shift, *eta)) for f, x in zip(inverses, levels, strict=True)]
        return mp.log(mp.fdot(sizes.tolist(), s))

    with mp.workdps(DIGITS):
        derivative = exact_derivative(copula, events, float(log_total(0, *eta)), eta)

    def exact(shift, *eta):
        own = mp.fsum(f(x + shift, *eta) for f, x in zip(slopes, levels, strict=True))
        return events // 2 * own + derivative(log_total(shift, *eta), *eta)

    found = on_tape(partial(cluster, copula, log_H, event), (0.0, *eta))
    return found, Jet(exact, (0, *eta)).floats(), abs(float(derivative.value))


@every_copula
def test_independence_limit(copula):
    log_H, event = np.linspace(-5, 1.5, 30), np.arange(30) % 3 > 0
    # Where the first parameter's end is not independence by itself, all must be at theirs.
    alone = all(p.at_low == INDEPENDENCE or p.name != "theta" for p in copula.parameters)
    z = np.array([0.0, -36.0, 0.4 if alone else -36.0])
    assert_allclose(cluster(copula, log_H, event, z), -np.exp(log_H).sum(), 1e-11)
    assert 0 <= copula.kendall_tau(*z[1 : 1 + len(copula.parameters)]) < 1e-8


@every_point
def test_a_cluster_of_one_is_its_margin(copula, eta, request):
    log_H, event = np.repeat([-200.0, -30.0, -2.0, 3.0], 2), np.arange(8) % 2 > 0
    found = log_likelihood(copula, np.array(eta), 0.0, log_H, event, Groups(np.ones(8, int)))
    if (copula.name, eta) in (CORNER, BB1_CORNER):
        assert_allclose(found, -np.exp(log_H), 0, 1e-6)
        request.applymarker(rounding)
    assert_allclose(found, -np.exp(log_H), 1e-10, 1e-9)


@every_copula
def test_parameters_may_differ_between_elements(copula):
    eta = np.repeat(np.array(grid(copula)), 3, axis=0).T
    d = np.resize([0.0, 7.0, 1100.0, 2.0], eta.shape[1])
    log_s = np.linspace(-3, 3, len(d))
    alone = [elementwise(copula.log_derivative, *row) for row in zip(d, log_s, *eta, strict=True)]
    assert_allclose(elementwise(copula.log_derivative, d, log_s, *eta), alone, 1e-12)


@pytest.mark.parametrize("copula", [family() for family in FAMILIES.values()], ids=FAMILIES)
def test_closed_forms_equal_the_general_routes(copula):
    inverse, slope = partial(Copula.log_inverse, copula), partial(Copula.log_slope, copula)
    for eta in dict.fromkeys((x,) * len(copula.parameters) for x in (-18.0, -2.0, 0.4, 3.0)):
        for log_H in (-200.0, -30.0, -12.5, -2.0, 3.0):
            point = (log_H, *eta)
            closed = formula_on_tape(copula.log_inverse, point)
            assert_close(formula_on_tape(inverse, point), closed, point)
            slopes = ([elementwise(f, log_H, closed[0], *eta)] for f in (slope, copula.log_slope))
            assert_close(*slopes, point)
    for eta in grid(copula):
        assert_allclose(Copula.kendall_tau(copula, *eta), copula.kendall_tau(*eta), 1e-9, 1e-12)


@every_copula
def test_kendall_tau_formula(copula):
    definition = DEFINITIONS[copula.name]
    for eta in grid(copula):
        with mp.workdps(50):
            values = definition.constrain(*map(mp.mpf, eta))
            assert_allclose(copula.kendall_tau(*eta), float(definition.tau(*values)), 1e-9, 1e-12)


@every_copula
def test_graph_equals_tape(copula):
    log_H = np.array([-200.0, -60.0, -3.0, -3.0, 0.0, 6.0, -200.0, -1.0, 2.0])
    event, clusters = np.array([0, 1, 1, 1, 0, 1, 0, 0, 0], bool), Groups(np.array([2, 4, 1, 2]))

    def terms(z):
        eta = [z[k + 1] for k in range(len(copula.parameters))]
        return log_likelihood(copula, eta, 0.0, z[0] + log_H, event, clusters)

    z = pt.dvector()
    total = terms(z).sum()
    mode = pytensor.Mode(linker="py", optimizer=None)
    graph = pytensor.function([z], [total, pytensor.grad(total, z)], mode=mode)
    for eta in grid(copula):
        point = np.array([0.0, *eta])
        with np.errstate(all="ignore"):
            assert_close(graph(point), on_tape(terms, point), eta)
