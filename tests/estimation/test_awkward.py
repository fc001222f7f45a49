"""Data at the edge of what can be estimated: the right answer, or a clear message."""

import numpy as np
import pandas as pd
import pytest

import copmc
from tests.examples import ASSOCIATION, ESTIMATORS, ROWS, fit, herds, model, split

DEPENDENT = [name for name in ASSOCIATION if name != "independence"]


def opposed(pairs=80, seed=3):
    """Pairs in which one member is early when the other is late."""
    u = np.random.default_rng(seed).uniform(0.01, 0.99, pairs)
    time = -np.log(np.column_stack([u, 1 - u])).ravel()
    return pd.DataFrame({"cluster": np.repeat(range(pairs), 2), "time": time, "event": 1})


@pytest.mark.parametrize(("margin", "method"), ESTIMATORS)
@pytest.mark.parametrize("copula", DEPENDENT)
def test_negative_dependence_is_a_boundary(copula, margin, method):
    data = opposed().assign(z=np.resize([0, 0, 1], 160))
    options = {"margin": margin, "covariates": "z", "variance": "sandwich"}
    with pytest.warns(copmc.FitWarning, match="on its boundary.*no positive dependence"):
        found = fit(data, method, copula=copula, **options)
    plain = fit(data, method, copula="independence", **options)
    assert found.kendall_tau == 0
    assert found.test_independence(resamples=19, random_seed=0).p_value == 1
    if copula != "pvf":
        assert found.params["theta"] == (1 if copula in ("gumbel", "joe") else 0)
    assert found.confint().loc["theta"].isna().all()
    assert np.isnan(found.se["theta"])
    np.testing.assert_allclose(found.se[plain.se.index], plain.se, rtol=1e-5)
    assert "boundary" in str(found)
    assert model(data, copula=copula, covariates="z", margin=margin).log_likelihood(
        found.params
    ) == pytest.approx(plain.log_likelihood)


@pytest.mark.filterwarnings("ignore:.*(on its boundary|another local maximum):copmc.FitWarning")
@pytest.mark.parametrize(
    ("family", "name", "end"), [("clayton", "alpha", 0), ("gumbel", "theta", np.inf)]
)
def test_the_pvf_on_its_boundaries_is_clayton_or_gumbel(family, name, end):
    """Data from a limit of the family put about half of the estimates there."""
    reached = 0
    for seed in range(10):
        found, limit = (fit(herds(family, seed=seed), copula=copula) for copula in ("pvf", family))
        assert found.log_likelihood > limit.log_likelihood - 1e-5
        if found.params[name] == end:
            reached += 1
            assert (
                f'{name} is on its boundary ({end}): the PVF becomes copula="{family}"'
                in found.warnings[0]
            )
            assert found.kendall_tau == pytest.approx(limit.kendall_tau, abs=1e-5)
            assert np.isnan(found.se[name])
            np.testing.assert_allclose(found.se[:4], limit.se[:4], rtol=1e-4)
    assert reached


@pytest.mark.parametrize(("copula", "tau"), [("amh", 1 / 3), ("inverse_gaussian", 1 / 2)])
def test_dependence_beyond_a_familys_reach(copula, tau):
    params = {"lambda": 1, "rho": 1, "theta": 0.2}
    data = copmc.simulate(clusters=60, sizes=3, copula="gumbel", params=params, random_seed=1)
    with pytest.warns(copmc.FitWarning, match="at least this copula's greatest"):
        found = fit(data, "two-stage", copula=copula, covariates=None)
    assert found.kendall_tau == pytest.approx(tau, abs=1e-6)


@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
@pytest.mark.parametrize(
    ("copula", "margin", "count"), [("amh", "loglogistic", 5), ("clayton", "exponential", 25)]
)
def test_a_wrong_margin_does_not_leave_the_fit_on_a_lower_peak(copula, margin, count):
    for seed in range(count):
        params = {"lambda": 1, "rho": 0.6, "theta": 0.1}
        data = copmc.simulate(clusters=12, sizes=range(1, 21), params=params, random_seed=seed)
        built = model(data, covariates=None, copula=copula, margin=margin)
        others = [built.fit(initial={"theta": theta}).log_likelihood for theta in (0.001, 0.9)]
        assert built.fit().log_likelihood > max(others) - 1e-5


@pytest.mark.filterwarnings("ignore:.*on its boundary:copmc.FitWarning")
@pytest.mark.parametrize("copula", ["clayton", "gumbel", "frank"])
def test_an_estimate_passes_smoothly_onto_the_boundary(copula):
    """A weight on negatively dependent pairs tunes the estimate to within a hair of it."""
    data = pd.concat([herds(), opposed().eval("cluster = cluster + 100").eval("time = time * 7")])
    low, high = 1e-3, 50.0
    for _ in range(45):
        weight = np.where(data["cluster"] >= 100, middle := np.sqrt(low * high), 1.0)
        found = fit(data.assign(w=weight), "two-stage", covariates=None, copula=copula, weights="w")
        low, high = (middle, high) if found.kendall_tau > 0 else (low, middle)
    assert found.kendall_tau < 1e-6
    assert 1e-3 < low < high < 50


