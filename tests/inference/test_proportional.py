"""The test of proportional hazards, residuals and influence, for the kinds that R lacks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copmc
from copmc.inference import proportional
from tests import examples
from tests.examples import COLUMNS, ROWS, WEIBULL

LAWS = {"z": stats.bernoulli(0.5), "x": stats.norm()}


@cache
def drawn(kind):
    """A data set and its model's arguments."""
    design = {"clusters": 150, "sizes": 3, "params": WEIBULL | {"theta": 1.0}, "censoring": 0.25}
    options = COLUMNS | {"covariates": "z + x"}
    if kind in ("frailty", "frailty with cox", "recurrent"):
        design["frailty"] = options["frailty"] = "gamma"
        options["margin"] = "cox" if "cox" in kind else "weibull"
    if kind == "recurrent":
        design |= {"sizes": 1, "recurrent": True, "censoring": stats.uniform(8, 8)}
        options["start"] = "start"
    if kind == "intervals":
        design["visits"] = 2
        options |= {"time": None, "event": None, "lower": "lower", "upper": "upper"}
    if kind == "nested":
        thetas = {"theta[cluster]": 0.5, "theta[cow]": 1.5}
        design |= {"clusters": 50, "subclusters": {"cow": 3}, "params": WEIBULL | thetas}
        options["cluster"] = ["cluster", "cow"]
    if kind == "entry":
        design |= {"clusters": 1500, "params": WEIBULL | {"theta": 3.0}}
        options["entry"] = "entry"
    data = copmc.simulate(**design, covariates=LAWS, random_seed=5)
    if kind == "entry":
        data["entry"] = np.random.default_rng(0).uniform(0, 6, len(data))
        data = data[(data["time"] > data["entry"]).groupby(data["cluster"]).transform("all")]
    return data.sample(frac=1, random_state=1), options


@cache
def fitted(kind):
    data, options = drawn(kind)
    return copmc.Model(data, **options).fit()


