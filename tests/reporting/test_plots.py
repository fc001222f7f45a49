"""What the plots draw, against predictions and independent estimates."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import copmc

EYES = copmc.datasets.retinopathy()
COLUMNS = {"time": "time", "event": "status", "cluster": "id"}
MATE = {"trt": 0, "age": 30, "time": 4.0, "status": 1}


def fit_to(data=EYES, covariates="trt + age", **options):
    return copmc.Model(data, covariates=covariates, **COLUMNS, **options).fit(variance="model")


def simulated(copula, theta, clusters, size=4):
    return copmc.simulate(
        sizes=size,
        clusters=clusters,
        copula=copula,
        params={"lambda": 0.1, "rho": 1.3, "beta[x]": 0.7, "theta": theta},
        covariates={"x": stats.norm()},
        censoring=0.2,
        random_seed=1,
    ).rename(columns={"event": "status", "cluster": "id"})


def new_axes():
    return Figure().subplots()


def drawn(ax, gid):
    return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]


def segments(ax, gid):
    return next(np.array(c.get_segments()) for c in ax.collections if c.get_gid() == gid)


def band(ax, times):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.array([[y[x == time].min(), y[x == time].max()] for time in times]).T


def at(curve, times):
    return curve[1][np.searchsorted(curve[0], times, "right") - 1]


def product_limit(start, stop, event, times):
    ends = np.unique(stop[event])
    factors = [1 - (event & (stop == t)).sum() / ((start < t) & (stop >= t)).sum() for t in ends]
    return [np.prod(factors, where=ends <= time) for time in times]


@pytest.fixture(scope="module")
def fit():
    return fit_to()


@pytest.mark.parametrize("margin", ["weibull", "loglogistic", "cox"])
def test_survival_is_the_groups_mean_over_its_kaplan_meier(margin):
    fit, ax = fit_to(margin=margin, strata="eye"), new_axes()
    assert fit.plot_survival(by="TRT", ax=ax) is ax
    curves = zip(EYES.groupby("trt"), drawn(ax, "fitted"), drawn(ax, "observed"), strict=True)
    for (_, group), (times, fitted), observed in curves:
        np.testing.assert_allclose(fitted, fit.predict_survival_function(group, times).mean(axis=1))
        sample = stats.CensoredData.right_censored(group["time"], group["status"] == 0)
        np.testing.assert_allclose(at(observed, times), stats.ecdf(sample).sf.evaluate(times))


def test_the_band_of_alike_subjects_is_their_interval():
    fit = fit_to(covariates="trt")
    ax = fit.plot_survival(by="trt", level=0.8, ax=new_axes())
    times = drawn(ax, "fitted")[0][0]
    expected = fit.predict_survival_function({"trt": 0}, times, level=0.8).to_numpy()
    np.testing.assert_allclose(band(ax, times), expected.T[1:], atol=1e-6)


def test_a_weight_of_two_draws_as_a_copy():
    heavy = EYES["age"] > 20
    copied = pd.concat([EYES, EYES[heavy].assign(id=lambda d: -d["id"])])
    weighted = fit_to(EYES.assign(w=1 + heavy), weights="w")
    first, second = (f.plot_survival(ax=new_axes()) for f in (weighted, fit_to(copied)))
    for gid in ("fitted", "observed"):
        np.testing.assert_allclose(drawn(first, gid), drawn(second, gid), atol=1e-6)


def test_groups_from_outside_the_model_follow_shuffled_and_dropped_rows():
    data = EYES.assign(age=EYES["age"].mask(EYES.index % 9 == 0)).sample(frac=1, random_state=1)
    ax = fit_to(data, missing="drop").plot_survival(by=data["eye"], ax=new_axes())
    left = data.dropna().query("eye == 'left'")
    expected = product_limit(0, left["time"], left["status"] == 1, [10, 40])
    np.testing.assert_allclose(at(drawn(ax, "observed")[0], [10, 40]), expected)
    assert ax.get_legend().get_texts()[0].get_text() == "eye = left"


def test_large_data_are_sampled_without_a_visible_error():
    data = simulated("clayton", 1.0, 3000)
    fit = fit_to(data, "x")
    ((times, fitted),) = drawn(fit.plot_survival(ax=new_axes()), "fitted")
    expected = fit.predict_survival_function(data, times[::10]).mean(axis=1)
    np.testing.assert_allclose(fitted[::10], expected, atol=5e-4)
    ax = fit.plot_clusters(ax=new_axes())
    assert len(segments(ax, "spread")) == 200
    assert len(ax.get_yticks()) < 10


def test_delayed_entry_allows_for_the_selection_of_clusters():
    data = simulated("clayton", 3.0, 6000, 3)
    data["entry"] = np.random.default_rng(1).uniform(0, 3, len(data))
    data = data[(data["time"] > data["entry"]).groupby(data["id"]).transform("all")]
    fit, times = fit_to(data, "x", entry="entry"), [2.0, 4.0, 8.0]
    ax = fit.plot_survival(ax=new_axes())
    expected = product_limit(*data[["entry", "time"]].to_numpy().T, data["status"] == 1, times)
    np.testing.assert_allclose(at(drawn(ax, "observed")[0], times), expected, atol=2e-3)
    np.testing.assert_allclose(np.interp(times, *drawn(ax, "fitted")[0]), expected, atol=0.02)
    marginal = fit.predict_survival_function(data, times).mean(axis=1)
    assert np.abs(marginal - expected).max() > 0.04


def test_counting_process_rows_move_between_groups():
    whole = EYES.assign(eye_id=EYES.index, start=0.0, on=0)
    switches = (whole["time"] > 8) & (whole["trt"] == 1)
    before = whole[switches].assign(time=8.0, status=0)
    rows = pd.concat([whole[~switches], before, whole[switches].assign(start=8.0, on=1)])
    fit = fit_to(rows, "on", start="start", subject="eye_id")
    ax = fit.plot_survival(by="on", ax=new_axes())
    for on, (times, fitted) in enumerate(drawn(ax, "fitted")):
        own = fit.predict_survival_function({"on": on}, times, survived=8.0 * on)
        np.testing.assert_allclose(fitted, own.iloc[:, 0])
        group = rows[rows["on"] == on]
        expected = product_limit(group["start"], group["time"], group["status"] == 1, times)
        np.testing.assert_allclose(at(drawn(ax, "observed")[on], times), expected)


@pytest.mark.parametrize("method", [None, "profile"])
def test_the_forest_shows_ratios(fit, method):
    intervals = fit.confint(0.9, method or "wald")
    options = {"intervals": intervals} if method else {"level": 0.9}
    ax, names = fit.plot_forest(ax=new_axes(), **options), ["beta[trt]", "beta[age]"]
    np.testing.assert_allclose(drawn(ax, "estimates")[0][0], np.exp(fit.params[names]))
    np.testing.assert_allclose(segments(ax, "intervals")[..., 0], np.exp(intervals.loc[names]))
    assert [text.get_text() for text in ax.get_yticklabels()] == ["trt", "age"]
    assert ax.get_xlabel() == f"Hazard ratio, 90% {method or 'Wald'} interval"


def test_the_profile_is_the_best_likelihood_at_each_value():
    from scipy.optimize import minimize_scalar

    model = copmc.Model(EYES, margin="exponential", **COLUMNS)
    fit = model.fit()
    ax = fit.plot_profile(level=0.9, ax=new_axes())
    for theta, fall in drawn(ax, "profile")[0].T[::9]:
        best = minimize_scalar(
            lambda x, theta=theta: -model.log_likelihood({"lambda": np.exp(x), "theta": theta}),
            bounds=(-6, -3),
        )
        assert fall == pytest.approx(-best.fun - fit.log_likelihood, abs=1e-4)
    limits, heights = drawn(ax, "limits")[0]
    np.testing.assert_allclose(limits, fit.confint(0.9, "profile").loc["theta"])
    np.testing.assert_allclose(heights, -stats.chi2.ppf(0.9, 1) / 2)


def test_a_profile_from_the_boundary_reaches_its_limit():
    with pytest.warns(copmc.FitWarning, match="boundary"):
        fit = fit_to(copmc.datasets.kidney(), "sex + disease", copula="gumbel")
    theta, fall = drawn(fit.plot_profile(ax=new_axes()), "profile")[0]
    assert (theta[0], fall[0]) == pytest.approx((1, 0), abs=1e-5)
    assert fall[-1] < -1.92
    with pytest.raises(copmc.DataError, match="no dependence"):
        fit.plot_clusters(ax=new_axes())


def test_clusters_stand_by_their_names_with_claytons_gamma_law(fit):
    some = EYES.head(24)
    ax, (scale, rho, trt, age, theta) = fit.plot_clusters(some, ax=new_axes()), fit.params
    H = scale * some["time"] ** rho * np.exp(trt * some["trt"] + age * some["age"])
    totals = some.assign(s=np.expm1(theta * H) / theta).groupby("id")[["status", "s"]].sum()
    totals = totals.loc[[int(text.get_text()) for text in ax.get_yticklabels()]]
    law = stats.gamma(1 / theta + totals["status"], scale=1 / (1 / theta + totals["s"]))
    np.testing.assert_allclose(drawn(ax, "means")[0][0], law.mean())
    np.testing.assert_allclose(segments(ax, "spread")[:, 1, 0], law.mean() + law.std())
    assert (np.diff(law.mean()) <= 0).all()


@pytest.mark.parametrize("margin", ["weibull", "cox"])
def test_conditional_against_marginal_from_a_loaded_fit(tmp_path, margin):
    fit, new = fit_to(margin=margin), {"trt": [1, 0], "age": [30, 30]}
    fit.save(tmp_path / "fit.json")
    ax = copmc.load(tmp_path / "fit.json").plot_conditional(new, MATE, ax=new_axes())
    times = drawn(ax, "marginal")[0][0]
    for gid, given in (("conditional", MATE), ("marginal", None)):
        expected = fit.predict_survival_function(new, times, given)
        np.testing.assert_allclose([curve[1] for curve in drawn(ax, gid)], expected.T)


@pytest.mark.parametrize(
    ("truth", "theta", "wrong", "sign"),
    [("gumbel", 0.6, "clayton", 1), ("clayton", 1.3, "gumbel", -1)],
)
def test_residuals_expose_a_wrong_copula(truth, theta, wrong, sign):
    fit = fit_to(simulated(truth, theta, 300), "x", copula=wrong)
    ax = fit.plot_residuals(resamples=59, random_seed=1, ax=new_axes())
    excess = drawn(ax, "observed")[0][1] - drawn(ax, "expected")[0][1]
    assert sign * excess[0] > 0 > sign * excess[-1]
    assert {1, 5} <= set(drawn(ax, "outside")[0][0])
    assert f"p = {fit.test_fit(resamples=59, random_seed=1).p_value:.2g}" in ax.get_title("left")


def test_labels_stay_text():
    name, time = r"_$\bad$", r"$\worse$"
    data = EYES.head(80).rename(columns={"trt": name, "time": time})
    data["id"] = r"$\x" + data["id"].astype(str) + "$"
    fit = copmc.Model(data, **COLUMNS | {"time": time}, covariates=[name]).fit()
    survival, forest, profile, clusters = (figure := Figure()).subplots(4)
    fit.plot_survival(by=name, ax=survival)
    fit.plot_forest(ax=forest)
    fit.plot_profile(f"beta[{name}]", ax=profile)
    fit.plot_clusters(ax=clusters)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture := io.StringIO(), format="svg")
    for text in (f"{name} = 1", time, name, f"beta[{name}]", r"$\x5$"):
        assert f">{text}</text>" in picture.getvalue()


def test_a_new_figure_changes_no_style_and_a_refusal_makes_none(fit):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before, figures = dict(matplotlib.rcParams), len(pyplot.get_fignums())
    with pytest.raises(copmc.DataError, match="groups"):
        fit.plot_survival(by="age")
    ax = fit.plot_survival(by="trt")
    assert len(pyplot.get_fignums()) == figures + 1
    pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == before
    first, second = (line for line in ax.lines if line.get_gid() == "fitted")
    assert first.get_linestyle() != second.get_linestyle()
    assert first.get_marker() != second.get_marker()


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda fit: fit.plot_survival(by="eye"), "the column itself"),
        (lambda fit: fit.plot_survival(by=[0, 1]), "394 rows"),
        (lambda fit: fit.plot_survival(level=95), "between 0 and 1"),
        (lambda fit: fit.plot_survival(ax=Figure()), "Axes"),
        (lambda fit: fit.plot_profile("thta"), '"theta"'),
        (lambda fit: fit.plot_conditional(EYES, MATE), "394 new subjects"),
        (lambda fit: fit.plot_forest(intervals=fit.summary().iloc[:, :2].T), "confint"),
        (lambda fit: fit.plot_forest(intervals=fit.confint(parameters="theta")), "lacks"),
        (lambda _: fit_to(covariates=None).plot_forest(), "no covariates"),
        (lambda _: fit_to(margin="cox").plot_profile(), "full likelihood"),
    ],
)
def test_refusals(fit, call, reason):
    with pytest.raises(copmc.DataError, match=reason):
        call(fit)


@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
def test_a_profile_without_limits_spans_orders_of_magnitude():
    fit = fit_to(copmc.datasets.kidney(), "sex + disease", copula="pvf")
    ax = fit.plot_profile(ax=new_axes())
    assert ax.get_xscale() == "log"
    assert ax.get_legend().get_texts()[1].get_text() == "95% interval 0 to inf"
    assert np.nanmin(drawn(ax, "profile")[0][1]) > -1.92