def test_one_group_can_be_independent():
    data = pd.concat(
        [herds().assign(kind="a"), opposed().eval("cluster = cluster + 100").assign(kind="b")]
    )
    with pytest.warns(copmc.FitWarning, match="theta for kind=b is on its boundary"):
        found = fit(data, covariates=None, dependence="kind", strata="kind")
    assert found.dependence().loc["kind=b", ["theta", "tau"]].tolist() == [0, 0]
    assert found.kendall_tau["kind=a"] == pytest.approx(fit(covariates=None).kendall_tau)
    assert found.params["dependence[kind[T.b]]"] == -np.inf


@pytest.mark.parametrize("copula", ["clayton", "gumbel", "pvf", "frank", "joe", "lognormal"])
def test_nearly_identical_times_are_unbounded(copula):
    data = opposed(30)
    data["time"] = data.groupby("cluster")["time"].transform("first") * np.resize([1, 1 + 1e-9], 60)
    with pytest.raises(copmc.ConvergenceError, match="unbounded"):
        fit(data, "two-stage", covariates=None, copula=copula)


def test_separation_by_the_order_of_times_is_named():
    data = herds()
    with pytest.raises(copmc.ConvergenceError, match=r"beta\[early\] runs off to infinity"):
        fit(data.assign(early=1 * (data["time"] < 3)), margin="cox", covariates="z + early")


def test_a_level_without_events_is_fitted_under_priors():
    data = herds()
    data["level"] = np.where((data["event"] == 0) & (data.index % 3 == 0), "spared", "other")
    with pytest.raises(copmc.DataError, match=r"spared.*priors"):
        fit(data, covariates="level")
    with pytest.warns(copmc.FitWarning, match="rests on the priors"):
        found = model(data, covariates="level").fit(priors="default")
    assert -10 < found.params["beta[level[T.spared]]"] < 0
    assert np.isnan(found.summary().loc["beta[level[T.spared]]", "p_value"])


def test_tied_times_leave_fewer_pieces():
    found = fit(herds().eval("time = 1 + time // 5"), margin="piecewise_exponential")
    pieces = found.params.filter(like="lambda")
    assert 1 < len(pieces) < 20
    assert f"has {len(pieces)} pieces, not 20" in str(found)
    assert (found.se[pieces.index] < pieces * 2).all()


@pytest.mark.parametrize("copula", ASSOCIATION)
def test_censoring_at_zero_adds_nothing(copula):
    data = herds(copula)
    extra = data.drop_duplicates("cluster").assign(time=0.0, event=0)
    padded = pd.concat([data, extra, extra.head(1).assign(cluster=999)])
    for margin in ("weibull", "cox"):
        found, expected = (
            fit(d, "two-stage", copula=copula, margin=margin) for d in (padded, data)
        )
        np.testing.assert_allclose(found.params, expected.params, rtol=1e-6)


@pytest.mark.parametrize("margin", ["cox", "exponential", "gompertz", "piecewise_exponential"])
def test_an_event_at_zero_is_the_limit_of_an_early_one(margin):
    data = herds()
    at_zero, early = (data.assign(time=data["time"].mask(data.index < 3, t)) for t in (0, 1e-12))
    assert data["event"][:3].any()
    np.testing.assert_allclose(
        fit(at_zero, margin=margin).params, fit(early, margin=margin).params, 1e-6
    )


@pytest.mark.parametrize(
    ("options", "fitting", "message"),
    [
        ({"copula": "claiton"}, {}, 'Did you mean "clayton"'),
        ({"margin": "weibul"}, {}, 'Did you mean "weibull"'),
        ({}, {"method": "onestage"}, 'Did you mean "one-stage"'),
        ({}, {"variance": "robst"}, "sandwich"),
        ({}, {"priors": "flta"}, 'Did you mean "flat"'),
        ({"margin": "cox"}, {"priors": "default"}, "no fit with priors.*spline"),
        ({}, {"method": "two-stage", "priors": "default"}, "one-stage"),
        ({"entry": "entry"}, {"method": "two-stage"}, "biased"),
        ({"entry": "entry", "margin": "cox"}, {"method": "two-stage"}, "biased"),
        ({"copula": "independence", "dependence": "kind"}, {}, "no parameter"),
        ({"time": "zero"}, {}, "at time 0.*Weibull"),
        ({"time": "zero", "margin": "exponential", "copula": "gumbel"}, {}, "at time 0.*Gumbel"),
        ({"cluster": "one", "copula": "independence", "margin": "cox"}, {}, "only one cluster"),
    ],
)
def test_refusals(options, fitting, message):
    data = herds().eval("entry = time / 2").assign(one=1, zero=lambda d: d["time"] * (d.index > 5))
    with pytest.raises(copmc.DataError, match=message):
        model(data, **options).fit(**fitting)


def test_accelerated_margins_refuse_changing_covariates():
    with pytest.raises(copmc.DataError, match="need proportional hazards"):
        model(split(herds()), margin="lognormal", **ROWS)


def test_a_family_states_its_limit_on_events():
    data = pd.DataFrame({"cluster": [1] * 10_001 + [2], "time": np.arange(1.0, 10_003), "event": 1})
    with pytest.raises(copmc.DataError, match="at most 10,000"):
        model(data, covariates=None, copula="bb1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta": -1}, "between 0 and inf"),
        ({"thetta": 1}, "Did you mean"),
        ({"rho": np.nan}, "no number"),
    ],
)
def test_bad_values_for_the_likelihood(change, message):
    with pytest.raises(copmc.DataError, match=message):
        model().log_likelihood(fit().params.to_dict() | change)
