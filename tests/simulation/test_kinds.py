"""Frailties, recurrent events and nested clusters are drawn from the laws written out here."""

import numpy as np
import pytest
from scipy import stats

import copmc
from copmc.arrays import Groups
from copmc.data import prepare
from copmc.likelihood.kinds import choose
from copmc.simulation.marshall_olkin import draw_log_cumulative_hazards
from copmc.simulation.nested import draw_nested
from copmc.simulation.recurrence import MOST_EVENTS
from tests.examples import COLUMNS

UNIT = {"lambda": 1, "rho": 1}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
LAPLACE = {
    "gamma": ({"theta": 2.0}, lambda s: (1 + 2 * s) ** -0.5),
    "positive_stable": ({"theta": 0.4}, lambda s: np.exp(-(s**0.4))),
    "inverse_gaussian": ({"theta": 2.0}, lambda s: np.exp((1 - np.sqrt(1 + 4 * s)) / 2)),
    "pvf": ({"theta": 2.0, "alpha": 0.5}, lambda s: np.exp((1 - np.sqrt(1 + 4 * s)) / 2)),
    "lognormal": ({"theta": 1.0}, lambda s: np.exp(-s * np.exp(NODES)) @ WEIGHTS / WEIGHTS.sum()),
}


def assert_share(happened, chance):
    assert stats.binomtest(int(happened.sum()), len(happened), chance).pvalue > 1e-4


@pytest.mark.parametrize("law", LAPLACE)
def test_a_frailty_multiplies_the_hazards_of_its_cluster(law):
    params, laplace = LAPLACE[law]
    data = copmc.simulate(
        clusters=20_000,
        sizes=2,
        frailty=law,
        params={"lambda": 0.5, "rho": 2, "beta[z]": np.log(3)} | params,
        covariates={"z": np.tile([0, 1], 20_000)},
        random_seed=1,
    )
    times = data["time"].to_numpy().reshape(-1, 2)
    for a, b in [(1, 0), (0, 0.5), (1, 1), (3, 0.5)]:
        assert_share((times > [a, b]).all(axis=1), laplace(0.5 * a**2 + 1.5 * b**2))


def test_a_share_of_censoring_is_the_populations_under_a_frailty():
    options = {"frailty": "gamma", "params": UNIT | {"theta": 2}, "censoring": 0.3}
    data = copmc.simulate(clusters=20_000, sizes=1, **options, random_seed=1)
    assert_share(data["event"] == 0, 0.3)


@pytest.mark.parametrize("entry", [0.5, 3e4], ids=["by rejection", "in turn"])
def test_delayed_entry_selects_low_frailties(entry):
    kind, pairs = choose("clayton", "gamma"), Groups(np.full(3_000, 2))
    log_entry = np.log(np.tile([entry, 2 * entry], len(pairs)))
    rng = np.random.default_rng(1)
    log_H = draw_log_cumulative_hazards(rng, kind, [np.log(0.8)], pairs, log_entry)
    further = (np.exp(log_H) - np.exp(log_entry)).reshape(-1, 2) * 0.8 / (1 + 0.8 * 3 * entry)
    for values in (*further.T, 2 * further.min(axis=1)):
        assert stats.kstest(values, stats.lomax(1 / 0.8).cdf).pvalue > 1e-3


def until(time):
    return lambda rng, size: np.full(size, time)


def test_recurrent_events_under_a_gamma_frailty_are_negative_binomial():
    data = copmc.simulate(
        clusters=8_000,
        sizes=1,
        frailty="gamma",
        params={"lambda": 0.5, "rho": 2, "theta": 0.5},
        censoring=until(2.0),
        recurrent=True,
        random_seed=1,
    )
    rows = data.groupby("cluster")
    assert (data["start"] == rows["time"].shift(fill_value=0.0)).all()
    assert (rows["time"].last() == 2).all()
    assert not rows["event"].last().any()
    for count in range(6):
        assert_share(rows["event"].sum() == count, stats.nbinom(2, 0.5).pmf(count))
    shares = (data["time"][data["event"] == 1] / 2) ** 2
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_a_period_with_countless_events_ends_at_one_of_them():
    options = {"frailty": "gamma", "censoring": until(1.0), "recurrent": True, "random_seed": 1}
    params = {"lambda": 1e6, "rho": 1, "theta": 1e-6}
    data = copmc.simulate(clusters=1, sizes=1, params=params, **options)
    assert data["event"].tolist() == [1] * MOST_EVENTS
    assert data["time"].max() == pytest.approx(MOST_EVENTS / 1e6, rel=0.15)


