"""Boundaries are neither failures nor numbers. The Cox coefficients are R's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copmc

pytestmark = pytest.mark.filterwarnings("ignore:.*on its boundary:copmc.FitWarning")
ROLES = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}


def fit(data, method=None, variance="model", **options):
    return copmc.Model(data, **ROLES | options).fit(method=method, variance=variance)


@pytest.fixture
def eyes():
    data = copmc.datasets.retinopathy()
    quiet = data.groupby("id")["status"].transform("sum") == 0
    return data.assign(site=np.where(quiet & (data["id"] < 200), "quiet", "other"))


def test_a_cox_stratum_without_events(eyes, tmp_path):
    fitted = fit(eyes, margin="cox", strata="site")
    assert fitted.params["beta[trt]"] == pytest.approx(-0.78453108, abs=1e-7)
    fitted.save(tmp_path / "fit.json")
    new = pd.DataFrame({"trt": 1, "site": ["quiet", "other"]})
    for result in (fitted, copmc.load(tmp_path / "fit.json")):
        survival = result.predict_survival_function(new, [24], level=0.9)["estimate"].iloc[0]
        assert survival[0] == 1 > survival[1]
    paired = fit(eyes, margin="cox", strata="id", copula="independence")
    assert paired.params["beta[trt]"] == pytest.approx(-0.96227585, abs=1e-7)


@pytest.mark.parametrize("margin", list(copmc.margins.FAMILIES))
@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_a_stratum_without_events_adds_nothing(eyes, margin, method):
    whole = fit(eyes, method, margin=margin, strata="site")
    rest = fit(eyes.query("site == 'other'"), method, margin=margin)
    names = ["beta[trt]", "theta"]
    assert_allclose(
        whole.summary().loc[names].iloc[:, :2], rest.summary().loc[names].iloc[:, :2], 1e-4
    )
    assert whole.log_likelihood == pytest.approx(rest.log_likelihood, abs=1e-5)


def test_a_piece_without_events(eyes):
    margin = copmc.margins.PiecewiseExponential(cuts=[12, 36])
    fitted = fit(eyes.eval("time = time + 12"), margin=margin)
    assert fitted.log_likelihood == pytest.approx(-828.122, abs=1e-3)
    assert fitted.params[["lambda[0]", "theta"]].tolist() == pytest.approx([0, 0.93445], abs=1e-5)


@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_an_extreme_covariate_that_is_never_at_risk(eyes, method):
    def band(extreme):
        early = pd.DataFrame({"id": [0], "time": 0.1, "status": 0, "trt": extreme})
        fitted = fit(
            pd.concat([eyes.eval("trt = 1 - trt"), early]), method, "sandwich", margin="cox"
        )
        curve = fitted.predict_survival_function({"trt": 0}, [24], level=0.95)
        return [*fitted.params, *fitted.se, *curve.iloc[0]]

    assert_allclose(band(999), band(0), rtol=1e-6)


def test_a_group_without_information_is_called_flat(eyes):
    kept = eyes["trt"] | (eyes["laser"] == "argon")
    data = eyes.assign(time=eyes["time"] * kept, status=eyes["status"] * kept)
    with pytest.raises(copmc.ConvergenceError, match=r"flat.*xenon"):
        fit(data, dependence="laser")


def test_a_search_bound_is_no_limit():
    kidney, rats = copmc.datasets.kidney(), copmc.datasets.rats()
    profile = fit(kidney, covariates="age + sex", dependence="disease").confint(method="profile")
    fitted = fit(rats, cluster="litter", covariates="rx", margin="cox", dependence="sex")
    bootstrap = fitted.confint(method="bootstrap", resamples=39, random_seed=1)
    for limits in (profile, bootstrap):
        values = limits.filter(like="dependence", axis=0).to_numpy()
        assert np.isinf(values).any()
        assert (np.abs(values[np.isfinite(values)]) < 9).all()


@pytest.mark.filterwarnings("ignore:.*another local maximum")
def test_a_profile_on_a_plateau():
    fitted = fit(copmc.datasets.kidney(), covariates="age + sex", copula="pvf")
    assert fitted.confint(method="profile", parameters="alpha").loc["alpha", "upper"] == 1


@pytest.mark.parametrize("copula", ["clayton", "gumbel", "pvf"])
@pytest.mark.parametrize("margin", ["weibull", "cox"])
@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_a_flat_likelihood_is_called_flat(eyes, copula, margin, method):
    """Each patient's second eye is censored at once, so nothing tells of the dependence."""
    data = eyes.assign(time=eyes["time"] * eyes["trt"], status=eyes["status"] * eyes["trt"])
    with pytest.raises(copmc.ConvergenceError, match="flat"):
        fit(data, method, covariates=None, copula=copula, margin=margin)
