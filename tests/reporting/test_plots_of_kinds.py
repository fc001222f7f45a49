"""What the plots draw for frailties, recurrent events, intervals, nesting and periods."""

import numpy as np
import pytest
from scipy import stats

import copmc
from tests.examples import fit, herds
from tests.prediction.test_frailties import HISTORY, fitted, recurrent
from tests.prediction.test_mates import nested
from tests.prediction.test_predictions import NEW
from tests.reporting.test_plots import at, drawn, new_axes, segments

TREATED, CONTROL = {"z": 1, "x": 0}, {"z": 0, "x": 0}
PARAMS = {"lambda": 0.05, "rho": 1.4, "beta[z]": 1, "theta": 1.5}


def large(clusters=2_500, params=PARAMS, **options):
    return copmc.simulate(
        clusters=clusters,
        sizes=3,
        params=params,
        covariates={"z": stats.bernoulli(0.5)},
        censoring=stats.uniform(10, 10),
        random_seed=1,
        **options,
    )


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_frailty_is_averaged_out_of_the_survival_curve():
    found = fitted(dependence="kind")
    ((times, curve),) = drawn(found.plot_survival(ax=new_axes()), "fitted")
    np.testing.assert_allclose(curve, found.predict_survival_function(herds(), times).mean(axis=1))


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"frailty": "gamma"}, {"frailty": "gamma", "effect_cuts": {"z": [4]}}),
        ({"frailty": "gamma"}, {"frailty": "gamma", "effect_cuts": {"z": [4]}, "entry": "entry"}),
        (
            {"subclusters": {"cow": 2}, "params": {"theta[cluster]": 1, "theta[cow]": 3}},
            {"cluster": ["cluster", "cow"], "entry": "entry"},
        ),
    ],
)
def test_the_fitted_hazard_of_those_at_risk_follows_kaplan_meier(design, options):
    if "params" in design:
        design = design | {"params": {"lambda": 0.05, "rho": 1.4, "beta[z]": 1} | design["params"]}
    data = large(**design)
    if "entry" in options:
        data["entry"] = np.random.default_rng(2).uniform(0, 2, len(data))
        data = data[(data["time"] > data["entry"]).groupby(data["cluster"]).transform("all")]
    ax = fit(data, covariates="z", **options).plot_survival(by="z", level=None, ax=new_axes())
    for curve, observed in zip(drawn(ax, "fitted"), drawn(ax, "observed"), strict=True):
        np.testing.assert_allclose(np.interp([3, 8], *curve), at(observed, [3, 8]), atol=0.025)


def test_periods_of_effect_change_nothing_in_the_observed_curves():
    plots = [
        fit(**options).plot_survival(by=herds()["kind"], level=None, ax=new_axes())
        for options in ({}, {"effect_cuts": {"z": [5]}})
    ]
    for whole, split in zip(*(drawn(ax, "observed") for ax in plots), strict=True):
        np.testing.assert_allclose(split, whole)


def test_intervals_get_turnbulls_estimate():
    data = large(300, visits=[2, 5, 9])
    found = copmc.Model(data, lower="lower", upper="upper", cluster="cluster", covariates="z").fit()
    ax = found.plot_survival(by="z", ax=new_axes())
    for (_, group), observed in zip(data.groupby("z"), drawn(ax, "observed"), strict=True):
        shares = [(group["lower"] >= visit).mean() for visit in (2, 5, 9)]
        np.testing.assert_allclose(np.interp([2, 5, 9], *observed), shares, atol=1e-6)
    assert legend(ax)[-1] == "Turnbull"


def test_recurrent_events_get_their_mean_number():
    found = recurrent(covariates="z")
    ax = found.plot_survival(by="z", ax=new_axes())
    for z, (times, curve) in enumerate(drawn(ax, "fitted")):
        np.testing.assert_allclose(curve, found.predict_events({"z": z}, times)[0], atol=1e-12)
    assert legend(ax)[-1] == "Nelson–Aalen"
    with pytest.raises(copmc.DataError, match="predict_events"):
        found.plot_conditional(NEW, HISTORY)
    with pytest.raises(copmc.DataError, match="predict_events"):
        recurrent("positive_stable").plot_survival()


def test_the_averaged_ratio_beside_the_conditional_one():
    found = fitted()
    ax = found.plot_hazard_ratio(TREATED, CONTROL, ax=new_axes())
    ((times, averaged),), ((_, conditional),) = drawn(ax, "averaged"), drawn(ax, "conditional")
    np.testing.assert_allclose(averaged, found.predict_hazard_ratio(TREATED, CONTROL, times)[0])
    np.testing.assert_allclose(conditional, np.exp(found.params["beta[z]"]))
    assert not drawn(fit().plot_hazard_ratio(TREATED, CONTROL, ax=new_axes()), "conditional")


def test_the_forest_has_each_period_and_says_that_ratios_are_conditional():
    ax = fit(frailty="gamma", effect_cuts={"z": [5]}).plot_forest(ax=new_axes())
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["z (0 to 5)", "z (after 5)", "x"]
    assert "Conditional on the cluster" in ax.get_xlabel()
    assert "Conditional" not in fit().plot_forest(ax=new_axes()).get_xlabel()


def test_clusters_have_a_frailtys_limits_or_an_inner_levels_names():
    bars = segments(fitted().plot_clusters(level=0.8, ax=new_axes()), "spread")
    np.testing.assert_allclose(bars[:, :, 0], fitted().cluster_effects(level=0.8).iloc[:, -2:])
    ax = nested("clayton").plot_clusters(of="cow", ax=new_axes())
    effects = nested("clayton").cluster_effects(of="cow")
    np.testing.assert_allclose(drawn(ax, "means")[0][0], effects["mean"])
    assert "{} / {}".format(*effects.index[0]) in ax.get_title("left")


def test_a_frailtys_page_shows_the_averaged_ratio(tmp_path):
    recurrent().write_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for words in (
        "z = 1 against 0, at x = ",
        "events come earlier. Hazard ratios are conditional",
        "Nelson–Aalen",
    ):
        assert words in page
