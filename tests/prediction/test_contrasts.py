"""Standardised contrasts, against means of the subjects' own predictions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copmc
from copmc.prediction import contrasts
from tests import examples
from tests.examples import ROWS

TIMES = [0.0, 2.0, 7.5]
MODELS = {
    "weibull": {"covariates": "z * bs(x, df=3) + kind"},
    "cox": {"margin": "cox", "strata": "kind", "covariates": "z * x"},
    "pieces": {"margin": "piecewise_exponential"},
    "lognormal": {"margin": "lognormal"},
    "odds": {"margin": "odds_spline"},
    "stable": {"frailty": "positive_stable", "margin": "cox"},
    "frailty": {"frailty": "gamma", "dependence": "kind"},
    "cuts": {"effect_cuts": {"z": [3.0, 6.0]}, "margin": "cox"},
}


@pytest.mark.parametrize("name", MODELS)
def test_is_the_mean_of_the_predictions(name):
    data = examples.herds()
    fit = examples.fit(data, **MODELS[name])
    new = data[["x", "kind"]]
    for quantity, predict in (
        ("survival", fit.predict_survival_function),
        ("restricted_mean", fit.predict_restricted_mean),
    ):
        first, second = (predict(new.assign(z=z), TIMES).mean(axis=1) for z in (1, 0))
        found = fit.contrast({"z": 1}, {"z": 0}, TIMES, quantity)
        assert_allclose(found[["first", "second"]].T, [first, second], 2e-5, 1e-12)
        assert_allclose(found["estimate"], first - second, 1e-4, 1e-12)
        ratio = fit.contrast({"z": 1}, {"z": 0}, TIMES[1:], quantity, "ratio")
        assert_allclose(ratio["estimate"], (first / second).iloc[1:], 2e-5)
        assert_allclose(ratio["lower"] * ratio["upper"], ratio["estimate"] ** 2)


def test_interval_on_paper():
    """With exponential margins, the gradient and the clusters' totals can be written out."""
    data = examples.herds()
    fit = examples.fit(data, margin="exponential")
    rate, bz, bx, _ = fit.params
    parts = []
    for z in (1, 0):
        H = rate * 5 * np.exp(bz * z + bx * data["x"].to_numpy())
        slopes = -H * np.exp(-H) * [np.full(len(H), 1 / rate), z + 0 * H, data["x"], 0 * H]
        parts.append((np.exp(-H), slopes.mean(axis=1)))
    difference, gradient = (a - b for a, b in zip(*parts, strict=True))
    totals = np.bincount(data["cluster"], difference - difference.mean()) / len(data)
    error = np.sqrt(gradient @ fit.cov.to_numpy() @ gradient + totals @ totals)
    found = fit.contrast({"z": 1}, {"z": 0}, 5).iloc[0]
    assert_allclose(found["upper"] - found["estimate"], 1.959964 * error, 1e-4)


def test_a_sample_of_the_subjects_gives_nearly_the_same_interval(monkeypatch):
    fit = examples.fit(examples.herds(clusters=400), margin="cox", variance="sandwich")
    sampled = fit.contrast({"z": 1}, {"z": 0}, [2, 9], "restricted_mean")
    monkeypatch.setattr(contrasts, "_SAMPLE", 10**6)
    whole = fit.contrast({"z": 1}, {"z": 0}, [2, 9], "restricted_mean")
    assert_allclose(sampled["estimate"], whole["estimate"], 1e-12)
    assert_allclose(sampled["upper"] - sampled["lower"], whole["upper"] - whole["lower"], 0.005)


def test_counts_and_split_rows():
    data = examples.herds().assign(w=lambda d: 1 + d["cluster"] % 2)
    twice = pd.concat([data, data[data["w"] == 2].assign(cluster=lambda d: -1 - d["cluster"])])
    arguments = {"z": 1}, {"z": 0}, TIMES
    expected = examples.fit(twice).contrast(*arguments)
    assert_allclose(examples.fit(data, weights="w").contrast(*arguments), expected, 1e-5, 1e-12)
    rows = examples.split(twice)
    assert_allclose(examples.fit(rows, **ROWS).contrast(*arguments), expected, 1e-5, 1e-12)
    changing = examples.fit(rows.assign(x=rows["x"] + (rows["start"] > 0) / 10), **ROWS)
    with pytest.warns(copmc.FitWarning, match='holds "x" at each subject'):
        changing.contrast(*arguments)


def test_recurrent_events_count_each_subject_once():
    data = copmc.datasets.cgd()
    data["stop"] = data.groupby("id")["time"].cumsum()
    data["start"] = data["stop"] - data["time"]
    roles = {"start": "start", "time": "stop", "event": "status", "cluster": "id"}
    fit = copmc.Model(data, **roles, covariates="treat + age", frailty="gamma").fit()
    level, patients = data["treat"].iloc[0], data.groupby("id")[["age"]].first()
    expected = fit.predict_survival_function(patients.assign(treat=level), 200).mean(axis=1)
    assert_allclose(fit.contrast({"treat": level}, {}, 200)["first"], expected, 1e-9)


def test_refusals():
    fit = examples.fit(margin="cox", variance="sandwich", covariates="z + kind")
    for arguments, words in [
        (({"Z": 1}, {"z": 0}, 1), 'Did you mean "z"'),
        (({"z": [0, 1]}, {"z": 0}, 1), "one value"),
        (({"kind": "c"}, {"kind": "a"}, 1), '"c"'),
        ((1, 0, 1), "by name"),
        (({}, {}, 1), "Set some covariate"),
        (({"z": 1}, {"z": 0}, 1e4), "beyond the end"),
        (({"z": 1}, {"z": 0}, 1, "rmst"), "restricted_mean"),
        (({"z": 1}, {"z": 0}, 1, "survival", "odds"), "ratio"),
    ]:
        with pytest.raises(copmc.DataError, match=words):
            fit.contrast(*arguments)
