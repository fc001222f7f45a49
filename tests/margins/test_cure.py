"""The cure margin, against its definition."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copmc
from copmc.margins import FAMILIES, Cure
from tests.copulas.precise import Jet, assert_close, on_tape
from tests.examples import COLUMNS

TRUTH = {"lambda": 0.05, "rho": 1.4, "beta[z]": 0.5, "theta": 1.0}


@pytest.mark.parametrize("time", [1e-9, 0.4, 3.0, 200.0])
@pytest.mark.parametrize("log_odds", [-15.0, -0.3, 8.0])
def test_hazards_and_their_derivatives(time, log_odds):
    margin, z = Cure(), np.array([0.2, 0.3, log_odds])
    features, linear = margin.features(np.array([time])), np.array([0.1])

    def exact(which, a, b, c):
        H = mp.exp(a + mp.mpf(0.1)) * mp.mpf(time) ** mp.exp(b)
        cured = 1 / (1 + mp.exp(-c))
        S = cured + (1 - cured) * mp.exp(-H)
        density = (1 - cured) * mp.exp(b - H) * H / time
        return mp.log(density / S) if which else mp.log(-mp.log(S))

    def found(which, z):
        log_H = margin.log_cumulative_hazard(z, features, linear)
        return margin.log_hazard(z, features, linear, log_H) if which else log_H

    for which in (0, 1):
        expected = Jet(lambda *z, which=which: exact(which, *z), z).floats()
        assert_close(on_tape(lambda z, which=which: found(which, z), z), expected, which)


def cohort(end=60.0, seed=0, cured=(-1.0, 1.2), size=1200):
    """Pairs from a Clayton copula, drawn without the package."""
    rng = np.random.default_rng(seed)
    z, x = rng.integers(2, size=size), rng.normal(50, 10, size)
    S = 1 / (1 + rng.exponential(size=size) / rng.exponential(size=size // 2).repeat(2))
    share = stats.logistic.cdf(cured[0] + cured[1] * z + 0.03 * (x - 50))
    with np.errstate(divide="ignore"):
        H = -np.log(np.maximum((S - share) / (1 - share), 0))
    time, stop = (H / 0.05 / np.exp(0.5 * z)) ** (1 / 1.4), rng.uniform(end / 2, end, size)
    columns = {"time": np.minimum(time, stop), "event": time < stop, "z": z, "x": x}
    return pd.DataFrame(columns).assign(cluster=np.arange(size) // 2)


@pytest.fixture(scope="module")
def model():
    return copmc.Model(cohort(), **COLUMNS, covariates="z", cure="z + x")


@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_recovers_the_truth(model, method):
    fit = model.fit(method=method)
    truth = pd.Series(TRUTH | {"cure[Intercept]": -2.5, "cure[z]": 1.2, "cure[x]": 0.03})
    assert (((fit.params - truth) / fit.se).abs() < 3).all()
    assert fit.summary().loc["cure[z]", "p_value"] < 1e-6


def test_predicts_simulates_saves_and_reports(model, tmp_path):
    fit, new = model.fit(), {"z": [0, 1], "x": [40.0, 60.0]}
    p, z, x = fit.params, *map(np.array, new.values())
    share = stats.logistic.cdf(p["cure[Intercept]"] + p["cure[z]"] * z + p["cure[x]"] * x)
    uncured = np.exp(-p["lambda"] * np.array([[5], [500]]) ** p["rho"] * np.exp(p["beta[z]"] * z))
    fit.save(tmp_path / "fit.json")
    for result in (fit, copmc.load(tmp_path / "fit.json")):
        found = result.predict_survival_function(new, [5, 500])
        assert_allclose(found, share + (1 - share) * uncured, 1e-9)
    median = fit.predict_quantile(new).iloc[0]
    assert np.isinf(median[1])
    assert_allclose(fit.predict_survival_function(new, median[0]).iloc[0, 0], 0.5)
    events = fit.simulate(random_seed=1).groupby("z")["event"].mean()
    assert_allclose(events, cohort().groupby("z")["event"].mean(), 0, 0.07)
    subjects = cohort()[["x"]].assign(z=1)
    area = fit.contrast({"z": 1}, {"z": 0}, 30, "restricted_mean")["first"]
    assert_allclose(area, fit.predict_restricted_mean(subjects, 30).mean(axis=1), 1e-5)
    assert 0.5 < fit.concordance() < 1
    assert "Odds ratio of cure, z" in copmc.table(fit).index
    assert "not cured" in repr(fit)


@pytest.mark.filterwarnings("ignore:Follow-up is too short")
@pytest.mark.parametrize("name", ["exponential", "lognormal", "loglogistic", "spline"])
def test_other_latencies_find_the_plateau(name):
    data = cohort(cured=(0.0, 0.0), size=400)
    fit = copmc.Model(data, **COLUMNS, margin=Cure(FAMILIES[name]())).fit()
    assert abs(fit.params["cured"] - (1 - data["event"].mean())) < fit.se["cured"]


def test_warns_of_short_follow_up():
    with pytest.warns(copmc.FitWarning, match="Follow-up is too short"):
        copmc.Model(cohort(end=10), **COLUMNS, covariates="z", cure="1").fit()


def test_nobody_cured_is_the_plain_margin():
    data = cohort(cured=(-40.0, 0.0), size=300)
    with pytest.warns(copmc.FitWarning, match="nobody is cured"):
        fit = copmc.Model(data, **COLUMNS, covariates="z", cure="1").fit()
    plain = copmc.Model(data, **COLUMNS, covariates="z").fit()
    assert fit.params["cured"] == 0
    assert_allclose(fit.params.drop("cured"), plain.params, 1e-4)
    with pytest.raises(copmc.ConvergenceError):
        copmc.Model(data, **COLUMNS, covariates="z", cure="z").fit()


def test_simulates_from_stated_values():
    design = {"clusters": 4000, "sizes": 1, "margin": Cure(), "covariates": {"z": stats.norm()}}
    follow_up = stats.uniform(500, 1)
    data = copmc.simulate(
        **design, params=TRUTH | {"cured": 0.3}, censoring=follow_up, random_seed=1
    )
    assert abs(data["event"].mean() - 0.7) < 0.025


@pytest.mark.parametrize(
    ("options", "words"),
    [({"margin": "cox"}, "parametric margin"), ({"frailty": "gamma"}, "Use a copula")],
)
def test_refusals(options, words):
    with pytest.raises(copmc.DataError, match=words):
        copmc.Model(cohort(size=100), **COLUMNS, cure="1", **options)


def test_the_check_of_the_margin_bends_only_the_uncured(model):
    assert model.fit().checks().loc["margin", "passed"]
    wrong = copmc.Model(cohort(), **COLUMNS, covariates="z", cure="z + x", margin="exponential")
    with pytest.warns(copmc.FitWarning, match="does not fit the times"):
        wrong.fit()
