"""`ClusteredTimes` in a user's own model, through PyMC's own functions."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import copmc
from copmc.bayes.observed import AT_ONCE
from tests.bayes.test_graph import MARGIN, NAMES, QUIET, constant_posterior, find_map
from tests.examples import WEIBULL, herds, model

pytestmark = [
    pytest.mark.filterwarnings("ignore:`find_MAP` will:FutureWarning"),
    pytest.mark.usefixtures("uncompiled"),
]


def own_model(data, copula="clayton", **changes):
    with pm.Model() as built:
        x = pm.Data("x", data[["z", "x"]].to_numpy())
        rate, rho = pm.HalfFlat("lambda"), pm.HalfFlat("rho")
        linear = pm.math.log(rate) + x @ pm.Flat("beta", shape=2)
        arguments = {
            "log_cumulative_hazard": lambda t: linear + rho * pm.math.log(t),
            "event": data["event"],
            "cluster": pm.Data("cluster", data["cluster"].to_numpy()),
            "params": {"theta": pm.Uniform("theta", 0, 1 if copula == "gumbel" else 4)},
            "observed": data["time"],
        }
        copmc.ClusteredTimes("time", copula=copula, **arguments | changes)
    return built


def test_its_maximum_is_the_fit():
    data = herds().sample(frac=1, random_state=0).eval("entry = time / 3 * z")
    fitted = model(data, entry="entry").fit()
    found = find_map(own_model(data, entry=data["entry"]), NAMES)
    assert (np.abs(found - fitted.params) < 1e-3 * fitted.se).all()


def test_a_term_for_each_cluster_follows_the_covariates():
    data, tree = herds("gumbel"), constant_posterior(2, **MARGIN, theta=0.6)
    built = own_model(data, "gumbel", cluster="herd " + data["cluster"].astype(str))
    changed = data.eval("x = -x")
    pm.set_data({"x": changed[["z", "x"]].to_numpy()}, model=built)
    terms = pm.compute_log_likelihood(tree, model=built, progressbar=False)["log_likelihood"][
        "time"
    ]
    assert terms.shape == (1, 2, 60)
    expected = model(changed, copula="gumbel").log_likelihood(WEIBULL | {"theta": 0.6})
    assert terms[0, 0].sum() == pytest.approx(expected)


def test_new_times_for_new_clusters():
    built, count = own_model(herds()), 1500
    density = built.compile_logp(mode=AT_ONCE)
    pm.set_data({"cluster": herds()["cluster"].to_numpy()[::-1]}, model=built)
    with pytest.raises(AssertionError, match="Compile it again"):
        density(built.initial_point())
    new = {
        "x": np.repeat([[0.0, 0.0], [1.0, -2.0]], count, axis=0),
        "cluster": np.tile(np.arange(count), 2),
    }
    pm.set_data(new, model=built)
    tree = constant_posterior(2, **MARGIN, theta=1.0)
    drawn = pm.sample_posterior_predictive(tree, model=built, predictions=True, **QUIET)
    first, second = (
        drawn["predictions"]["time"].values.reshape(2, 2, count).swapaxes(0, 1).reshape(2, -1)
    )
    for times, rate in ((first, 0.05), (second, 0.05 * np.exp(1.2))):
        assert stats.kstest(rate * times**1.4, "expon").pvalue > 0.001
    assert stats.kendalltau(first, second).statistic == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.parametrize("gamma", [2.0, -1.0])
def test_times_from_a_steep_or_a_bounded_hazard_after_entry(gamma):
    count = 2000
    with pm.Model():
        variable = copmc.ClusteredTimes(
            "time",
            log_cumulative_hazard=lambda t: pm.math.log(pm.math.expm1(gamma * t) / gamma),
            event=np.ones(count),
            cluster=np.arange(count),
            copula="clayton",
            params={"theta": 1.0},
            observed=np.ones(count),
            entry=np.full(count, 0.2),
        )
    times = pm.draw(variable, random_seed=1)
    for t in (0.3, 1.0, 30.0):
        expected = np.exp(-(np.exp(gamma * t) - np.exp(gamma * 0.2)) / gamma)
        assert (times > t).mean() == pytest.approx(expected, abs=0.04)
    assert np.isinf(times).any() == (gamma < 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"log_cumulative_hazard": np.zeros(3)}, "must be a function"),
        ({"observed": [1.0, 2.0]}, "for each subject"),
        ({"event": 2 * herds()["event"]}, "only 1 for an event"),
        ({"params": {"alpha": 1.0}}, "alpha"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(copmc.DataError, match=message):
        own_model(herds(), **changes)
