"""Intervals, tests and comparisons."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import copmc
from copmc.inference.goodness import _trend
from tests.estimation.test_awkward import opposed
from tests.examples import ESTIMATORS, fit, herds, model
from tests.shared import SHARED, needs_shared


def test_wald_intervals_respect_the_range():
    fitted = fit(herds("gumbel"), copula="gumbel")
    theta, error = fitted.params["theta"], fitted.se["theta"]
    reach = 1.959964 * error / (theta * (1 - theta)) * np.array([-1, 1])
    expected = 1 / (1 + (1 - theta) / theta * np.exp(-reach))
    np.testing.assert_allclose(fitted.confint().loc["theta"], expected, rtol=1e-6)
    np.testing.assert_allclose(fitted.dependence().iloc[0, 4:], 1 - expected[::-1], rtol=1e-6)
    assert list(fitted.confint().columns) == ["lower", "upper"]
    assert fitted.summary().loc["beta[z]", "hazard_ratio"] == np.exp(fitted.params["beta[z]"])
    assert "time_ratio" in fit(margin="loglogistic").summary()


@pytest.mark.parametrize("name", ["lambda", "rho", "beta[x]", "theta"])
def test_profile_limits_are_where_a_general_optimiser_finds_them(name):
    built = model(herds(clusters=25))
    fitted = built.fit()
    others, errors = fitted.params.drop(name), fitted.se.drop(name)
    for limit in fitted.confint(0.9, "profile", parameters=name).loc[name]:

        def deviance(shift, limit=limit):
            moved = (others + shift * errors).where(
                others.index.str.startswith("beta"), others * np.exp(shift * errors / others)
            )
            return 2 * (fitted.log_likelihood - built.log_likelihood({**moved, name: limit}))

        best = optimize.minimize(deviance, np.zeros(4), method="L-BFGS-B").fun
        assert best == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-4)


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
@pytest.mark.parametrize("copula", ["clayton", "gumbel"])
def test_a_boundary_estimate_has_a_one_sided_interval(copula, method):
    with pytest.warns(copmc.FitWarning, match="boundary"):
        fitted = fit(opposed(), covariates=None, copula=copula)
    lower, upper = fitted.confint(method=method, resamples=99, random_seed=1).loc["theta"][:2]
    assert lower == 0 < upper < 1 if copula == "clayton" else 0.5 < lower < upper == 1


def test_the_bootstrap_agrees_with_the_profile_where_both_are_good():
    fitted = fit(herds(clusters=200))
    found = fitted.confint(method="bootstrap", resamples=599, random_seed=1, progressbar=False)
    difference = found[["lower", "upper"]] - fitted.confint(method="profile")
    assert (difference.abs().max(axis=1) < 0.6 * fitted.se).all()
    assert ((found["corrected"] - fitted.params).abs() < 0.3 * fitted.se).all()
    assert "bootstrap intervals" in fitted.report(intervals=found)


def test_the_bootstrap_reaches_far_enough_with_few_events():
    rats = copmc.datasets.rats()
    roles = {"time": "time", "event": "status", "cluster": "litter", "covariates": "rx"}
    fitted = copmc.Model(rats, **roles).fit()
    found = fitted.confint(method="bootstrap", resamples=499, random_seed=1, progressbar=False)
    # The profile likelihood gives 5.14, and simulation on a grid of θ about 5.3.
    assert found.loc["theta", "upper"] == pytest.approx(5.2, rel=0.25)


def test_the_bootstrap_removes_the_semiparametric_bias():
    raw, corrected = [], []
    for seed in range(12):
        params = {"lambda": 1, "rho": 1, "theta": 0.15}
        data = copmc.simulate(
            clusters=30, sizes=10, copula="gumbel", params=params, random_seed=seed
        )
        fitted = fit(data, margin="cox", copula="gumbel", covariates=None)
        raw.append(fitted.params["theta"])
        corrected.append(
            fitted.confint(method="bootstrap", resamples=30, random_seed=seed).iloc[0, 2]
        )
    assert "bootstrap" in str(fitted)
    assert np.mean(raw) > 0.15 + 3 * stats.sem(raw)
    assert abs(np.mean(corrected) - 0.15) < 3 * stats.sem(corrected)


def test_the_bootstrap_counts_a_weight_as_copies():
    data = herds(clusters=25)
    copies = pd.concat(data.assign(cluster=2 * data["cluster"] + k) for k in (0, 1))
    weighted, repeated = (
        fitted.confint(method="bootstrap", resamples=20, random_seed=1)
        for fitted in (fit(data.assign(w=2), weights="w"), fit(copies))
    )
    np.testing.assert_allclose(weighted, repeated, rtol=1e-4)
    with pytest.raises(copmc.DataError, match="whole numbers"):
        fit(data.assign(w=1.5), weights="w").confint(method="bootstrap")


@pytest.mark.parametrize(("margin", "method"), ESTIMATORS)
def test_independence_halves_the_chi_squared_tail(margin, method):
    fitted, plain = (
        fit(None, method, margin=margin, copula=c) for c in ("clayton", "independence")
    )
    result = fitted.test_independence()
    assert result.statistic == pytest.approx(2 * (fitted.log_likelihood - plain.log_likelihood))
    assert result.p_value == pytest.approx(stats.chi2.sf(result.statistic, 1) / 2)
    assert fitted.test_independence(method="bootstrap", resamples=19, random_seed=1).p_value == 0.05


@pytest.mark.filterwarnings("ignore:.*on its boundary:copmc.FitWarning")
def test_a_borderline_result_in_large_clusters_is_calibrated():
    borderline = 0
    for seed in range(6):
        params = {"lambda": 1, "rho": 1, "theta": 0.03}
        fitted = fit(
            copmc.simulate(clusters=40, sizes=25, params=params, random_seed=seed), covariates=None
        )
        limit, default = (
            fitted.test_independence(method=m, resamples=99) for m in ("asymptotic", None)
        )
        if 1e-4 < limit.p_value < 0.25:
            borderline += 1
            assert default == fitted.test_independence(method="bootstrap", resamples=99)
        else:
            assert default == limit
    assert borderline


def test_covariates():
    data = herds().assign(level=lambda frame: np.resize(list("abc"), len(frame)))
    full, reduced = fit(data, covariates="z + level"), fit(data, covariates="z")
    ratio = full.test_covariates("level", method="likelihood-ratio")
    assert ratio.statistic == pytest.approx(2 * (full.log_likelihood - reduced.log_likelihood))
    assert ratio.p_value == pytest.approx(stats.chi2.sf(ratio.statistic, 2))
    beta = full.params.filter(like="level")
    expected = beta @ np.linalg.solve(full.cov.loc[beta.index, beta.index], beta)
    assert full.test_covariates("level").statistic == pytest.approx(expected)
    assert full.test_covariates("z").p_value == pytest.approx(
        full.summary().loc["beta[z]", "p_value"]
    )
    with pytest.raises(copmc.DataError, match="one-stage"):
        fit(margin="cox").test_covariates(method="likelihood-ratio")
    with pytest.raises(copmc.DataError, match='Did you mean "level"'):
        full.test_covariates("levle")


@pytest.mark.parametrize(("truth", "wrong"), [("clayton", "gumbel"), ("gumbel", "clayton")])
def test_the_fit_test_tells_the_families_apart(truth, wrong):
    data, options = herds(truth, 250), {"resamples": 99, "random_seed": 1}
    assert fit(data, margin="cox", copula=wrong).test_fit(**options).p_value == 0.01
    assert fit(data, margin="cox", copula=truth).test_fit(**options).p_value > 0.01


def test_the_fit_test_does_not_take_shared_noise_for_a_trend():
    rng = np.random.default_rng(1)
    truth, noise = rng.standard_normal((2, 20_000, 1))
    # Least squares on the estimate would give (0.5 + 2)/2.
    trend = _trend(0.5 * truth + 2 * noise, truth + noise, truth)
    assert trend[1, 0] == pytest.approx(0.5, abs=4 * 1.5 / np.sqrt(20_000))
    # With one truth only, least squares is all there is.
    assert _trend(2 * noise, noise, 0 * truth)[1, 0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("clusters", "size", "margin", "method", "advised"),
    [
        (60, 6, "weibull", "one-stage", False),
        (60, 6, "weibull", "two-stage", True),
        (600, 6, "weibull", "two-stage", False),
        (600, 6, "cox", "two-stage", True),
        (600, 2, "cox", "two-stage", False),
    ],
)
def test_the_report_advises_the_bootstrap_where_wald_is_poor(
    clusters, size, margin, method, advised
):
    params = {"lambda": 0.05, "rho": 1.4, "theta": 1.0}
    data = copmc.simulate(clusters=clusters, sizes=size, params=params, random_seed=1)
    assert ("bootstrap" in str(fit(data, method, covariates=None, margin=margin))) == advised


def test_compare_ranks_by_aic():
    fits = [
        fit(copula=c, margin=m) for c in ("gumbel", "clayton") for m in ("lognormal", "weibull")
    ]
    table = copmc.compare([*fits, fit(herds().sample(frac=1, random_state=0), covariates="x")])
    assert table.index[0] == "clayton, weibull (4)"
    assert table["aic"].iloc[0] == fits[3].aic == 2 * (5 - fits[3].log_likelihood)
    assert table["difference"].is_monotonic_increasing
    staged = copmc.compare({c: fit(margin="cox", copula=c) for c in ("gumbel", "clayton")})
    assert list(staged.index) == ["clayton", "gumbel"]


def test_compare_refuses_what_is_not_comparable():
    data = herds()
    for others, message in (
        ([fit(), fit(margin="cox")], "not comparable"),
        ([fit(), fit(method="two-stage")], "not comparable"),
        ([fit(margin="cox"), fit(margin="cox", covariates="z")], "not comparable"),
        ([fit(), fit(data.eval("time = time * 2"))], "not to the same data"),
        ([fit(), fit(data.iloc[1:])], "not to the same data"),
        ([fit(), model().fit(priors="default")], "priors"),
    ):
        with pytest.raises(copmc.DataError, match=message):
            copmc.compare(others)


@needs_shared
def test_gumbel_beats_clayton_on_the_insemination_data():
    columns = {"time": "Time", "event": "Status", "cluster": "Herd", "covariates": "Heifer"}
    path = SHARED / "data" / "insem.csv"
    table = copmc.compare(
        [copmc.Model(path, **columns, copula=c).fit() for c in ("clayton", "gumbel")]
    )
    assert list(table["copula"]) == ["gumbel", "clayton"]
    assert round(-table["log_likelihood"].diff().iloc[1]) == 15


def test_labels_stay_text_in_reports():
    label = "<script>\x1b[31m$x$"
    data = herds().replace({"kind": {"b": label}})
    fitted = fit(data, covariates="kind", dependence="kind")
    assert "<script>" not in fitted._repr_html_()
    assert "&lt;script&gt;" in fitted._repr_html_()
    assert "\x1b" not in str(fitted)


@pytest.mark.parametrize("term", ["C(dose)", "C(dose, contr.treatment(2))"])
def test_a_variable_names_its_categorical_term(term):
    data = herds().assign(dose=lambda frame: np.resize([1, 2, 5], len(frame)))
    full, reduced = fit(data, covariates=f"z + {term}"), fit(data, covariates="z")
    ratio = full.test_covariates("dose", method="likelihood-ratio")
    assert ratio.statistic == pytest.approx(2 * (full.log_likelihood - reduced.log_likelihood))
    assert full.test_covariates("dose").statistic == full.test_covariates(term).statistic
    with pytest.raises(copmc.DataError, match="dose"):
        fit(data, covariates="log(dose)").test_covariates("dose")
