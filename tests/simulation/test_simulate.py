"""Simulated data have the law that was asked for."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copmc
from copmc.arrays import Groups
from copmc.autodiff import elementwise
from copmc.likelihood.kind import Kind
from copmc.simulation.marshall_olkin import draw_log_cumulative_hazards
from tests.examples import ASSOCIATION, ROWS, WEIBULL, fit, herds, model, split

UNIT = {"lambda": 1, "rho": 1}


def test_the_papers_design_censors_as_it_says():
    params = {"lambda": 0.0316, "rho": 1.5, "beta[z]": 3, "theta": 0.2}
    for rate, share in ((0.0274, 0.253), (0.1464, 0.505)):
        data = copmc.simulate(
            clusters=4000,
            sizes=range(2, 51),
            params=params,
            covariates={"z": stats.bernoulli(0.5)},
            censoring=stats.weibull_min(1.5, scale=rate ** (-1 / 1.5)),
            random_seed=1,
        )
        assert 1 - data["event"].mean() == pytest.approx(share, abs=0.008)
        assert set(data.groupby("cluster").size()) == set(range(2, 51))


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_a_target_share_of_censoring(share):
    data = copmc.simulate(
        clusters=30_000,
        sizes=2,
        params=UNIT | {"beta[x]": 2, "theta": 1},
        covariates={"x": stats.norm()},
        censoring=share,
        random_seed=2,
    )
    assert 1 - data["event"].mean() == pytest.approx(share, abs=0.012)


def test_own_covariates_and_sizes_are_kept():
    covariates = pd.DataFrame({"arm": list("abbaab")}, index=range(10, 16))
    options = {"sizes": [1, 3, 2], "covariates": covariates, "random_seed": 5}
    data = copmc.simulate(params=UNIT | {"beta[arm[T.b]]": 1, "theta": 1}, **options)
    assert data["cluster"].tolist() == [1, 2, 2, 2, 3, 3]
    assert data["arm"].tolist() == list("abbaab")
    assert data.equals(copmc.simulate(params=UNIT | {"beta[arm[T.b]]": 1, "theta": 1}, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": (2, 50)}, r"range\(2, 51\)"),
        ({"sizes": 0}, "whole number"),
        ({"censoring": 25}, "0.25"),
        ({"margin": "cox"}, r"fit.simulate"),
        ({"margin": "spline"}, "knots="),
        ({"covariates": {"time": stats.norm()}}, "Rename"),
        ({"covariates": {"x": [1, 2]}}, "one for each subject"),
        ({"params": UNIT}, "lacks a value for theta"),
        ({"margin": "gompertz", "params": {"lambda": 0.1, "gamma": -1, "theta": 1}}, "never"),
        ({"random_seed": "a"}, "random_seed"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(copmc.DataError, match=message):
        copmc.simulate(**{"clusters": 9, "sizes": 2, "params": UNIT | {"theta": 1}} | options)


@pytest.mark.parametrize("entry", [0.3, 9.0], ids=["by rejection", "in turn"])
@pytest.mark.parametrize("name", ["clayton", "gumbel", "amh"])
def test_delayed_entry_conditions_on_the_whole_cluster(name, entry):
    copula, count = copmc.copulas.resolve(name), 600
    eta = [np.array(-1.0)]
    log_entry = np.log(np.tile([entry, entry / 2], count))
    rng, pairs = np.random.default_rng(4), Groups(np.full(count, 2))
    H = np.exp(draw_log_cumulative_hazards(rng, Kind(copula), eta, pairs, log_entry)).reshape(-1, 2)

    def joint(first, second):
        log_s = np.logaddexp(
            *(elementwise(copula.log_inverse, np.log(h), *eta) for h in (first, second))
        )
        return np.exp(elementwise(copula.log_derivative, 0, log_s, *eta))

    for survival in (joint(H[:, 0], entry / 2), joint(entry, H[:, 1])):
        assert stats.kstest(survival / joint(entry, entry / 2), "uniform").pvalue > 0.001


def test_a_fit_with_delayed_entry_recovers_selected_clusters():
    params = WEIBULL | ASSOCIATION["clayton"]
    laws = {"z": stats.bernoulli(0.5), "x": stats.norm(), "entry": stats.uniform(0, 4)}
    data = copmc.simulate(
        clusters=3000, sizes=3, params=params, covariates=laws, formula="z + x", random_seed=3
    )
    seen = data[(data["time"] > data["entry"]).groupby(data["cluster"]).transform("all")]
    for sample in (seen, model(seen, entry="entry").simulate(params, random_seed=1)):
        found = fit(sample, entry="entry")
        assert ((found.params - pd.Series(params)).abs() < 3.5 * found.se).all()


@pytest.mark.parametrize("margin", ["weibull", "cox"])
def test_a_fit_simulates_data_like_its_own(margin):
    data = split(herds(clusters=1500))
    data["x"] -= data["start"] > 0
    original = fit(data, margin=margin, **ROWS)
    drawn = original.simulate(random_seed=1)
    again = fit(drawn, margin=margin, **ROWS)
    assert drawn["subject"].nunique() == data["subject"].nunique()
    assert drawn["event"].sum() == pytest.approx(data["event"].sum(), rel=0.04)
    assert ((again.params - original.params).abs() < 3.5 * again.se).all()


def test_estimated_censoring_follows_the_reverse_kaplan_meier_curve():
    params, law = UNIT | {"theta": 0.5}, stats.uniform(0, 3)
    data = copmc.simulate(clusters=3000, sizes=2, params=params, censoring=law, random_seed=8)
    # With a vanishing hazard every subject shows its censoring time.
    drawn = model(data, covariates=None).simulate(params | {"lambda": 1e-12}, random_seed=1)
    curve = stats.ecdf(stats.CensoredData.right_censored(data["time"], data["event"] == 1)).cdf
    grid = np.linspace(0, 2.9, 30)
    gap = stats.ecdf(drawn["time"]).cdf.evaluate(grid) - curve.evaluate(grid)
    assert np.abs(gap).max() < stats.kstwo(len(data)).ppf(0.99)
