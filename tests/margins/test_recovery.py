"""Every margin's parameters are recovered from data simulated through the public interface."""

import pytest

from copmc.margins import FAMILIES, OddsSpline, PiecewiseExponential, Spline
from tests.copulas.test_recovery import assert_recovered, simulate_and_fit

COMMON = {"beta[z]": 0.7, "theta": 0.8}
BASELINES = {
    "exponential": {"lambda": 0.1},
    "weibull": {"lambda": 0.03, "rho": 1.5},
    "gompertz": {"lambda": 0.05, "gamma": 0.1},
    "loglogistic": {"mu": 2.0, "sigma": 0.6},
    "lognormal": {"mu": 2.0, "sigma": 1.3},
    "piecewise_exponential": {"lambda[0]": 0.05, "lambda[1]": 0.2, "lambda[2]": 0.1},
    "spline": {"lambda": 0.05, "rho[0]": 0.8, "rho[1]": 1.0, "rho[2]": 2.0, "rho[3]": 1.4},
}
BASELINES["odds_spline"] = BASELINES["spline"]
PLACED = {
    "odds_spline": OddsSpline(knots=[1, 5, 15]),
    "piecewise_exponential": PiecewiseExponential(cuts=[3, 8]),
    "spline": Spline(knots=[1, 5, 15]),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_recovery(name):
    if FAMILIES[name].parametric:
        truth = BASELINES[name] | COMMON
        assert_recovered(simulate_and_fit(truth, "clayton", PLACED.get(name, name)), truth)
    else:
        fit = simulate_and_fit(BASELINES["weibull"] | COMMON, "clayton", "weibull", name)
        assert_recovered(fit, COMMON)