KINDS = ["copula", "frailty", "frailty with cox", "recurrent", "intervals", "nested", "entry"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_true_model_passes_its_checks(kind):
    fit, data = fitted(kind), drawn(kind)[0]
    for robust in (True, False):
        tests = fit.test_proportional_hazards(robust)
        assert tests["df"].to_dict() == {"z": 1, "x": 1, "GLOBAL": 2}
        assert tests["p_value"].min() > 0.001
    events = np.isfinite(data["upper"]) if kind == "intervals" else data["event"]
    for residuals in (fit.residuals(), events - fit.residuals("cox_snell")):
        assert residuals.index.equals(data.index)
        totals = residuals.groupby(data["cluster"]).sum()
        assert abs(totals.sum()) < 2 * np.sqrt(totals @ totals)
    assert (np.sign(fit.residuals("deviance")) == np.sign(fit.residuals())).all()
    assert_allclose(fit.influence().sum() / fit.se, 0, atol=1e-3)


@pytest.mark.parametrize("kind", ["frailty with cox", "recurrent"])
def test_the_full_likelihood_gives_the_score_of_a_fit_with_periods(kind):
    """One Newton step for the plot is close to the fit that has a ratio for each period."""
    fit, (data, options) = fitted(kind), drawn(kind)
    found = proportional.effects(fit._structure, fit._working, fit._prepared, ["z"], 0.95)["z"]
    cuts = {"z": list(found.times[1:-1])}
    periods = copmc.Model(data, **options, effect_cuts=cuts).fit(variance="sandwich").summary()
    periods = periods[periods.index.str.startswith("beta[z")]
    if kind == "frailty with cox":
        assert_allclose(found.values[0, :4], periods["estimate"], 0, 0.2 * periods["se"].min())
        widths = np.ptp(found.values[:, :4], axis=0)
        assert_allclose(widths, periods["upper"] - periods["lower"], 0.15)
    else:  # The plot also frees the parametric baseline, so the two agree only roughly.
        assert (np.abs(found.values[0, :4] - periods["estimate"]) < periods["se"]).all()


@pytest.mark.parametrize("options", [{}, {"frailty": "gamma"}, {"resolution": 0.25}], ids=str)
def test_finds_the_one_effect_that_fades(options):
    rng, size = np.random.default_rng(2), 600
    z, x, W = rng.integers(2, size=size), rng.normal(size=size), rng.gamma(4, 0.25, 200).repeat(3)
    H, early = rng.exponential(size=size) / W / np.exp(0.3 * x), np.exp(1.5 * z)
    time = np.where(0.4 * early > H, H / early, H - 0.4 * early + 0.4)
    data = pd.DataFrame({"time": time, "event": 1, "cluster": np.arange(size) // 3, "z": z, "x": x})
    fit = examples.fit(
        data, margin="piecewise_exponential" if not options else "weibull", **options
    )
    tests = fit.test_proportional_hazards()["p_value"]
    assert tests["z"] < 1e-3 < tests["x"]
    first = fit.plot_proportional_hazards("z", ax=axes()).lines[0].get_ydata()
    assert first[0] > 2 * first[-1]
    if not options:
        mended = examples.fit(data, margin="cox", variance="sandwich", effect_cuts={"z": [0.4]})
        assert mended.test_proportional_hazards().loc["z", "p_value"] > 0.01
        assert mended.test_proportional_hazards().loc["z", "df"] == 2
        assert mended.residuals().index.equals(data.index)


def axes():
    from matplotlib.figure import Figure

    return Figure().subplots()


def test_frailty_residuals_on_paper():
    """A gamma frailty's mean given d events and a total H is (1 + θd)/(1 + θH)."""
    fit, data = fitted("frailty"), drawn("frailty")[0]
    p, by = fit.params, data["cluster"]
    H = (
        p["lambda"]
        * data["time"] ** p["rho"]
        * np.exp(p["beta[z]"] * data["z"] + p["beta[x]"] * data["x"])
    )
    events, total = (values.groupby(by).transform("sum") for values in (data["event"], H))
    W = (1 + p["theta"] * events) / (1 + p["theta"] * total)
    assert_allclose(fit.residuals(), data["event"] - W * H, atol=1e-9)
    assert_allclose(fit.residuals("cox_snell"), np.log1p(p["theta"] * H) / p["theta"], 1e-9)
    assert_allclose(fitted("frailty with cox").residuals("schoenfeld").sum(), 0, atol=1e-3)


@pytest.mark.parametrize("kind", ["recurrent", "entry", "frailty"])
def test_cox_snell_residuals_are_unit_exponentials(kind):
    data = drawn(kind)[0].assign(time=fitted(kind).residuals("cox_snell"))
    found = copmc.Model(data, **COLUMNS, copula="independence").fit(variance="sandwich")
    assert (np.abs(found.params - 1) < 2 * found.se).all()


def test_splitting_rows_and_counting_clusters_change_nothing():
    data = examples.herds()
    fit, split = examples.fit(data), examples.split(data)
    parts = examples.fit(split, **ROWS)
    assert_allclose(parts.residuals().groupby(split["subject"]).sum(), fit.residuals(), atol=1e-6)
    assert_allclose(parts.test_proportional_hazards(), fit.test_proportional_hazards(), 1e-6)
    data["w"] = 1 + data["cluster"] % 2
    twice = pd.concat([data, data[data["w"] == 2].assign(cluster=lambda d: -1 - d["cluster"])])
    for options in ({}, {"frailty": "gamma"}):
        counted, copied = examples.fit(data, weights="w", **options), examples.fit(twice, **options)
        assert_allclose(
            counted.test_proportional_hazards(), copied.test_proportional_hazards(), 1e-4
        )


@pytest.mark.parametrize("kind", ["copula", "frailty with cox"])
def test_influence_is_the_slope_in_a_cluster_weight(kind):
    (data, options), fit = drawn(kind), fitted(kind)
    label = fit.influence()["theta"].abs().idxmax()
    less, more = (
        copmc.Model(data.assign(w=1 + step * (data["cluster"] == label)), **options, weights="w")
        .fit(variance="model")
        .params
        for step in (-0.05, 0.05)
    )
    assert_allclose((more - less) / 0.1 / fit.se, fit.influence().loc[label] / fit.se, 0, 1e-3)


def test_dropped_rows_keep_their_places():
    data = examples.herds().set_axis([f"r{k}" for k in range(len(examples.herds()))])
    data.loc["r4", "x"] = np.nan
    found = examples.fit(data, missing="drop").residuals()
    assert list(found.index[found.isna()]) == ["r4"]
    assert_allclose(found.dropna(), examples.fit(data.dropna()).residuals())


def test_refusals(tmp_path):
    fit = fitted("copula")
    fit.save(tmp_path / "fit.json")
    for call, words in [
        (copmc.load(tmp_path / "fit.json").test_proportional_hazards, "holds no data"),
        (examples.fit(margin="lognormal").test_proportional_hazards, 'margin="cox"'),
        (examples.fit(covariates=None).test_proportional_hazards, "no covariates"),
        (lambda: fit.residuals("martingal"), "Did you mean"),
        (lambda: fit.plot_proportional_hazards("y"), "no term"),
        (lambda: fitted("intervals").residuals("schoenfeld"), "an interval"),
        (lambda: fitted("entry").residuals("schoenfeld"), "delayed entry"),
    ]:
        with pytest.raises(copmc.DataError, match=words):
            call()
    few = examples.fit(
        examples.herds().assign(cluster=lambda d: d["cluster"] % 3), copula="independence"
    )
    with pytest.warns(copmc.FitWarning, match="little power"):
        assert np.isnan(few.test_proportional_hazards().loc["GLOBAL", "p_value"])
