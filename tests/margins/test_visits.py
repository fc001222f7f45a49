"""Baselines for events that are known only to lie between visits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copmc
from copmc.margins import FAMILIES, PiecewiseExponential, Spline
from tests.examples import fit as exact_fit
from tests.examples import herds
from tests.likelihood.test_intervals import fit

TRUTH = {"lambda": 0.0316, "rho": 1.5, "beta[z]": 0.7, "theta": 1.0}


def seen(visits, **options):
    design = {"clusters": 200, "sizes": 2, "covariates": {"z": stats.bernoulli(0.5)}}
    return copmc.simulate(params=TRUTH, visits=visits, random_seed=3, **design | options)


def test_pieces_between_common_visits_are_the_life_table():
    visits = [3, 6, 9, 12]
    data = seen(visits)
    found = fit(data, covariates=None, copula="independence", margin="piecewise_exponential")
    survival = [(data["lower"] >= time).mean() for time in (0, *visits)]
    assert_allclose(found.params, -np.diff(np.log(survival)) / 3, 1e-6)


def test_a_spline_has_no_more_parameters_than_there_are_visits():
    data = seen([3, 6, 9, 12])
    spline, pieces = (
        fit(data, covariates="z", margin=m) for m in (Spline(df=8), PiecewiseExponential)
    )
    assert "df=3, not 8" in str(spline)
    assert_allclose(spline.params[-2:], pieces.params[-2:], 1e-5)  # Both are then saturated.
    with pytest.raises(copmc.DataError, match="four or more distinct visits"):
        fit(seen([5, 10]), covariates="z", margin="spline")


@pytest.mark.parametrize(
    ("visits", "margin"),
    [([8], "weibull"), ([8], "lognormal"), ([3, 6, 9, 12], PiecewiseExponential(cuts=[4, 5, 6]))],
)
def test_a_baseline_that_the_visits_cannot_show_is_refused(visits, margin):
    with pytest.raises(copmc.DataError, match="only at the visits"):
        fit(seen(visits), covariates="z", margin=margin)


@pytest.mark.filterwarnings("ignore:.*on its boundary")
@pytest.mark.parametrize("max_visits", [1, 4], ids=["current status", "four visits"])
@pytest.mark.parametrize("margin", [name for name, kind in FAMILIES.items() if kind.parametric])
def test_every_margin_fits_visits_at_random_times(margin, max_visits):
    data = seen(stats.uniform(0, 18 / max_visits), max_visits=max_visits)
    found = fit(data, covariates="z", margin=margin)
    assert abs(found.params["theta"] - TRUTH["theta"]) < 4 * found.se["theta"] < 4


@pytest.mark.parametrize("margin", [Spline(), PiecewiseExponential(pieces=5)], ids=repr)
def test_short_intervals_give_the_knots_of_exact_times(margin):
    data = herds()
    ends = data.assign(
        lower=data["time"], upper=(data["time"] * (1 + 1e-5)).where(data["event"] > 0)
    )
    assert_allclose(fit(ends, margin=margin).params, exact_fit(data, margin=margin).params, 1e-3)


@pytest.mark.parametrize("margin", ["weibull", "gompertz", "lognormal"])
@pytest.mark.parametrize("never", [9999.0, 1e99])
def test_an_upper_end_far_beyond_the_data_is_right_censoring(never, margin):
    data = seen([3, 6, 9, 12])
    far, censored = (
        fit(rows, covariates="z", margin=margin) for rows in (data.replace(np.inf, never), data)
    )
    assert_allclose(far.params, censored.params, 1e-5)
