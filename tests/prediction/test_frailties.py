"""A frailty model's predictions, against sums over a grid of frailties and closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copmc
from copmc.likelihood.mixing import Shared
from copmc.prediction.frailty_quantiles import log_quantiles
from tests.examples import WEIBULL, fit, herds
from tests.prediction.test_predictions import MATES, NEW, TIMES, cumulative

W = np.exp(np.linspace(-60, 8, 40_000))
LAWS = {
    "gamma": lambda theta: stats.gamma(1 / theta, scale=theta),
    "inverse_gaussian": lambda theta: stats.invgauss(theta, scale=1 / theta),
    "lognormal": lambda theta: stats.lognorm(np.sqrt(theta)),
}


@cache
def fitted(law="gamma", **options):
    return fit(frailty=law, **options)


def chances(law, params, mates=None):
    """Of each frailty on the grid."""
    weight = W * LAWS[law](params["theta"]).pdf(W)
    if mates is not None:
        exposure = cumulative(params, mates, mates["time"]).sum()
        weight = weight * W ** mates["event"].sum() * np.exp(-W * exposure)
    return weight / weight.sum()


@pytest.mark.parametrize("mates", [None, MATES], ids=["population", "given mates"])
@pytest.mark.parametrize("law", LAWS)
def test_the_frailty_is_averaged_over_what_is_known(law, mates):
    found = fitted(law)
    params, weight = found.params, chances(law, found.params, mates)

    def mean(time, power=0):
        return np.exp(-cumulative(params, NEW, time)[..., None] * W) @ (W**power * weight)

    at = TIMES[:, None]
    np.testing.assert_allclose(found.predict_survival_function(NEW, TIMES, mates), mean(at))
    hazard = cumulative(params, NEW, at) * params["rho"] / at * mean(at, 1) / mean(at)
    np.testing.assert_allclose(found.predict_hazard(NEW, TIMES, mates), hazard)
    late = found.predict_quantile(NEW, 0.9, mates, survived=2).iloc[0]
    np.testing.assert_allclose(mean(late) / mean(2), 0.1)


def test_a_stated_frailty():
    found = fitted()
    H = cumulative(found.params, NEW, TIMES[:, None])
    survival = found.predict_survival_function(NEW, TIMES, frailty=[2, 0.5])
    np.testing.assert_allclose(survival, np.exp(-H * [2, 0.5]))
    median = found.predict_quantile(NEW, frailty=3).iloc[0]
    np.testing.assert_allclose(3 * cumulative(found.params, NEW, median), np.log(2))
    both = found.predict_joint_survival(NEW, TIMES, frailty=2).iloc[:, 0]
    np.testing.assert_allclose(both, np.exp(-2 * H.sum(axis=1)))
    theta, both = found.params["theta"], found.predict_joint_survival(NEW, TIMES).iloc[:, 0]
    np.testing.assert_allclose(both, (1 + theta * H.sum(axis=1)) ** (-1 / theta))


def test_the_positive_stable_frailty_predicts_as_the_gumbel_copula():
    data = herds("gumbel")
    frailty, copula = fit(data, frailty="positive_stable"), fit(data, copula="gumbel")
    for method in ("predict_survival_function", "predict_restricted_mean"):
        for mates in (None, MATES):
            found = [getattr(f, method)(NEW, TIMES, mates, level=0.9) for f in (frailty, copula)]
            np.testing.assert_allclose(*found, rtol=1e-3)
    ratio = frailty.predict_hazard_ratio({"z": 1, "x": 0}, {"z": 0, "x": 0}, [0, 1, 30])
    np.testing.assert_allclose(ratio, np.exp(copula.params["beta[z]"]), rtol=1e-4)


def test_the_averaged_ratio_under_a_gamma_frailty_fades():
    found, reference = fitted(), pd.DataFrame({"z": [0], "x": [0.0]})
    theta, times = found.params["theta"], np.append(0, TIMES)
    H, below = (cumulative(found.params, new, times[:, None]) for new in (NEW, reference))
    ratios = found.predict_hazard_ratio(NEW, reference, times, level=0.95)
    expected = H[1] / below[1] * (1 + theta * below) / (1 + theta * H)
    np.testing.assert_allclose(ratios["estimate"], expected)
    at_first = found.predict_hazard_ratio({"z": 1, "x": 0}, reference, 0, level=0.95).iloc[0]
    columns = ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]
    np.testing.assert_allclose(at_first, found.summary().loc["beta[z]", columns], rtol=1e-6)


def test_the_ratio_follows_other_margins_and_periods():
    treated, control = {"z": 1, "x": 0}, {"z": 0, "x": 0}
    found = fit(margin="loglogistic")
    hazards = [found.predict_hazard(new, TIMES) for new in (treated, control)]
    ratio = found.predict_hazard_ratio(treated, control, TIMES)
    np.testing.assert_allclose(ratio, hazards[0] / hazards[1])
    found = fit(margin="cox", effect_cuts={"z": [5]})
    ratio = found.predict_hazard_ratio(treated, control, [1, 5, 6]).iloc[:, 0]
    np.testing.assert_allclose(ratio, np.exp(found.params.iloc[[0, 0, 1]]))


def test_the_populations_curve_depends_on_its_groups_theta():
    found = fitted(dependence="kind")
    theta, H = found.dependence()["theta"].to_numpy(), cumulative(found.params, NEW, 4.0)
    survival = found.predict_survival_function(NEW.assign(kind=["a", "b"]), 4).iloc[0]
    np.testing.assert_allclose(survival, (1 + theta * H) ** (-1 / theta))
    with pytest.raises(copmc.DataError, match="kind"):
        found.predict_survival_function(NEW, 4)


@pytest.mark.parametrize("theta", [1e-3, 0.05, 1, 10])
def test_quantiles_of_a_gamma_and_an_inverse_gaussian_frailty(theta):
    d, s = np.array([0, 0, 1, 5, 40]), np.array([1e-6, 1, 0.3, 9, 30])
    shares, a, b = np.array([0.025, 0.5, 0.975]), 1 / theta + 2 * s, 1 / theta
    laws = {"clayton": stats.gamma(1 / theta + d, scale=1 / (1 / theta + s))}
    if theta > 0.01:  # SciPy's own integral fails below.
        laws["inverse_gaussian"] = stats.geninvgauss(d - 0.5, np.sqrt(a * b), scale=np.sqrt(b / a))
    for name, law in laws.items():
        mixing = Shared(copmc.copulas.resolve(name), [np.log(np.array(theta))], d * 1.0, np.log(s))
        with np.errstate(all="ignore"):
            found = np.exp(log_quantiles(mixing, np.arange(5), shares))
        np.testing.assert_allclose(law.cdf(found).T, np.tile(shares, (5, 1)), atol=1e-3)


def test_cluster_effects_are_ratios_whose_intervals_hold_the_true_frailty():
    rng, sizes = np.random.default_rng(1), np.resize([1, 4, 30], 900)
    frailty, cluster = rng.gamma(1.25, 0.8, len(sizes)), np.repeat(np.arange(len(sizes)), sizes)
    time = rng.exponential(1 / frailty[cluster])
    data = pd.DataFrame({"cluster": cluster, "time": time.clip(max=2), "event": time < 2})
    found = fit(data, frailty="gamma", covariates=None)
    effects, (rate, rho, theta) = found.cluster_effects(level=0.9).sort_index(), found.params
    exposure = np.bincount(cluster, rate * data["time"] ** rho)
    law = stats.gamma(1 / theta + effects["events"], scale=1 / (1 / theta + exposure))
    np.testing.assert_allclose(effects[["mean", "sd"]].T, [law.mean(), law.std()])
    assert (effects["lower"] < law.ppf(0.051)).all()
    assert (effects["upper"] > law.ppf(0.949)).all()
    held = (effects["lower"] < frailty) & (frailty < effects["upper"])
    assert stats.binomtest(int(held.sum()), len(held), 0.9).pvalue > 1e-3
    assert "hazard ratio" in str(effects)


@cache
def recurrent(law="gamma", **options):
    data = copmc.simulate(
        clusters=80,
        sizes=1,
        frailty="gamma",
        params=WEIBULL | {"theta": 0.7},
        covariates={"z": stats.bernoulli(0.5), "x": stats.norm()},
        censoring=stats.uniform(10, 10),
        recurrent=True,
        random_seed=1,
    )
    return fit(data, frailty=law, start="start", **options)


HISTORY = pd.DataFrame({"start": [0, 2, 5], "time": [2, 3, 7], "event": [1, 1, 0], "z": 1, "x": 0})


def test_further_events_given_a_history_with_a_gap():
    found, times = recurrent(), np.array([[3.0], [9], [15]])
    params, shape = found.params, 1 / found.params["theta"]
    ends = [cumulative(params, HISTORY, HISTORY[end]).sum() for end in ("time", "start")]
    law = stats.gamma(shape + 2, scale=1 / (shape + ends[0] - ends[1]))
    further = np.maximum(cumulative(params, NEW, times) - cumulative(params, NEW, 7), 0)
    at = times.ravel()
    np.testing.assert_allclose(found.predict_events(NEW, at, HISTORY), law.mean() * further)
    none = (1 + further * law.mean() / (shape + 2)) ** -(shape + 2)
    np.testing.assert_allclose(found.predict_survival_function(NEW, at, HISTORY), none)
    next_one = found.predict_quantile(NEW.iloc[:1], 1 - none[2, 0], HISTORY)
    assert next_one.iloc[0, 0] == pytest.approx(15)
    H = cumulative(params, NEW, times)
    np.testing.assert_allclose(found.predict_events(NEW, at), H)
    np.testing.assert_allclose(found.predict_events(NEW, at, frailty=2), 2 * H)
    np.testing.assert_allclose(found.predict_events(NEW, at, HISTORY, survived=0), law.mean() * H)
    mean = (shape + 2) / (shape + ends[0] - ends[1] + further[1])
    waited = found.predict_events(NEW, 15, HISTORY, survived=9).iloc[0]
    np.testing.assert_allclose(waited, mean * (H[2] - H[1]))


def test_a_stable_frailty_needs_a_history_for_a_mean():
    found = recurrent("positive_stable")
    assert 0 < found.predict_events(NEW, 9, HISTORY).to_numpy().max() < 5
    with pytest.raises(copmc.DataError, match="infinite mean"):
        found.predict_events(NEW, 9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit().predict_survival_function(NEW, 1, frailty=2), "this is a copula"),
        (lambda: fitted().predict_survival_function(NEW, 1, MATES, frailty=2), "either"),
        (lambda: fitted().predict_survival_function(NEW, 1, frailty=0), "positive"),
        (lambda: fitted().predict_survival_function(NEW, 1, frailty="gamma"), "value"),
        (lambda: fitted().predict_events(NEW, 1), "start="),
        (lambda: fitted().predict_hazard_ratio(NEW, NEW, 1), "one subject"),
        (lambda: fitted().cluster_effects(of="cow"), "cluster"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(copmc.DataError, match=message):
        call()
