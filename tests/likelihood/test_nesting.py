"""Clusters inside clusters, from a data frame to estimates, intervals and tests."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import copmc
from copmc.likelihood.nesting import MAX_EVENTS
from tests.estimation import test_reference as reference
from tests.examples import ESTIMATORS, ROWS, split
from tests.shared import needs_shared

NAMES = ["theta[cluster]", "theta[cow]"]
THETAS = {"clayton": (0.6, 2.0), "gumbel": (0.75, 0.5)}
families = pytest.mark.parametrize("copula", THETAS)
estimators = pytest.mark.parametrize(("margin", "method"), [*ESTIMATORS, ("cox", "one-stage")])


def solver_error(margin, method):
    """The scores of a one-stage Cox fit come from conjugate gradients that stop at 3e-4."""
    return 3e-4 if (margin, method) == ("cox", "one-stage") else 1e-4


@cache
def quarters(copula="clayton"):
    """Each cow has a label of its own."""
    return copmc.simulate(
        clusters=25,
        subclusters={"cow": range(1, 6)},
        sizes=range(1, 5),
        copula=copula,
        params={"lambda": 0.05, "rho": 1.4, "beta[z]": 0.6}
        | dict(zip(NAMES, THETAS[copula], strict=True)),
        covariates={"z": stats.bernoulli(0.5)},
        censoring=0.25,
        random_seed=0,
    )


def model(data, **options):
    roles = {"time": "time", "event": "event", "cluster": ["cluster", "cow"], "covariates": "z"}
    return copmc.Model(data, **roles | options)


def nested_cases(name):
    return [p for p in reference.cases(name) if isinstance(p.values[0]["model"]["cluster"], list)]


@needs_shared
@pytest.mark.parametrize("case", nested_cases("extended-likelihoods.json"))
def test_reference_likelihood(case):
    reference.test_likelihood(case)


@needs_shared
@pytest.mark.parametrize("case", nested_cases("extended-fits.json"))
def test_reference_fit(case):
    reference.agrees(reference.model(case).fit(method=case["method"]), case)


@families
def test_three_levels_are_recovered(copula):
    taus = np.array([0.2, 0.4, 0.6])
    thetas = 2 * taus / (1 - taus) if copula == "clayton" else 1 - taus
    levels = ["cluster", "herd", "cow"]
    truth = {"lambda": 0.05, "rho": 1.4}
    truth |= {f"theta[{level}]": theta for level, theta in zip(levels, thetas, strict=True)}
    design = {"subclusters": {"herd": range(1, 4), "cow": range(1, 4)}, "sizes": range(1, 4)}
    data = copmc.simulate(
        clusters=300, **design, copula=copula, params=truth, censoring=0.25, random_seed=0
    )
    fit = model(data, cluster=levels, covariates=None, copula=copula).fit()
    assert (abs(fit.params - pd.Series(truth)) < 3 * fit.se).all()
    assert fit.kendall_tau.to_dict() == pytest.approx(
        {"same cluster, different herd": 0.2, "same herd, different cow": 0.4, "same cow": 0.6},
        abs=0.08,
    )


@estimators
@pytest.mark.parametrize(("copula", "idle"), [("gumbel", 0), ("clayton", 1)])
def test_a_level_that_adds_nothing_leaves_the_one_level_fit(copula, margin, method, idle):
    """Groups that join the earliest subject or cow with the latest are unalike, if anything."""
    data = quarters(copula)
    if idle:
        rank = data.groupby("cluster")["time"].rank(method="first")
        size = data.groupby("cluster")["time"].transform("size")
        data = data.assign(cow=100 * data["cluster"] + np.minimum(rank, size + 1 - rank))
    else:
        rank = data.groupby("cow")["time"].transform("mean").rank(method="dense")
        data = data.assign(cluster=np.minimum(rank, rank.max() + 1 - rank))
    options, kept = {"copula": copula, "margin": margin}, NAMES[1 - idle]
    with pytest.warns(copmc.FitWarning, match=rf"{('cluster', 'cow')[idle]}\] is on its boundary"):
        fit = model(data, **options).fit(method=method, variance="sandwich")
    one = model(data, **options, cluster=kept[6:-1]).fit(method=method, variance="sandwich")
    assert_allclose(fit.params.drop(NAMES[idle]), one.params, rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(one.log_likelihood, abs=1e-5)
    assert np.isnan(fit.se[NAMES[idle]])
    if idle:
        assert_allclose(fit.se.dropna(), one.se, rtol=solver_error(margin, method))


@pytest.mark.parametrize("seen", ["inside", "on the boundary"])
@pytest.mark.filterwarnings("ignore:theta.cow. is on its boundary")
def test_profile_limits_are_those_of_a_plain_search(seen):
    data = quarters()
    if seen != "inside":
        data = data.assign(cow=data.groupby("cluster")["time"].rank(method="first") % 2)
    built = model(data, margin="exponential", covariates=None)
    fit = built.fit()
    assert np.isnan(fit.se[NAMES[1]]) == (seen != "inside")

    def deviance(x, level, theta):
        thetas = (theta, theta / x[1]) if level == 0 else (theta * x[1], theta)
        params = {"lambda": np.exp(x[0])} | dict(zip(NAMES, thetas, strict=True))
        return 2 * (fit.log_likelihood - built.log_likelihood(params))

    for level, limits in enumerate(fit.confint(method="profile", parameters=NAMES).to_numpy()):
        for theta in limits:
            bounds = [(-5, 0), (1e-3, 1)]
            least = optimize.minimize(deviance, [-2, 0.5], (level, theta), bounds=bounds).fun
            assert least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@families
def test_each_level_is_tested_and_compared_with_the_fit_without_it(copula):
    fit = model(quarters(copula), copula=copula).fit()
    fewer = [model(quarters(copula), copula=copula, cluster=c).fit() for c in ("cow", "cluster")]
    ratios = [2 * (fit.log_likelihood - other.log_likelihood) for other in fewer]
    expected = np.transpose([ratios, stats.chi2.sf(ratios, 1) / 2])
    assert_allclose(fit.test_levels()[["statistic", "p_value"]], expected, rtol=1e-4)
    fits = dict(zip(["both", "cow", "herd"], [fit, *fewer], strict=True))
    assert list(copmc.compare(fits).index) == sorted(fits, key=lambda name: fits[name].aic)


@estimators
def test_a_weight_is_copies_of_the_outer_cluster(margin, method):
    data = quarters().assign(w=lambda d: 1 + d["cluster"] % 2, side=lambda d: d.index % 2)
    if method == "one-stage":
        data = data.assign(entry=data["time"] * 0.2 * (data.index % 3 == 0))
    copies = data.query("w == 2").assign(cluster=lambda d: -d["cluster"], cow=lambda d: -d["cow"])
    options = {"margin": margin, "strata": "side", "entry": "entry" if "entry" in data else None}
    weighted, copied = (
        built.fit(method=method, variance="sandwich")
        for built in (
            model(data, **options, weights="w"),
            model(pd.concat([data, copies]), **options),
        )
    )
    assert_allclose(weighted.params, copied.params, rtol=1e-5)
    assert_allclose(weighted.se, copied.se, rtol=solver_error(margin, method))


def test_the_jackknife_leaves_out_outer_clusters():
    data = quarters().query("cluster <= 12")
    fit = model(data).fit(method="two-stage", variance="jackknife")
    without = [model(data.query(f"cluster != {k}")).fit(method="two-stage") for k in range(1, 13)]
    spread = np.std([other.params for other in without], axis=0) * np.sqrt(11)
    assert_allclose(fit.se, spread, rtol=1e-3)


def test_labels_row_order_and_split_rows_change_nothing():
    data = quarters()
    afresh = data.assign(cow=data.groupby("cluster")["cow"].rank(method="dense"))
    expected = model(data).fit().params
    assert_allclose(model(afresh.sample(frac=1, random_state=0)).fit().params, expected, rtol=1e-6)
    assert_allclose(model(split(data), **ROWS).fit().params, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copula": "frank"}, 'need copula="clayton" or "gumbel", not "frank"'),
        ({"frailty": "gamma"}, "one level of clusters"),
        ({"cluster": ["cow", "cluster"]}, "wrong order"),
        ({"cluster": ["region", "farm", "cluster", "cow"]}, "4 levels, and the limit is 3"),
        ({"dependence": "farm"}, "dependence= cannot be used"),
        ({"resolution": 1}, "known only to an interval"),
    ],
)
def test_refusals(options, message):
    data = quarters().assign(farm=lambda d: d["cluster"] // 2, region=lambda d: d["cluster"] // 8)
    with pytest.raises(copmc.DataError, match=message):
        model(data, **options)


def test_the_limit_on_events_in_an_outer_cluster():
    rows = np.arange(MAX_EVENTS + 1)
    time = np.random.default_rng(0).exponential(size=len(rows))
    data = pd.DataFrame({"time": time, "event": 1, "cluster": "north", "cow": rows // 40})
    options = {"covariates": None, "margin": "exponential"}
    with pytest.raises(copmc.DataError, match=r'"north".*5,001 events.*limit is 5,000'):
        model(data, **options)
    found = model(data[1:], **options).log_likelihood({"lambda": 1} | dict.fromkeys(NAMES, 0.5))
    expected = model(data[1:], **options, cluster="cluster").log_likelihood(
        {"lambda": 1, "theta": 0.5}
    )
    assert found == pytest.approx(expected, rel=1e-10)
