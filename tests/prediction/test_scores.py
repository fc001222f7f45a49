"""Scores against their definitions written out pair by pair, and cross-validation by hand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import copmc
from copmc.prediction import scores
from copmc.simulation import generator, seed_sequence
from tests import examples
from tests.examples import COLUMNS, ROWS, WEIBULL


def by_definition(data, risk, t, weight=None, allowed=True):
    time, event = data["time"].to_numpy(), data["event"].to_numpy() == 1
    weight = np.ones(len(time)) if weight is None else np.asarray(weight)

    def uncensored(times):
        lost = [(time == c) & ~event for c in np.unique(times)]
        exposed = [(time > c) | mask for c, mask in zip(np.unique(times), lost, strict=True)]
        return np.prod(
            [1 - (weight @ a) / (weight @ b) for a, b in zip(lost, exposed, strict=True)]
        )

    gone = time[~event]
    cases = weight * event * (time <= t) / [uncensored(gone[gone < own]) for own in time]
    controls = weight * (time > t) / uncensored(gone[gone <= t])
    pairs = np.outer(cases, controls) * allowed
    ordered = (np.sign(np.subtract.outer(risk, risk).round(12)) + 1) / 2
    brier = (cases @ (1 - risk) ** 2 + controls @ risk**2) / weight.sum()
    return brier, (pairs * ordered).sum() / pairs.sum()


def tied(seed=1):
    data = examples.herds(seed=seed)
    return data.assign(time=np.ceil(data["time"]), x=data["x"].round(), w=1 + data["cluster"] % 3)


@pytest.mark.parametrize(
    "options",
    [
        {"margin": "cox", "strata": "kind"},
        {"frailty": "gamma", "dependence": "kind"},
        {"margin": "loglogistic", "resolution": 1},
        {"sampling_weights": "w"},
        {"effect_cuts": {"z": [3]}},
    ],
    ids=str,
)
def test_scores_on_own_and_new_data(options, tmp_path):
    fit = examples.fit(tied(), variance="sandwich", **options)
    fit.save(tmp_path / "fit.json")
    for model, data, given in (
        (fit, tied(), None),
        (copmc.load(tmp_path / "fit.json"), tied(2), 1),
    ):
        weight = data["w"] if "sampling_weights" in options else None
        risks = 1 - fit.predict_survival_function(data[["z", "x", "kind"]], [2, 8]).to_numpy()
        expected = [by_definition(data, *pair, weight) for pair in zip(risks, [2, 8], strict=True)]
        assert_allclose(model.score(given and data, [2, 8]), expected, 1e-9)


def test_a_score_at_the_end_of_the_study_counts_those_censored_then():
    data = examples.herds()
    cut = data.assign(time=data["time"].clip(upper=6), event=data["event"] * (data["time"] <= 6))
    fit = examples.fit(data)
    assert_allclose(fit.score(cut, 6), fit.score(data, 6), 1e-9)


def test_later_covariates_do_not_reach_a_score():
    rows = examples.split(examples.herds())
    fit = examples.fit(rows, **ROWS)
    told = rows.assign(x=rows["x"] - 5 * rows["event"])
    assert_allclose(fit.score(told, 6), fit.score(times=6), 1e-12)


@pytest.mark.parametrize("margin", ["weibull", "lognormal", "odds_spline"])
def test_concordance_with_intervals(margin):
    data = tied()
    width = np.random.default_rng(0).integers(3, size=len(data))
    lower = np.where(data["event"], (data["time"] - width).clip(0), data["time"])
    upper = np.where(data["event"], data["time"], np.inf)
    table = data.assign(L=lower, U=upper)
    fit = examples.fit(table, time=None, event=None, lower="L", upper="U", margin=margin)
    risk = 1 - fit.predict_survival_function(data[["z", "x"]], 5).to_numpy()[0]
    later = (lower > upper[:, None]) | ((lower == upper[:, None]) & (lower < upper))
    ordered = (np.sign(np.subtract.outer(risk, risk).round(12)) + 1) / 2
    assert_allclose(fit.concordance(), ordered[later].mean(), 1e-9)
    with pytest.raises(copmc.DataError, match="inside the interval"):
        fit.score(times=5)


def test_calibration_against_a_jackknife():
    data = examples.herds(clusters=150)
    fit = examples.fit(data, covariates="z")
    table = scores.calibration(fit._ensemble, fit._prepared.data, np.array([6.0]), None, 0.95)
    assert_allclose(table["predicted"], 1 - fit.predict_survival_function({"z": [0, 1]}, 6).iloc[0])

    def log_hazard(part):
        part = part.sort_values("time")
        hazard = part["event"] * (part["time"] <= 6) / np.arange(len(part), 0, -1)
        return np.log(-np.log1p(-hazard).sum())

    treated = data[data["z"] == 1]
    left = [log_hazard(treated[treated["cluster"] != k]) for k in treated["cluster"].unique()]
    found = np.log(-np.log1p(-table.iloc[1, 1:].to_numpy()))
    assert_allclose(found[0], log_hazard(treated))
    assert_allclose(found[2] - found[0], 1.96 * np.std(left) * np.sqrt(len(left) - 1), 0.03)
    ax = fit.plot_calibration(6, ax=Figure().subplots())
    assert_allclose(ax.lines[1].get_xydata(), table[["predicted", "observed"]])


NESTED = {"cluster": ["cluster", "cow"]}


@pytest.mark.parametrize(
    "options", [{}, {"frailty": "gamma", "margin": "cox"}, NESTED, {"resolution": 1}], ids=str
)
def test_cross_validation_by_hand(options):
    data = tied()[lambda d: d["cluster"] < 24]
    if options is NESTED:
        params = WEIBULL | {"theta[cluster]": 1.0, "theta[cow]": 3.0}
        design = {"clusters": 16, "subclusters": {"cow": 2}, "sizes": 3, "censoring": 0.2}
        laws = dict.fromkeys("zx", lambda rng, size: rng.normal(size=size))
        data = copmc.simulate(**design, params=params, covariates=laws, random_seed=1)
    codes = pd.factorize(data["cluster"], sort=True)[0]
    fold = (generator(seed_sequence(7)).permutation(codes.max() + 1) % 2)[codes]
    seen = data.assign(time=data["time"].clip(upper=3), event=data["event"] * (data["time"] <= 3))
    fits = [examples.fit(data[fold != k], **options) for k in range(2)]
    scored, risks = (data["time"] > 3).to_numpy(), []
    for label, k in zip(data.index[scored], fold[scored], strict=True):
        mates = seen[seen["cluster"] == data.loc[label, "cluster"]].drop(label)
        new = data.loc[[label]].drop(columns=["time", "event"])
        predict = fits[k].predict_survival_function
        risks.append([1 - predict(new, 8, g, survived=3).iloc[0, 0] for g in (None, mates)])
    same_fold, same_cluster = (np.equal.outer(v[scored], v[scored]) for v in (fold, codes))
    allowed = same_fold & ~same_cluster
    expected = [by_definition(data[scored], r, 8, None, allowed) for r in np.transpose(risks)]
    found = examples.model(data, **options).cross_validate(8, 2, landmark=3, random_seed=7)
    assert_allclose(found.iloc[0], [*np.ravel(expected), 3, scored.sum()], 1e-5)


def test_mates_help_only_after_time_zero():
    model = examples.model(examples.herds(clusters=150))
    found = model.cross_validate([8, 12], random_seed=1)
    assert (found["landmark"] == 4).all()
    assert (found["brier_with_mates"] < found["brier"]).all()
    assert (found["auc_with_mates"] > found["auc"]).all()
    assert found.equals(model.cross_validate([8, 12], random_seed=1, cores=2))
    blind = model.cross_validate(8, 2, landmark=0, random_seed=1)
    assert blind["brier_with_mates"].equals(blind["brier"])


def test_refusals():
    data = examples.herds()
    model, fit = examples.model(data), examples.fit(data)
    periods = copmc.Model(examples.split(data), **COLUMNS, start="start", frailty="gamma")
    late = examples.model(data.assign(entry=data["time"] / 9), entry="entry")
    for call, words in [
        (fit.score, "Give the times"),
        (lambda: fit.score(times=1e4), "Nobody was followed"),
        (lambda: fit.concordance(data.assign(event=0)), "no order"),
        (lambda: fit.plot_calibration([1, 2]), "one time"),
        (lambda: model.cross_validate(5, landmark=5), "before all"),
        (lambda: model.cross_validate(5, folds=31), "from 2 to 30"),
        (lambda: periods.cross_validate(5), "recur"),
        (lambda: late.cross_validate(5), "delayed entry"),
    ]:
        with pytest.raises(copmc.DataError, match=words):
            call()
