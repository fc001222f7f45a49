"""Errors corrected for few clusters, and sampling weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copmc
from tests.examples import ESTIMATORS, fit, herds, model
from tests.shared import SHARED, needs_shared, peers

ALL = [*ESTIMATORS, ("cox", "one-stage")]


def test_two_arms_of_equal_clusters_on_paper():
    """With equal exposures, each of an arm's m clusters has the leverage 1/m, and df is 2m − 2."""
    events = np.array([[2, 5, 9, 4], [7, 1, 6, 6]])
    rows = [
        {"cluster": 4 * z + k, "z": z, "time": 1.0, "event": int(j < count)}
        for (z, k), count in np.ndenumerate(events)
        for j in range(10)
    ]
    options = {"covariates": "z", "margin": "exponential", "copula": "independence"}
    fitted = fit(pd.DataFrame(rows), "two-stage", "robust", **options)
    sandwich = (((events.T - events.mean(axis=1)) / events.sum(axis=1)) ** 2).sum()
    assert fitted.se["beta[z]"] == pytest.approx(np.sqrt(sandwich) * (1 - 1 / 4) ** -0.6, rel=0.005)
    assert fitted.df["beta[z]"] == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize(("margin", "method"), ALL)
def test_everything_follows_the_t_reference(margin, method, tmp_path):
    data = herds(clusters=12)
    fitted, plain = (fit(data, method, v, margin=margin) for v in ("robust", "sandwich"))
    row = fitted.summary().loc["beta[z]"]
    assert row["se"] > plain.se["beta[z]"]
    assert 2 < row["df"] <= 11
    assert row["upper"] - row["estimate"] == pytest.approx(
        stats.t.ppf(0.975, row["df"]) * row["se"]
    )
    assert row["p_value"] == pytest.approx(
        2 * stats.t.sf(abs(row["estimate"] / row["se"]), row["df"])
    )
    assert fitted.test_covariates("z").p_value == pytest.approx(row["p_value"])
    assert fitted.test_covariates().p_value > plain.test_covariates().p_value
    fitted.save(tmp_path / "fit.json")
    loaded = copmc.load(tmp_path / "fit.json")
    bands = [
        f.predict_survival_function(data.head(1), [5], level=0.95) for f in (plain, fitted, loaded)
    ]
    assert bands[1].equals(bands[2])
    assert bands[1]["lower"].iloc[0, 0] < bands[0]["lower"].iloc[0, 0]
    assert str(loaded) == str(fitted)


@pytest.mark.parametrize(("margin", "method"), ALL)
def test_many_clusters_need_no_correction(margin, method):
    fitted, plain = (
        fit(herds(clusters=500), method, v, margin=margin) for v in ("robust", "sandwich")
    )
    assert_allclose(fitted.se, plain.se, rtol=0.02)
    assert (fitted.df > 60).all()


def test_counts_are_copies():
    data = herds(clusters=9).eval("w = 1 + cluster % 2")
    twice = pd.concat([data, data.query("w == 2").eval("cluster = cluster + 100")])
    weighted, repeated = (
        fit(data, "two-stage", "robust", weights="w"),
        fit(twice, "two-stage", "robust"),
    )
    assert_allclose(weighted.se, repeated.se, rtol=1e-5)
    assert_allclose(weighted.df, repeated.df, rtol=1e-4)


@pytest.mark.parametrize(("margin", "method"), ALL)
@pytest.mark.parametrize("variance", [None, "robust", "jackknife"])
def test_sampling_weights_have_no_scale(margin, method, variance):
    data = herds(clusters=14).eval("w = 0.4 + cluster % 3")
    one, other = (
        fit(
            data.assign(w=data["w"] * factor), method, variance, margin=margin, sampling_weights="w"
        )
        for factor in (1, 370)
    )
    assert_allclose(one.summary(), other.summary(), rtol=1e-6)


@pytest.mark.parametrize(("margin", "method"), ALL)
def test_equal_sampling_weights_give_the_sandwich(margin, method):
    weighted = fit(herds().assign(w=7.5), method, None, margin=margin, sampling_weights="w")
    assert_allclose(weighted.cov, fit(None, method, "sandwich", margin=margin).cov, rtol=1e-6)


def test_sampling_weights_refuse_what_needs_a_likelihood():
    built = model(herds().eval("w = 0.4 + cluster % 3"), sampling_weights="w")
    fitted = built.fit()
    assert np.isnan(fitted.aic)
    for call in (
        lambda: built.fit(variance="model"),
        lambda: built.fit(priors="default"),
        lambda: fitted.confint(method="profile"),
        lambda: fitted.confint(method="bootstrap"),
        lambda: fitted.test_covariates(method="likelihood-ratio"),
        lambda: copmc.compare([fitted, fitted]),
        fitted.test_independence,
    ):
        with pytest.raises(copmc.DataError, match="no true likelihood"):
            call()


@needs_shared
@pytest.mark.parametrize("case", peers("sampling_weights"))
def test_sampling_weights_against_coxph(case):
    data = pd.read_csv(SHARED / "data" / case["data"]).eval(f"w = {case['weight']}")
    options = {"copula": "independence", "margin": "cox", "sampling_weights": "w"}
    fitted = copmc.Model(data, **case["model"], **options).fit()
    assert ((fitted.params - pd.Series(case["estimate"])).abs() < 0.01 * fitted.se).all()
    assert fitted.se.to_dict() == pytest.approx(case["se"], rel=0.01)


@pytest.mark.parametrize("margin", ["weibull", "cox"])
def test_a_rare_level_widens_only_its_own_band(margin):
    data = herds()
    rare = data.groupby("cluster")["event"].sum().nlargest(2).index
    data["z"] = data["cluster"].isin(rare) * 1
    fitted, new = (
        fit(data, "two-stage", "robust", margin=margin),
        pd.DataFrame({"z": [0, 1], "x": 0}),
    )
    reach = []
    for level in (0.8, 0.5):
        band = np.log(-np.log(fitted.predict_survival_function(new, [5], level=level).iloc[0]))
        reach.append(band["lower"] - band["upper"])
    common, own = reach[0] / reach[1]
    assert fitted.df["beta[z]"] < 3
    assert common < np.divide(*stats.t.ppf([0.9, 0.75], fitted.df["beta[x]"] / 2))
    assert own > np.divide(*stats.t.ppf([0.9, 0.75], 4))
