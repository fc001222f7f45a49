"""The posterior of frailties, recurrent events, intervals, BB1, cure and nested clusters."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import copmc
from copmc.bayes.observed import AT_ONCE
from tests.bayes.test_graph import likelihood
from tests.bayes.test_sampling import QUICK, short

MARGIN = {"lambda": 0.2, "rho": 1.3, "beta[z]": 0.5}
LEVELS = {"theta[cluster]": 0.4, "theta[cow]": 1.5}
EXACT, VISITS = {"time": "time", "event": "event"}, {"lower": "lower", "upper": "upper"}
GAMMA = {"frailty": "gamma"}
# The truth, and the arguments of simulate and of Model.
CASES = {
    "recurrent": (
        {"theta": 0.6},
        GAMMA | {"recurrent": True, "sizes": 1, "censoring": stats.uniform(4, 6)},
        EXACT | GAMMA | {"start": "start"},
    ),
    "visits": ({"theta": 1.0}, GAMMA | {"visits": [1, 2, 3, 5, 8]}, VISITS | GAMMA),
    "bb1": ({"theta": 0.8, "alpha": 0.7}, {"copula": "bb1"}, EXACT | {"copula": "bb1"}),
    "nested": (LEVELS, {"subclusters": {"cow": 2}}, EXACT | {"cluster": ["cluster", "cow"]}),
}


def case(name):
    truth, design, roles = CASES[name]
    design = {"clusters": 40, "sizes": range(2, 4), "covariates": {"z": stats.norm()}} | design
    data = copmc.simulate(params=MARGIN | truth, random_seed=1, **design)
    return copmc.Model(data, **{"cluster": "cluster", "covariates": "z"} | roles), MARGIN | truth


@short
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize("name", CASES)
def test_the_posterior_and_loo(name, tmp_path):
    model, truth = case(name)
    posterior, fitted = model.sample(150, **QUICK | {"tune": 80, "chains": 1}), model.fit()
    result = model.posterior_fit(posterior)
    table = result.summary()
    assert (abs(table["estimate"] - fitted.params) < table["sd"]).all()
    assert (abs(table["estimate"] - list(truth.values())) < 3 * table["sd"]).all()
    assert az.loo(posterior).elpd == pytest.approx(-fitted.aic / 2, abs=2)
    taus = posterior["posterior"]["kendall_tau"].mean(("chain", "draw"))
    np.testing.assert_allclose(taus, result.dependence()["tau"].squeeze())

    checked = model.sample_posterior_predictive(posterior, draws=40, by_cluster=True, random_seed=1)
    means = checked["posterior_predictive"]["time"].mean("cluster")
    assert means.min() < checked["observed_data"]["time"].mean() < means.max()
    model.sample_posterior_predictive(posterior, draws=2).to_netcdf(tmp_path / "draws.nc")
    result.save(tmp_path / "draws.json")
    np.testing.assert_allclose(copmc.load(tmp_path / "draws.json").summary(), table)


def test_the_default_prior_of_nested_levels_is_on_their_increments():
    theta = case("nested")[0].sample_prior_predictive(200, random_seed=1)["prior"]["theta"][0]
    assert theta["level"].values.tolist() == ["cluster", "cow"]
    for step in np.diff(theta, prepend=0).T:
        assert stats.kstest(step / (1 + step), "uniform").pvalue > 0.001


def test_nested_levels_in_the_graph():
    model, truth = case("nested")
    graph, theta = model.build(), np.array(list(LEVELS.values()))
    fixed = pm.do(graph, {"lambda": 0.2, "rho": 1.3, "beta": np.array([0.5])})
    assert likelihood(pm.do(fixed, {"theta": theta})) == pytest.approx(model.log_likelihood(truth))
    assert likelihood(pm.do(fixed, {"theta": theta[::-1]})) == -np.inf
    density = pm.logp(graph["theta"], theta).sum().eval(mode=AT_ONCE)
    assert density == pytest.approx(stats.betaprime(1, 1).logpdf([0.4, 1.1]).sum())
