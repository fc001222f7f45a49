"""The posterior against numerical integration, and in ArviZ."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import copmc
from copmc.bayes import chains
from tests.estimation.test_awkward import opposed
from tests.examples import herds, model

QUICK = {"tune": 300, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
# Short chains are noisy by design in the tests that carry this.
short = pytest.mark.filterwarnings("ignore:(R-hat|There are fewer):copmc.FitWarning")


@pytest.fixture(scope="module")
def posterior():
    return model().sample(800, **QUICK)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (None, stats.betaprime(1, 1)),
        (pm.Uniform.dist(0.2, 0.9), stats.uniform(0.2, 0.7)),
        (pm.Normal.dist(0.2, 0.4), stats.norm(0.2, 0.4)),
    ],
    ids=["default", "bounded", "cut at 0"],
)
def test_against_integration_on_a_grid(prior, law):
    built = model(herds(clusters=26), covariates=None, margin="exponential")
    priors = {"lambda": pm.Gamma.dist(2, 10)} | ({} if prior is None else {"theta": prior})
    draws = built.sample(1500, priors=priors, **QUICK)["posterior"]
    edges = np.linspace(*np.clip(law.support(), 0, 8), 81)
    grid = {"lambda": np.linspace(0.03, 0.33, 30)[:, None], "theta": (edges[1:] + edges[:-1]) / 2}
    logs = np.vectorize(lambda a, b: built.log_likelihood({"lambda": a, "theta": b}))(
        *grid.values()
    )
    weight = (
        np.exp(logs - logs.max())
        * stats.gamma(2, scale=0.1).pdf(grid["lambda"])
        * law.pdf(grid["theta"])
    )
    for name, values in grid.items():
        mean = (weight * values).sum() / weight.sum()
        deviation = np.sqrt((weight * (values - mean) ** 2).sum() / weight.sum())
        assert draws[name].mean() == pytest.approx(mean, abs=0.12 * deviation)
        assert draws[name].std() == pytest.approx(deviation, rel=0.12)


def test_arviz_takes_the_result(posterior, tmp_path):
    summary = az.summary(posterior)
    assert {"beta[z]", "hazard_ratio[x]", "theta", "kendall_tau"} <= set(summary.index)
    assert posterior["posterior"]["beta"].dims == ("chain", "draw", "covariate")
    theta = posterior["posterior"]["theta"]
    np.testing.assert_allclose(posterior["posterior"]["kendall_tau"], theta / (theta + 2))
    assert az.loo(posterior).n_data_points == 60
    posterior.to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_datatree(tmp_path / "posterior.nc"), posterior)
    assert len(az.plot_trace(posterior).viz["figure"].item().axes) >= 8
    plt.close("all")


def test_log_likelihood_is_that_of_each_cluster(posterior):
    draw = posterior["posterior"].isel(chain=1, draw=5)
    params = {name: draw[name].item() for name in ("lambda", "rho", "theta")}
    params |= {f"beta[{name}]": draw["beta"].sel(covariate=name).item() for name in "zx"}
    data = herds()
    expected = model(data[data["cluster"].isin([4, 5, 6])]).log_likelihood(params)
    found = posterior["log_likelihood"]["time"].isel(chain=1, draw=5).sel(cluster=[4, 5, 6]).sum()
    assert found == pytest.approx(expected)


@short
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_prefers_the_true_copula(posterior):
    other = model(copula="independence").sample(300, **QUICK)
    assert list(copmc.compare([other, posterior]).index) == [
        "clayton, weibull",
        "independence, weibull",
    ]
    with pytest.raises(copmc.DataError, match="another model"):
        model().posterior_fit(other)
    with pytest.raises(copmc.DataError, match="another model"):
        model(herds().eval("x = 10 * x")).posterior_fit(posterior)


def test_the_censored_check_treats_censored_times_as_censored(posterior):
    data = herds()
    tree = model().sample_posterior_predictive(posterior, draws=20, random_seed=1)
    assert "posterior_predictive" not in posterior
    line = az.plot_ppc_censored(tree, num_samples=10).viz["observed_km"]["time"].item()
    curve = stats.ecdf(stats.CensoredData.right_censored(data["time"], data["event"] == 0)).sf
    times, values = line.get_data()
    np.testing.assert_allclose(values[times > 0], curve.evaluate(times[times > 0]), atol=1e-9)
    beyond = (tree["posterior_predictive"]["time"] > 6).mean()
    assert beyond == pytest.approx(curve.evaluate(6), abs=0.05)
    plt.close("all")


@short
def test_power_scaling_finds_a_prior_that_matters(posterior):
    draw = posterior.isel(chain=1, draw=5)
    log_theta = np.log(draw["posterior"]["theta"].item())
    assert draw["log_prior"]["theta"] == pytest.approx(stats.logistic.logpdf(log_theta))
    assert az.psense_summary(posterior).loc["beta[z]", "diagnosis"] == "✓"
    tight = model().sample(400, priors={"beta[z]": pm.Normal.dist(0, 0.1)}, **QUICK)
    beta = tight["posterior"]["beta"].sel(covariate="z")
    found = tight["log_prior"]["beta"].sel(covariate="z")
    np.testing.assert_allclose(found, stats.norm(0, 0.1).logpdf(beta))
    assert "conflict" in az.psense_summary(tight).loc["beta[z]", "diagnosis"]


@short
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_checks_by_cluster_tell_the_true_copula_from_none(posterior):
    apart, options = model(copula="independence"), {"draws": 400, "by_cluster": True}
    right = model().sample_posterior_predictive(posterior, **options, random_seed=1)
    wrong = apart.sample_posterior_predictive(apart.sample(200, **QUICK), **options, random_seed=1)
    np.testing.assert_allclose(
        right["observed_data"]["time"], herds().groupby("cluster")["time"].mean()
    )
    same = posterior["log_likelihood"]["time"].sel(draw=right["posterior"]["draw"])
    np.testing.assert_allclose(right["log_likelihood"]["time"], same)
    pit = [az.loo_pit(tree, random_state=1)["time"].values for tree in (right, wrong)]
    assert stats.kstest(pit[0], "uniform").pvalue > 0.01
    assert pit[1].std() > pit[0].std() + 0.03  # Independence leaves the means too little room.
    assert az.loo_score(right, kind="scrps").mean > az.loo_score(wrong, kind="scrps").mean


def test_predictions_average_over_the_draws(posterior):
    some = posterior.isel(chain=0, draw=slice(400))
    draws, fitted = some["posterior"], model().posterior_fit(some)
    survival = np.exp(-draws["lambda"] * 5 ** draws["rho"] * np.exp(draws["beta"].sum("covariate")))
    found = fitted.predict_survival_function({"z": 1, "x": 1}, 5, level=0.9).iloc[0]
    np.testing.assert_allclose(
        found, [survival.mean(), *survival.quantile([0.05, 0.95])], rtol=0.005
    )
    assert fitted.test_fit(resamples=40, random_seed=1).p_value > 0.05


@short
def test_draws_depend_on_the_seed_and_not_on_units_or_cores():
    data = herds()
    days, years = (model(d).sample(400, **QUICK) for d in (data, data.eval("time = time / 365.25")))
    for name in ("theta", "beta"):
        spread = days["posterior"][name].std(("chain", "draw"))
        shift = (days["posterior"][name] - years["posterior"][name]).mean(("chain", "draw"))
        assert (abs(shift) < 0.2 * spread).all()
    parallel = model(data).sample(400, **QUICK | {"cores": 2})
    xr.testing.assert_equal(parallel["posterior"], days["posterior"])
    assert not np.array_equal(*days["posterior"]["theta"])


def test_a_maximum_on_the_boundary_samples_cleanly():
    theta = model(opposed(), covariates=None).sample(1000, **QUICK)["posterior"]["theta"]
    assert 0 < theta.mean() < 0.05


def test_poor_sampling_warns():
    with pytest.warns(copmc.FitWarning) as caught:
        tree = model().sample(20, **QUICK | {"tune": 30, "target_accept": 0.02})
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("target_accept=0.95", "R-hat", "effective draws"))
    assert " ".join(model().posterior_fit(tree).warnings) == said


@short
def test_a_posterior_repeats_the_quick_checks():
    wrong = model(herds("gumbel", clusters=150), margin="exponential")
    with pytest.warns(copmc.FitWarning) as caught:
        tree = wrong.sample(10, **QUICK | {"tune": 10, "chains": 1})
    doubts = [str(w.message) for w in caught if str(w.message).startswith("In doubt")]
    assert any("margin" in doubt for doubt in doubts)
    assert set(doubts) <= set(wrong.posterior_fit(tree).warnings)


@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
def test_rounding_never_hands_the_sampler_a_slope_of_zero(monkeypatch):
    """nutpie aborts on one while it tunes. A coarse grid makes that rare event a common one."""
    monkeypatch.setattr(chains, "_GRID", 0.25)
    tree = model().sample(4, tune=20, chains=12, cores=1, random_seed=1, progressbar=False)
    assert np.isfinite(tree["posterior"]["theta"]).sum() == 48
