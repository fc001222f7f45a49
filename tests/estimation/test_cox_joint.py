"""Cox margins in one stage, against a dense likelihood with a parameter for each jump."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import gammaln

import copmc
from copmc.estimation import estimator_for
from tests.estimation.test_variances import BRESLOW, influence
from tests.examples import ROWS, fit, herds, model, split
from tests.shared import SHARED, needs_shared, peers


def dense_clayton(rows):
    """The log-likelihood in (β, log θ, log jumps), for counting-process rows, strata and entry."""
    events = rows[rows["event"] == 1]
    slots = events[["kind", "time"]].drop_duplicates().sort_values(["kind", "time"])
    own = rows[["kind"]].to_numpy() == slots["kind"].to_numpy()
    start, stop, entry = (rows[[name]].to_numpy() for name in ("start", "time", "entry"))
    times = slots["time"].to_numpy()
    exposed = own & (start < times) & (times <= stop)
    failing = own & (stop == times) & (rows[["event"]].to_numpy() == 1)
    subject = pd.get_dummies(rows["subject"]).to_numpy(float).T
    cluster = pd.get_dummies(rows.groupby("subject")["cluster"].first()).to_numpy(float).T
    event = subject @ rows["event"].to_numpy()
    d, design = cluster @ event, rows[["z", "x"]].to_numpy()

    def log_likelihood(p):
        risk, theta, jumps = np.exp(design @ p[:2]), np.exp(p[2]), np.exp(p[3:])
        H, before = (subject @ (risk * (m @ jumps)) for m in (exposed, exposed & (times <= entry)))
        s, entered = (cluster @ np.expm1(theta * part) for part in (H, before))
        hazards = (failing * (np.log(risk)[:, None] + p[3:])).sum() + theta * H @ event
        rising = d * np.log(theta) + gammaln(1 / theta + d) - gammaln(1 / theta)
        return hazards + (rising - (1 / theta + d) * np.log1p(s) + np.log1p(entered) / theta).sum()

    return log_likelihood, slots


def test_everything_at_once_against_a_dense_likelihood():
    data = herds(clusters=30).eval("time = 1 + time // 2").eval("entry = time * (x > 0.5) / 3")
    rows = split(data)
    rows["x"] += rows["start"] > 0
    height, slots = dense_clayton(rows)

    def slope(p):
        return np.array([(height(p + h) - height(p - h)) / 2e-5 for h in 1e-5 * np.eye(len(p))])

    start = np.append(np.zeros(3), np.full(len(slots), -2.0))
    best = minimize(lambda p: -height(p), start, jac=lambda p: -slope(p), method="BFGS").x
    steps = 1e-3 * np.eye(len(best))
    covariance = np.linalg.inv([(slope(best - h) - slope(best + h)) / 2e-3 for h in steps])
    fitted = fit(rows, margin=BRESLOW, strata="kind", entry="entry", **ROWS)
    assert fitted.method == "one-stage"
    assert fitted.log_likelihood == pytest.approx(height(best), abs=1e-6)
    assert_allclose(fitted.params, [*best[:2], np.exp(best[2])], rtol=1e-4)
    assert_allclose(fitted.se, np.sqrt(covariance.diagonal()[:3]) * [1, 1, np.exp(best[2])], 1e-3)
    kind, place = slots["kind"].to_numpy(), np.arange(len(slots))
    sums = ((kind == kind[:, None]) & (place <= place[:, None])) * np.exp(best[3:])
    baseline = fitted.baseline_cumulative_hazard()
    assert_allclose(baseline["estimate"], sums.sum(axis=1), rtol=1e-3)
    assert_allclose(baseline["se"], np.sqrt((sums @ covariance[3:, 3:] @ sums.T).diagonal()), 0.01)


@pytest.mark.parametrize(
    "options", [{"copula": "gumbel", "dependence": "kind"}, {"frailty": "gamma"}]
)
def test_the_sandwich_is_the_sum_of_squared_influences(options):
    data = herds(clusters=15).eval("time = 1 + time // 0.7")
    options = {"margin": BRESLOW, "method": "one-stage", "variance": "sandwich"} | options

    new = {"z": 1, "x": 0, "kind": "a"}

    def measure(weighted):
        fitted = fit(weighted, weights="w", **options)
        return np.append(fitted.params, fitted.predict_survival_function(new, [5]).iloc[0, 0])

    errors, fitted = np.linalg.norm(influence(data, measure, 1e-3), axis=0), fit(data, **options)
    assert_allclose(fitted.se, errors[:-1], rtol=2e-3)
    estimate, lower, upper = fitted.predict_survival_function(new, [5], level=0.95).iloc[0]
    reach = np.log(np.log(lower) / np.log(upper)) / (2 * 1.959964)
    assert -reach * estimate * np.log(estimate) == pytest.approx(errors[-1], rel=0.02)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_independence_is_the_partial_likelihood(ties):
    data, margin = herds().eval("time = 1 + time // 2"), copmc.margins.Cox(ties=ties)
    options = {"margin": margin, "copula": "independence", "strata": "kind"}
    for variance in ("model", "sandwich"):
        one, two = (fit(data, m, variance, **options) for m in ("one-stage", "two-stage"))
        assert_allclose(one.params, two.params, rtol=1e-6)
        assert_allclose(one.se, two.se, rtol=1e-4)


def test_a_weight_counts_the_cluster_twice():
    data = herds(clusters=25).eval("w = 1 + cluster % 2")
    twice = pd.concat([data, data.query("w == 2").eval("cluster = cluster + 100")])
    weighted = fit(data, "one-stage", margin=BRESLOW, weights="w")
    repeated = fit(twice, "one-stage", margin=BRESLOW)
    assert_allclose(weighted.summary().iloc[:, :2], repeated.summary().iloc[:, :2], rtol=1e-4)
    assert str(weighted).splitlines()[1] == str(repeated).splitlines()[1]


def test_profiles_and_tests_are_those_of_the_full_likelihood():
    built = model(margin="cox", covariates=None)
    fitted = built.fit(method="one-stage")
    for limit in fitted.confint(method="profile").loc["theta"]:
        fall = fitted.log_likelihood - built.log_likelihood({"theta": limit}, method="one-stage")
        assert 2 * fall == pytest.approx(3.841459, abs=1e-4)
    full = fit(None, "one-stage", margin="cox")
    test = full.test_covariates(method="likelihood-ratio")
    assert test.statistic == pytest.approx(2 * (full.log_likelihood - fitted.log_likelihood), 1e-6)
    assert copmc.compare({"none": fitted, "both": full}).index[0] == "both"
    assert 'fit(method="one-stage")' in " ".join(str(fit(margin="cox")).split())


@pytest.mark.parametrize("other", [{"margin": "weibull"}, {"strata": "kind"}, {"margin": BRESLOW}])
def test_only_like_baselines_are_ranked(other):
    fits = [fit(None, "one-stage", **{"margin": "cox"} | options) for options in ({}, other)]
    with pytest.raises(copmc.DataError, match="not comparable"):
        copmc.compare(fits)


@needs_shared
@pytest.mark.parametrize("case", peers("frailty"))
def test_gamma_frailty_against_coxph(case):
    path = SHARED / "data" / case["data"]
    fitted = copmc.Model(path, **case["model"], frailty="gamma", margin=BRESLOW).fit()
    assert ((fitted.params - pd.Series(case["estimate"])).abs() < 0.02 * fitted.se).all()
    test = fitted.test_independence(method="asymptotic")
    assert test.statistic == pytest.approx(case["likelihood_ratio"], abs=0.01)


def test_the_default_rule_has_exact_derivatives():
    data = herds().eval("time = 1 + time // 1").eval("entry = time * (x > 0.5) / 3")
    built = model(data, margin="cox", copula="gumbel", entry="entry", strata="kind")
    estimator = estimator_for("one-stage", built._structure, built._prepared.data)
    z = np.array([0.2, -0.1, -0.5])
    at = estimator.full(z)
    assert_allclose(at.scores.sum(axis=1), at.gradient, rtol=1e-4)
    for k, step in enumerate(1e-3 * np.eye(3)):
        up, down = estimator.full(z + step), estimator.full(z - step)
        assert at.gradient[k] == pytest.approx((up.value - down.value) / 2e-3, rel=1e-5)
        assert_allclose(at.hessian[k], (up.gradient - down.gradient) / 2e-3, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"frailty": "gamma"}])
def test_a_start_from_a_sample_changes_no_estimate(options, monkeypatch):
    data = herds(clusters=1600)
    plain = model(data, margin="cox", **options).fit(method="one-stage")
    monkeypatch.setattr("copmc.estimation.semiparametric._SAMPLE_FROM", len(data))
    sampled = model(data, margin="cox", **options).fit(method="one-stage")
    assert sampled._origin.estimator.sample() is not None
    assert_allclose(sampled.params, plain.params, rtol=1e-7)
    assert_allclose(sampled.se, plain.se, rtol=1e-5)
