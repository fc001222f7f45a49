"""Each quick check fails on its own fault, and a right model passes them all."""

import numpy as np
import pytest
from scipy import stats

import copmc
from copmc.estimation.checks.shape import shape_statistic
from tests.examples import WEIBULL, fit, herds, model

BENT = {
    "margin": copmc.margins.PiecewiseExponential(cuts=[2, 6]),
    "params": {"lambda[0]": 0.02, "lambda[1]": 0.2, "lambda[2]": 0.04, "theta": 0.5},
}


def large(**design):
    design["params"] = design["params"] | {"beta[z]": 0.6, "beta[x]": -0.3}
    laws = {"z": stats.bernoulli(0.5), "x": stats.norm()}
    return copmc.simulate(
        clusters=100, sizes=range(2, 51), covariates=laws, censoring=0.25, random_seed=1, **design
    )


def text(result):
    return " ".join(str(result).split())


@pytest.mark.filterwarnings("error")
def test_a_right_model_adds_one_line():
    fitted = fit(large(params=WEIBULL | {"theta": 0.5}))
    assert fitted.checks()["passed"].tolist() == [True] * 5
    assert "checks are passed" in text(fitted)
    assert "robust" not in text(fitted)


def test_a_wrong_copula_puts_the_robust_interval_beside_the_default(tmp_path):
    data = large(copula="gumbel", params=WEIBULL | {"theta": 0.7})
    with pytest.warns(copmc.FitWarning) as caught:
        fitted = fit(data)
    assert "times the model's" in str(caught[0].message)
    assert 'fit(method="two-stage", variance="robust")' in fitted.warnings[0]
    ratios = (fit(data, variance="sandwich").se / fitted.se).filter(like="beta")
    assert fitted.checks().loc["model errors", "statistic"] == pytest.approx(ratios.max())
    lower, upper = fit(data, "two-stage", "robust").confint().loc["beta[z]"]
    assert f"{lower:#.4g} {upper:#.4g}" in text(fitted).partition("robust two-stage")[2]
    fitted.save(tmp_path / "fit.json")
    loaded = copmc.load(tmp_path / "fit.json")
    assert str(loaded) == str(fitted)
    assert loaded.checks().equals(fitted.checks())


@pytest.mark.parametrize("options", [{}, {"method": "two-stage"}, {"frailty": "gamma"}])
def test_a_wrong_margin(options):
    data = large(**BENT)
    assert 'margin="spline"' in fit(data, **options).checks().loc["margin", "advice"]
    assert fit(data, margin=BENT["margin"]).checks()["passed"].all()


def test_the_margin_statistic_is_chi_squared():
    found = []
    for seed in range(60):
        origin = fit(herds(clusters=80, seed=seed), "two-stage", copula="independence")._origin
        stage = origin.estimator.marginal_stage(origin.solution)
        found.append(shape_statistic(origin.estimator, origin.solution.z, stage, True)[0])
    assert stats.kstest(found, stats.chi2(2).cdf).pvalue > 0.001


@pytest.mark.filterwarnings("error")
def test_few_clusters_earn_a_line_and_no_warning():
    data = herds(clusters=15)
    assert "only 15 clusters" in text(fit(data))
    assert "robust two-stage" in text(fit(data))
    assert fit(data, "two-stage", "robust").checks()["passed"].all()


def test_one_treated_cluster_is_named():
    data = herds()
    label = data.groupby("cluster")["event"].sum().idxmax()
    with pytest.warns(copmc.FitWarning, match=f'cluster "{label}" alone carries'):
        model(data.assign(z=(data["cluster"] == label) * 1)).fit(method="two-stage")


def test_checks_stay_out_of_resampling(monkeypatch):
    fitted = fit(herds(clusters=20))
    monkeypatch.setattr("copmc.estimation.checks.running._Checks", None)
    assert np.isfinite(fitted.confint(method="bootstrap", resamples=19, random_seed=1)).all(
        axis=None
    )


@pytest.mark.filterwarnings("ignore:.*boundary")
def test_strata_whose_baselines_differ_in_size():
    data = herds().eval("event = event * (kind == 'a' or time < 1)")
    fitted = fit(data, strata="kind", margin=copmc.margins.PiecewiseExponential(pieces=9))
    assert len({margin.size for margin in fitted._structure.margins}) == 2
    assert np.isfinite(fitted.checks().loc["margin", "statistic"])


def test_coarse_times_in_a_one_stage_cox_fit():
    assert fit(None, "one-stage", margin="cox").checks().loc["ties", "statistic"] == 0
    with pytest.warns(copmc.FitWarning, match="pairs of events are tied.*resolution="):
        fit(herds().eval("time = 1 + time // 2"), "one-stage", margin="cox")