JOIN = {
    "clayton": lambda theta, *H: np.log(1 + sum(np.expm1(theta * h) for h in H)) / theta,
    "gumbel": lambda theta, *H: sum(h ** (1 / theta) for h in H) ** theta,
}
THETAS = {"clayton": (0.4, 1.2, 3.0), "gumbel": (0.8, 0.55, 0.3)}
TREE = {"sizes": 2, "subclusters": {"herd": 2, "cow": 2}}
# Subjects 0 and 1 share a cow, 0 and 2 a herd, and 0 and 4 a region.
POINTS = [0.7 * np.isin(range(8), [0, other]) for other in (0, 1, 2, 4)] + [np.arange(8) / 20]


def tree_survival(copula, thetas, H):
    for theta in reversed(thetas):
        H = JOIN[copula](theta, H[::2], H[1::2])
    return np.exp(-H.item())


def trees(copula, thetas, count):
    names = ["theta[cluster]", "theta[herd]", "theta[cow]"]
    params = UNIT | dict(zip(names, thetas, strict=True))
    return copmc.simulate(clusters=count, copula=copula, params=params, **TREE, random_seed=1)


@pytest.mark.parametrize("levels", [(0, 1, 2), (0, 0, 2), (1, 2, 2)])
@pytest.mark.parametrize("copula", JOIN)
def test_nested_clusters_have_the_nested_joint_survival(copula, levels):
    thetas = [THETAS[copula][k] for k in levels]
    times = trees(copula, thetas, 8_000)["time"].to_numpy().reshape(-1, 8)
    for point in POINTS:
        assert_share((times > point).all(axis=1), tree_survival(copula, thetas, point))


@pytest.mark.parametrize("copula", JOIN)
def test_nested_entry_conditions_on_the_outermost_cluster(copula):
    thetas, columns = np.array(THETAS[copula]), ["cluster", "herd", "cow"]
    data = prepare(trees(copula, thetas, 8_000), **COLUMNS | {"cluster": columns}).data
    own = thetas if copula == "clayton" else 1 / thetas - 1
    eta, entry = list(np.log(np.diff(own, prepend=0))), np.array([0.2, 1, 0.1, 0.1, 2, 1, 0.5, 3])
    rng, kind = np.random.default_rng(1), choose(copula, None, columns)
    H = np.exp(draw_nested(rng, kind, eta, data, np.log(np.tile(entry, 8_000)))).reshape(-1, 8)
    for point in POINTS:
        chance = tree_survival(copula, thetas, entry + point) / tree_survival(copula, thetas, entry)
        assert_share((entry + point < H).all(axis=1), chance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frailty": "gamma", "copula": "clayton"}, "not both"),
        ({"frailty": "gamma", "margin": "lognormal"}, "proportional"),
        ({"recurrent": True, "censoring": until(1.0)}, "needs frailty="),
        ({"recurrent": True, "frailty": "gamma", "censoring": 0.2}, "a law for censoring="),
        ({"subclusters": {"cow": 2}, "copula": "frank"}, "gumbel"),
        ({"subclusters": {"cow": 2}, "frailty": "gamma"}, "one level"),
        ({"subclusters": {"time": 2}}, "Rename"),
        ({"subclusters": {"cow": 0}}, "whole number"),
        (
            {"subclusters": {"cow": 2}, "params": UNIT | {"theta[cluster]": 2, "theta[cow]": 1}},
            "inwards",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(copmc.DataError, match=message):
        copmc.simulate(**{"clusters": 9, "sizes": 2, "params": UNIT | {"theta": 1}} | options)
