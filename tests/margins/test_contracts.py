"""What every margin must satisfy. A family is under test as soon as it is registered."""

from functools import partial

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from copmc.margins import FAMILIES, PiecewiseExponential
from tests.copulas.precise import Jet, assert_close, on_tape
from tests.margins.definitions import DEFINITIONS

PARAMETRIC = [name for name, family in FAMILIES.items() if family.parametric]
TIMES = np.array([1e-9, 0.02, 0.31, 0.9, 1.7, 40.0])  # In units of the data's scale.
LINEAR = np.array([0.3, -1.0, 0.0, 2.0, -0.4, 0.1])


def adapted(margin, scale):
    time = scale * np.random.default_rng(0).weibull(1.4, 200)
    return margin.adapt(time, np.arange(200) % 5 > 0, np.ones(200))


@pytest.fixture(params=[(name, scale) for name in PARAMETRIC for scale in (1e-3, 365.0)], ids=str)
def case(request):
    """A margin fitted to a time scale, working parameters, and times."""
    name, scale = request.param
    family = FAMILIES[name]
    margin = adapted(family(pieces=4) if family is PiecewiseExponential else family(), scale)
    return margin, 0.4 * np.cos(2.0 + np.arange(margin.size)), scale * TIMES


def logs(margin, time, linear, z):
    """log H, and log h per unit of the user's time."""
    features = margin.features(time)
    log_H = margin.log_cumulative_hazard(z, features, linear)
    return log_H, margin.log_hazard(z, features, linear, log_H) - np.log(margin.unit)


def exact(margin, time, linear, which, *z):
    A, B, c = (part.tolist() for part in margin.to_user_time())
    powers = [mp.exp(value) for value in z]
    free = [mp.fdot(a, z) + mp.fdot(b, powers) + k for a, b, k in zip(A, B, c, strict=True)]
    pairs = zip(margin.parameters, free, strict=True)
    values = [value if np.isinf(parameter.low) else mp.exp(value) for parameter, value in pairs]
    knots = [mp.mpf(knot) for knot in margin.knots]

    def H(t):
        return DEFINITIONS[margin.name](t, linear, knots, *values)

    # The hazard is defined as the derivative from the right.
    t, step = mp.mpf(time), mp.mpf(time) * mp.mpf(10) ** -20
    return mp.log((H(t + step) - H(t)) / step if which else H(t))


def assert_exact(margin, z, time, linear):
    for which in (0, 1):

        def function(z, which=which):
            return logs(margin, np.array([time]), np.array([linear]), z)[which]

        expected = Jet(partial(exact, margin, time, linear, which), z).floats()
        assert_close(on_tape(function, z), expected, (time, which))


@pytest.mark.parametrize("name", FAMILIES)
def test_has_an_independent_definition(name):
    assert name in DEFINITIONS, "define the cumulative hazard in tests/margins/definitions.py"


def test_hazards_on_the_reported_scale(case):
    margin, z, times = case
    for time, linear in zip([*times, *margin.knots[:2]], [*LINEAR, 0.0, 0.0], strict=False):
        assert_exact(margin, z, time, linear)


@pytest.mark.parametrize("gamma", [0.0, 1e-12, -1e-5, 0.0999, 0.1001, -0.1001, -50.0, 800.0])
def test_gompertz_on_both_sides_of_its_series(gamma):
    assert_exact(FAMILIES["gompertz"](), np.array([0.2, gamma]), 1.0, 0.0)


@pytest.mark.parametrize("name", ["loglogistic", "lognormal"])
@pytest.mark.parametrize("w", [-60.0, -9.0, 9.0, 60.0])
def test_far_tails(name, w):
    margin = FAMILIES[name]()
    with mp.workdps(60):
        assert_exact(margin, np.zeros(2), np.exp(w), 0.0)


@pytest.mark.parametrize("knots", [[1e-3, 0.01, 0.1], [20.0, 30.0]])
def test_spline_knots_need_not_surround_the_data(knots):
    margin = adapted(FAMILIES["spline"](knots=knots), 3.0)
    for time in (1e-4, 0.05, 2.0, 25.0, 90.0):
        assert_exact(margin, 0.4 * np.cos(np.arange(margin.size)), time, 0.2)


