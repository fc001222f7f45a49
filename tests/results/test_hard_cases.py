"""Inputs on which a plausible wrong number is easy to give."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import special

import copmc
from tests.estimation.test_awkward import opposed
from tests.examples import ROWS, fit, herds, model, split

NEW = pd.DataFrame({"z": [1, 0], "x": [0.3, -1.0]})


def dosed():
    return fit(herds().eval("dose = 10 * (cluster % 2)"), covariates=None, dependence="dose")


@pytest.mark.parametrize("dose", [0, 3, 5, 15])
def test_dependence_between_the_values_that_were_seen(dose):
    fitted = dosed()
    rate, rho, intercept, slope = fitted.params
    theta = np.exp(intercept + slope * dose)
    expected = (1 + 4 * np.expm1(theta * rate * 8**rho)) ** (-1 / theta)
    assert fitted.predict_joint_survival({"dose": [dose] * 4}, 8).iloc[0, 0] == pytest.approx(
        expected
    )


def test_a_subject_cannot_differ_from_its_mates_in_dependence():
    with pytest.raises(copmc.DataError, match=r"differ in.*dose"):
        dosed().predict_survival_function({"dose": 10}, 5, {"dose": 0, "time": 2, "event": 1})


def test_cox_survival_counts_events_at_time_zero():
    data = herds()
    data.loc[::5, ["time", "event"]] = 0, 1
    fitted = fit(data, margin="cox", covariates=None)
    steps = np.exp(-fitted.baseline_cumulative_hazard()["estimate"])
    np.testing.assert_allclose(fitted.predict_survival_function(None, steps.index)[0], steps)
    assert fitted.predict_quantile(None).iloc[0, 0] == steps.index[steps <= 0.5][0]
    assert fitted.predict_survival_function(None, 0, survived=0).iloc[0, 0] == 1


def test_a_tiny_conditional_risk_keeps_its_band():
    params = {"lambda": 0.05, "rho": 1.4, "theta": 8}
    fitted = fit(
        copmc.simulate(clusters=60, sizes=4, params=params, random_seed=1), covariates=None
    )
    mates = {"time": [25, 30], "event": [1, 0]}
    found = fitted.predict_survival_function(None, np.arange(5, 20, 0.25), mates, level=0.95)
    assert found["lower"].min().item() > 0.999
    smooth, exact = (fitted.predict_hazard(None, 12, mates, bandwidth=b) for b in (1e-3, None))
    assert smooth.iloc[0, 0] == pytest.approx(exact.iloc[0, 0], rel=1e-4, abs=0)


def test_a_far_horizon_gives_the_mean():
    fitted = fit(covariates=None)
    rate, rho, _ = fitted.params
    mean = special.gamma(1 + 1 / rho) * rate ** (-1 / rho)
    np.testing.assert_allclose(fitted.predict_restricted_mean(None, [1e3, 1e15]), mean)


def test_rows_of_one_subject_are_not_taken_for_several():
    rows = split(herds())
    with pytest.raises(copmc.DataError, match="repeats a subject"):
        fit(rows, **ROWS).cluster_effects(rows.drop(columns="start"))


@pytest.mark.parametrize(("event", "censored"), [(0, 1), (2, 1), ("dead", "alive")])
def test_simulated_data_keep_the_coding_of_events(event, censored):
    data = herds()
    coded = data.assign(event=data["event"].map({1: event, 0: censored}))
    drawn = fit(coded, event_value=event).simulate(random_seed=1)
    assert set(drawn["event"]) == {event, censored}
    assert ((drawn["event"] == event) == fit(data).simulate(random_seed=1)["event"]).all()


@pytest.mark.parametrize("margin", ["cox", "weibull"])
def test_replicates_are_tied_like_the_data(margin):
    data = herds("gumbel", 200)
    fitted = fit(data.assign(time=np.ceil(data["time"] / 2)), margin=margin, copula="gumbel")
    drawn = fitted.simulate(random_seed=1)
    assert (drawn["time"] % 1 == 0).mean() > 0.97
    assert "heavily tied" in str(fitted)
    assert "tied" not in str(fit(data))


def test_ties_do_not_make_the_fit_test_reject():
    rejected = 0
    for seed in range(10):
        data = herds("gumbel", 200, seed)
        fitted = fit(data.assign(time=np.ceil(data["time"])), margin="cox", copula="gumbel")
        rejected += fitted.test_fit(resamples=19, random_seed=seed).p_value <= 0.05
    assert rejected <= 2  # More has a chance of 1% at the right level.


def test_a_jackknife_that_reaches_infinity_gives_way_to_the_sandwich():
    built = model(herds("gumbel", 30, 4), copula="inverse_gaussian", margin="cox")
    with pytest.warns(copmc.FitWarning, match="end of its range, so the errors are the sandwich's"):
        assert built.fit().se.equals(built.fit(variance="sandwich").se)


@pytest.mark.filterwarnings("ignore:.*on its boundary:copmc.FitWarning")
def test_a_group_on_its_boundary():
    parts = [herds().assign(kind="a"), opposed().eval("cluster = cluster + 100").assign(kind="b")]
    data = pd.concat(parts).eval("side = cluster % 2")
    options = {"covariates": None, "strata": "kind"}
    built = model(data, dependence="kind", **options)
    fitted = built.fit()
    assert built.log_likelihood(fitted.params) == pytest.approx(fitted.log_likelihood)
    with pytest.warns(copmc.FitWarning, match="no bootstrap interval for dependence"):
        fitted.confint(method="bootstrap", resamples=10, random_seed=1)
    with pytest.raises(copmc.ConvergenceError, match="some clusters show no dependence"):
        fit(data, dependence="kind + side", **options)


def test_natural_forms_of_arguments():
    data, fitted = herds(), fit()
    plain = fitted.predict_survival_function(NEW, [3.0])
    for given in ({}, [], data[:0], {"time": [], "event": []}):
        assert fitted.predict_survival_function(NEW, pd.Series([3], dtype=object), given).equals(
            plain
        )
    by_label = fitted.predict_survival_function(NEW, 6, survived=pd.Series({1: 1, 0: 5}))
    assert by_label.equals(fitted.predict_survival_function(NEW, 6, survived=[5, 1]))
    assert list(fitted.confint(parameters=fitted.params.index[:2]).index) == ["lambda", "rho"]
    assert fitted.test_covariates(pd.Index(["z", "x"])) == fitted.test_covariates()
    days = fit(data.assign(time=pd.to_timedelta(data["time"], "D")))
    found = days.predict_hazard(NEW, datetime.timedelta(3), bandwidth=pd.Timedelta(hours=12))
    np.testing.assert_allclose(found, fitted.predict_hazard(NEW, 3, bandwidth=0.5), rtol=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda fitted: fitted.cluster_effects(level=None),
        lambda fitted: fitted.dependence(level=None),
        lambda fitted: fitted.report(intervals="profile"),
        lambda fitted: fitted.predict_hazard(NEW, 3, bandwidth=[1, 2]),
        lambda fitted: fitted.predict_survival_function(NEW, [[1], [2, 3]]),
        lambda fitted: model().log_likelihood(fitted.params.to_numpy()),
        lambda fitted: copmc.simulate(sizes=[2], params=fitted.params, covariates=["z"]),
    ],
)
def test_wrong_forms_of_arguments(call):
    with pytest.raises(copmc.DataError):
        call(fit())
