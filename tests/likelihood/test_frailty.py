"""The shared frailty likelihood with parametric baselines."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import copmc
from copmc.likelihood.kinds import choose
from tests.examples import ASSOCIATION, COLUMNS, fit, herds, model
from tests.likelihood import oracle
from tests.shared import SHARED, needs_shared

BASELINE = {"lambda": 0.2, "rho": 1.3, "beta[z]": 0.4}
LAWS = {"gamma": "clayton", "positive_stable": "gumbel", "inverse_gaussian": "inverse_gaussian"}


def periods():
    """Periods at risk with gaps between them, in clusters of 1 to 6."""
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(4), [1, 2, 4, 6])
    data = pd.DataFrame({"cluster": cluster, "z": rng.normal(size=len(cluster))})
    data["start"] = data.groupby("cluster").cumcount() * 1.5
    data["time"] = data["start"] + rng.uniform(0.2, 1.4, len(data))
    data["event"] = np.arange(len(data)) % 3 != 1
    return data.assign(lower=data["time"], upper=data["time"].where(data["event"], np.inf))


@pytest.mark.parametrize("role", [None, "entry", "start"])
@pytest.mark.parametrize("law", [*LAWS, "pvf"])
def test_against_the_joint_survival_function(law, role):
    data, family = periods(), LAWS.get(law, law)
    data = data.rename(columns={"start": role or "unused"})
    built = copmc.Model(
        data, **COLUMNS, covariates="z", frailty=law, **{role: role} if role else {}
    )
    own = family, ASSOCIATION[family].values(), oracle.weibull(BASELINE), True
    expected = sum(oracle.cluster_log_likelihood(rows, *own) for _, rows in data.groupby("cluster"))
    assert_allclose(built.log_likelihood(BASELINE | ASSOCIATION[family]), expected, 1e-11)


def test_a_lognormal_frailty_is_a_normal_random_effect():
    data, theta, b = periods(), 1.2, np.linspace(-12, 12, 2001)
    rate = 0.2 * np.exp(0.4 * data["z"].to_numpy()[:, None] + b)
    time, start, event = (data[name].to_numpy()[:, None] for name in ("time", "start", "event"))
    logs = event * np.log(rate * 1.3 * time**0.3) - rate * (time**1.3 - start**1.3)
    totals = pd.DataFrame(logs).groupby(data["cluster"]).sum().to_numpy() - b**2 / (2 * theta)
    expected = logsumexp(totals, axis=1) + np.log((b[1] - b[0]) / np.sqrt(2 * np.pi * theta))
    built = copmc.Model(data, **COLUMNS, covariates="z", start="start", frailty="lognormal")
    assert_allclose(built.log_likelihood(BASELINE | {"theta": theta}), expected.sum(), 1e-9)


def test_a_period_may_be_split():
    data = periods()
    middle = (data["start"] + data["time"]) / 2
    halves = pd.concat([data.assign(time=middle, event=False), data.assign(start=middle)])
    whole, split = (
        copmc.Model(rows, **COLUMNS, covariates="z", start="start", frailty="gamma")
        for rows in (data, halves)
    )
    params = BASELINE | {"theta": 0.7}
    assert_allclose(split.log_likelihood(params), whole.log_likelihood(params), 1e-12)


@pytest.mark.parametrize("options", [{}, {"entry": "entry"}, {"resolution": 0.5}], ids=str)
def test_the_positive_stable_weibull_is_the_gumbel_copula(options):
    """The population's H is the θ-th power of the conditional one, and so a Weibull again."""
    data = herds("gumbel").assign(entry=lambda data: data["time"] * (data.index % 3) / 4)
    copula, frailty = (
        fit(data, copula="gumbel", **options),
        fit(data, frailty="positive_stable", **options),
    )
    theta = frailty.params["theta"]
    expected = frailty.params * theta
    expected[["lambda", "theta"]] = frailty.params["lambda"] ** theta, theta
    assert_allclose(copula.params, expected, 1e-6)
    assert_allclose(copula.se["theta"], frailty.se["theta"], 1e-5)
    assert_allclose(copula.log_likelihood, frailty.log_likelihood, 1e-11)


@needs_shared
@pytest.mark.parametrize(
    ("law", "theta", "sex", "log_likelihood", "rounding"),
    [
        ("gamma", 0.301, -1.485, -333.248, 5e-4),
        ("inverse_gaussian", 0.375, -1.310, -333.85, 5e-3),
        ("positive_stable", 1 - 0.112, -0.951, -336.182, 5e-4),
    ],
)
def test_published_fits(law, theta, sex, log_likelihood, rounding):
    """Munda, Rotolo and Legrand (2012), to their printed digits."""
    columns = {"time": "time", "event": "status", "cluster": "id", "covariates": "sex + age"}
    kidney = copmc.read(SHARED / "data" / "kidney.csv")
    found = copmc.Model(kidney, **columns, frailty=law, margin="exponential").fit()
    assert_allclose(found.params[["theta", "beta[sex]"]], [theta, sex], 0, 5e-4)
    assert_allclose(found.log_likelihood, log_likelihood, 0, rounding)


@pytest.mark.parametrize("margin", ["lognormal", "odds_spline"])
def test_a_frailty_needs_proportional_hazards(margin):
    with pytest.raises(copmc.DataError, match="proportional hazards"):
        model(frailty="gamma", margin=margin)


def test_the_end_of_a_range_names_a_frailty():
    theta, alpha = choose("clayton", "pvf").parameters
    assert 'frailty="gamma"' in alpha.at_low
    assert 'frailty="positive_stable"' in theta.at_high
