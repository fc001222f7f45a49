"""Predictions against closed forms, and against Monte Carlo where there are none."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import copmc
from tests.examples import ASSOCIATION, ROWS, fit, herds, split

NEW = pd.DataFrame({"z": [1, 0], "x": [0.3, -1.0]}, index=["second", "first"])
MATES = pd.DataFrame({"z": [0, 1, 1], "x": [0.1, 0, 2], "time": [2.0, 6, 9], "event": [1, 1, 0]})
TIMES = np.array([0.5, 4.0, 15.0])


def cumulative(params, frame, time):
    linear = params["beta[z]"] * frame["z"].to_numpy() + params["beta[x]"] * frame["x"].to_numpy()
    return params["lambda"] * np.asarray(time) ** params["rho"] * np.exp(linear)


def clayton(params, time, mates=MATES):
    theta = params["theta"]
    total = 1 + np.expm1(theta * cumulative(params, mates, mates["time"])).sum()
    own = np.expm1(theta * cumulative(params, NEW, time))
    return (1 + own / total) ** -(1 / theta + mates["event"].sum())


def test_marginal_weibull_and_its_band():
    fitted = fit()
    found = fitted.predict_survival_function(NEW, TIMES, level=0.9)
    H = cumulative(fitted.params, NEW, TIMES[:, None])
    np.testing.assert_allclose(found["estimate"], np.exp(-H))
    assert list(found["estimate"].columns) == ["second", "first"]
    slope = np.array([1 / fitted.params["lambda"], np.log(4), 1, 0.3, 0])
    reach = 1.6448536 * np.sqrt(slope @ fitted.cov.to_numpy() @ slope)
    assert found.loc[4.0, ("lower", "second")] == pytest.approx(
        np.exp(-H[1, 0] * np.exp(reach)), 1e-5
    )
    np.testing.assert_allclose(
        fitted.predict_hazard(NEW, TIMES), H * fitted.params["rho"] / TIMES[:, None]
    )
    rho, rate = fitted.params["rho"], cumulative(fitted.params, NEW, 1.0)
    np.testing.assert_allclose(
        fitted.predict_quantile(NEW).iloc[0], (np.log(2) / rate) ** (1 / rho)
    )
    mean = special.gamma(1 + 1 / rho) * rate ** (-1 / rho) * special.gammainc(1 / rho, H)
    np.testing.assert_allclose(fitted.predict_restricted_mean(NEW, TIMES), mean, rtol=1e-9)


@pytest.mark.parametrize("margin", ["weibull", "cox"])
def test_robust_bands_use_the_t_quantile(margin):
    fitted = fit(herds(clusters=10), "two-stage", "robust", margin=margin)
    bands = [fitted.predict_survival_function(NEW, 4, level=level) for level in (0.5, 0.99)]
    narrow, wide = (np.log(np.log(band["lower"]) / np.log(band["upper"])) for band in bands)
    least, most = (
        np.divide(*stats.t.ppf([0.995, 0.75], df)) for df in fitted.df.agg(["max", "min"])
    )
    assert least > 1.1 * np.divide(*stats.norm.ppf([0.995, 0.75]))
    assert ((least <= wide / narrow) & (wide / narrow <= most)).all(axis=None)


def test_claytons_closed_forms():
    fitted = fit()
    params, theta = fitted.params, fitted.params["theta"]
    expected = clayton(params, TIMES[:, None])
    np.testing.assert_allclose(fitted.predict_survival_function(NEW, TIMES, MATES), expected)
    later = fitted.predict_survival_function(NEW, TIMES, MATES, survived=[3, 1])
    np.testing.assert_allclose(later, np.minimum(expected / clayton(params, [3, 1]), 1))
    slope = np.log(clayton(params, 4 - 1e-5) / clayton(params, 4 + 1e-5)) / 2e-5
    np.testing.assert_allclose(fitted.predict_hazard(NEW, 4, MATES).iloc[0], slope, rtol=1e-7)
    median = fitted.predict_quantile(NEW, 0.7, MATES, survived=2).iloc[0]
    np.testing.assert_allclose(clayton(params, median) / clayton(params, 2), 0.3)
    area = integrate.quad_vec(lambda t: clayton(params, t), 0, 15)[0]
    np.testing.assert_allclose(fitted.predict_restricted_mean(NEW, 15, MATES).iloc[0], area)

    joint = (1 + np.expm1(theta * cumulative(params, NEW, [[2, 5]])).sum()) ** (-1 / theta)
    assert fitted.predict_joint_survival(NEW, [[2, 5]]).iloc[0, 0] == pytest.approx(joint)
    rate = 1 / theta + np.expm1(theta * cumulative(params, MATES, MATES["time"])).sum() / theta
    effect = fitted.cluster_effects(MATES).iloc[0]
    assert effect["mean"] == pytest.approx((1 / theta + 2) / rate)
    assert effect["sd"] == pytest.approx(np.sqrt(1 / theta + 2) / rate)


@pytest.mark.parametrize("copula", ASSOCIATION)
def test_conditional_survival_against_monte_carlo(copula):
    fitted = fit(herds(copula, 200), copula=copula, covariates=None)
    drawn = copmc.simulate(
        clusters=250_000, sizes=3, params=fitted.params, copula=copula, random_seed=6
    )
    own, early, late = drawn["time"].to_numpy().reshape(-1, 3).T
    chosen = own[(np.abs(early - 4) < 0.2) & (late > 6)]
    mates = pd.DataFrame({"time": [4, 6], "event": [1, 0]})
    found = fitted.predict_survival_function(None, [3, 8], mates).iloc[:, 0]
    observed = [(chosen > 3).mean(), (chosen > 8).mean()]
    np.testing.assert_allclose(found, observed, atol=4 * 0.5 / np.sqrt(len(chosen)))
    all_three = fitted.predict_joint_survival(pd.DataFrame(index=range(3)), 5).iloc[0, 0]
    assert all_three == pytest.approx(((own > 5) & (early > 5) & (late > 5)).mean(), abs=0.004)


def test_mates_are_matched_by_cluster():
    data, fitted = herds(), fit(dependence="kind")
    new = NEW.assign(cluster=[9, 2])
    found = fitted.predict_survival_function(new, TIMES, data)
    for label, cluster in new["cluster"].items():
        mates = data[data["cluster"] == cluster].drop(columns="cluster")
        np.testing.assert_allclose(
            found[label], fitted.predict_survival_function(NEW, TIMES, mates)[label]
        )
    with pytest.raises(copmc.DataError, match="need the cluster column"):
        fitted.predict_survival_function(NEW, TIMES, data)
    with pytest.raises(copmc.DataError, match=r"no mates for cluster.*999"):
        fitted.predict_survival_function(NEW.assign(cluster=999), TIMES, data)


def test_a_path_of_covariates():
    fitted = fit(split(herds()), **ROWS)
    path = pd.DataFrame({"subject": "cow", "start": [0, 3], "time": [3, 8], "z": [0, 1], "x": 0})
    rate, raised = cumulative(fitted.params, path, 1.0)
    rho = fitted.params["rho"]
    H = rate * np.minimum(TIMES, 3) ** rho + raised * (np.maximum(TIMES, 3) ** rho - 3**rho)
    np.testing.assert_allclose(fitted.predict_survival_function(path, TIMES)["cow"], np.exp(-H))
    np.testing.assert_allclose(fitted.predict_quantile(path, -np.expm1(-H))["cow"], TIMES)
    hazard = rho * TIMES ** (rho - 1) * np.where(TIMES > 3, raised, rate)
    np.testing.assert_allclose(fitted.predict_hazard(path, TIMES)["cow"], hazard)


def test_cox_on_paper():
    # Nelson-Aalen: jumps of 1/4 at time 1 and 1/2 at time 3, and follow-up ends at 4.
    data = pd.DataFrame({"cluster": [1, 1, 2, 2], "time": [1, 2, 3, 4], "event": [1, 0, 1, 0]})
    fitted = fit(data, margin="cox", covariates=None, copula="independence")
    survival = np.exp([0, -1 / 4, -3 / 4])
    np.testing.assert_allclose(
        fitted.predict_survival_function(None, [0.5, 1, 4]).iloc[:, 0], survival
    )
    assert fitted.predict_restricted_mean(None, 4).iloc[0, 0] == pytest.approx(survival @ [1, 2, 1])
    assert fitted.predict_quantile(None, 0.5).iloc[0, 0] == 3
    assert fitted.predict_hazard(None, 3, bandwidth=1).iloc[0, 0] == pytest.approx(1 / 4)
    for call in (
        fitted.predict_survival_function,
        fitted.predict_restricted_mean,
        fitted.predict_joint_survival,
    ):
        with pytest.warns(copmc.FitWarning, match="beyond the end of follow-up"):
            assert call(None, [4, 4.1]).iloc[:, 0].isna().tolist() == [False, True]
    with pytest.warns(copmc.FitWarning, match="beyond the end of follow-up"):
        assert np.isnan(fitted.predict_quantile(None, 0.9).iloc[0, 0])
    with pytest.raises(copmc.DataError, match="bandwidth="):
        fitted.predict_hazard(None, 2)


def test_cox_bands_agree_with_those_of_a_flexible_margin():
    data = herds(clusters=400)
    pieces = copmc.margins.PiecewiseExponential(pieces=40)
    fits = [fit(data, "two-stage", "sandwich", margin=margin) for margin in ("cox", pieces)]
    for predict in (
        lambda f: f.predict_restricted_mean(NEW, 12, level=0.95),
        lambda f: f.predict_survival_function(NEW, 10, MATES, survived=4, level=0.95),
    ):
        cox, flexible = (predict(f)["upper"] - predict(f)["lower"] for f in fits)
        np.testing.assert_allclose(cox, flexible, rtol=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"new": NEW.assign(kind="c")}, '"c"'),
        ({"times": [-1]}, "negative"),
        ({"times": ["soon"]}, "numbers"),
        ({"times": pd.to_timedelta([1], "D")}, "durations"),
        ({"survived": [1, 2, 3]}, "one for each"),
        ({"level": 95}, "0.95"),
    ],
)
@pytest.mark.parametrize("options", [{"strata": "kind"}, {"covariates": "z + kind"}])
def test_refusals(arguments, message, options):
    with pytest.raises(copmc.DataError, match=message):
        fit(**options).predict_survival_function(
            **{"new": NEW.assign(kind="a"), "times": 1} | arguments
        )


def test_durations():
    data = herds()
    fitted = fit(data.assign(time=pd.to_timedelta(data["time"], "D")))
    found = fitted.predict_survival_function(NEW, pd.to_timedelta([96], "h"))
    np.testing.assert_allclose(found, fit().predict_survival_function(NEW, 4), rtol=1e-6)