def test_time_at_inverts(case):
    margin, z, times = case
    times, linear = times[:-1], LINEAR[:-1]  # The last may lie on a plateau of H.
    assert_allclose(margin.time_at(z, logs(margin, times, linear, z)[0], linear), times, 1e-10)


def test_covariates_multiply_the_hazard_the_odds_or_the_time(case):
    margin, z, times = case
    found = logs(margin, times, np.full(len(times), 0.7), z)[0]
    assert_allclose(logs(margin, times, 0 * times, z + 0.7 * margin.level)[0], found, 1e-12)
    if margin.proportional:
        assert_allclose(logs(margin, times, 0 * times, z)[0] + 0.7, found, 1e-12)
    elif margin.name == "odds_spline":
        odds = np.expm1(np.exp([logs(margin, times, 0 * times, z)[0], found]))
        assert_allclose(odds[1] / odds[0], np.exp(0.7), 1e-12)
    else:
        assert_allclose(logs(margin, times / np.exp(0.7), 0 * times, z)[0], found, 1e-12)


def test_graph_equals_tape(case):
    margin, point, times = case

    def terms(z):
        log_H, log_h = logs(margin, times, LINEAR, z)
        return log_H + log_h

    z = pt.dvector()
    total = terms(z).sum()
    mode = pytensor.Mode(linker="py", optimizer=None)
    graph = pytensor.function([z], [total, pytensor.grad(total, z)], mode=mode)
    assert_close(graph(point), on_tape(terms, point), margin)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_options_make_the_margin_again(family):
    margin = adapted(family(), 2.0)
    again = adapted(family(**margin.options), 2.0)
    assert (repr(again), again.unit, list(again.knots)) == (
        repr(margin),
        margin.unit,
        list(margin.knots),
    )


def test_special_cases():
    def at(name, z):
        margin = adapted(FAMILIES[name](), 3.0)
        return logs(margin, TIMES, LINEAR, np.append(z, np.full(margin.size - len(z), z[-1])))

    assert_allclose(at("spline", [0.2, 0.5]), at("weibull", [0.2, 0.5]), 1e-12)
    # Log-logistic covariates act on log t, with the opposite sign and the scale σ = 1/ρ.
    odds, logistic = (adapted(FAMILIES[name](), 3.0) for name in ("odds_spline", "loglogistic"))
    found = logs(odds, TIMES, LINEAR, np.append(0.2, np.full(odds.size - 1, np.log(2))))
    assert_allclose(found, logs(logistic, TIMES, -LINEAR / 2, np.array([-0.1, -np.log(2)])), 1e-12)
    for name in ("weibull", "gompertz", "spline"):
        assert_allclose(at(name, [0.2, 0.0]), at("exponential", [0.2]), 1e-12)
    assert_allclose(at("piecewise_exponential", [0.2]), at("exponential", [0.2]), 1e-12)


def test_gompertz_may_never_reach_a_hazard():
    with np.errstate(divide="ignore"):
        times = FAMILIES["gompertz"]().time_at(np.array([0.0, -1.0]), np.log([0.5, 2.0]), 0.0)
    assert_allclose(times, [np.log(2), np.inf])


def test_cox_steps():
    knots, steps = np.array([1.0, 2.0, 4.0, 9.0]), np.array([0.1, 0.5, 0.6])
    margin, times = FAMILIES["cox"]().placed(1.0, knots), np.array([0.5, 1.0, 1.5, 2.0, 4.0, 8.0])
    log_H = margin.log_cumulative_hazard(np.log(steps), margin.features(times), LINEAR)
    pairs = zip(times, LINEAR, strict=True)
    expected = [float(DEFINITIONS["cox"](*pair, knots, *steps)) for pair in pairs]
    assert_allclose(np.exp(log_H), expected, 1e-14, 1e-80)
    found = margin.time_at(np.log(steps), np.log([0.05, 0.1, 0.55, 0.7]), np.zeros(4))
    assert found.tolist() == [1.0, 1.0, 4.0, np.inf]
