import json
from math import isnan, sqrt

import numpy as np
import pytest

import copmc
from copmc import study
from copmc.study.performance import standard_deviation
from copmc.study.plan import Plan
from copmc.study.replicate import draw
from copmc.study.text import summary_text
from tests.study.examples import COIN, PARAMS, design, run

KEYS = ["estimator", "parameter", "interval"]


def by_hand(folder, fits):
    plan = Plan.of(design(params=PARAMS | {"beta[z]": 2}), study.Estimator("fit"), 1)
    (folder / "study.json").write_text(plan.text())
    with (folder / "results.jsonl").open("w") as file:
        for number, fit in enumerate(fits):
            record = {"design": "small", "replicate": number, "subjects": 10, "events": 8}
            print(json.dumps(record | {"fits": {"fit": fit}}), file=file)
    return study.summary(folder)


def fitted(*values):
    estimate, se, lower, upper = ({"beta[z]": value} for value in values)
    return {"estimate": estimate, "se": se, "intervals": {"wald": {"lower": lower, "upper": upper}}}


def test_against_a_hand_computation(tmp_path):
    fits = [fitted(1, 1, -1, 3), fitted(2, 0.5, 1, 3), fitted(6, 1.5, 3, 9)]
    table = by_hand(tmp_path, [*fits, fitted(3, "nan", "nan", "nan"), {"error": "No maximum."}])
    # The estimates 1, 2, 6, 3 have mean 3, variance 14/3 and fourth central moment 98/4.
    expected = {
        "data_sets": 5,
        "failed": 1,
        "boundary": 1,
        "no_interval": 2,
        "censored": 0.2,
        "true": 2,
        "mean": 3,
        "bias": 1,
        "bias_mcse": sqrt(14 / 3 / 4),
        "empirical_se": sqrt(14 / 3),
        "empirical_se_mcse": sqrt((98 / 4 - (14 / 3) ** 2 / 3) / 4) / (2 * sqrt(14 / 3)),
        "mean_se": 1,
        "mean_se_mcse": 0.5 / sqrt(3),
        "coverage": 2 / 5,
        "coverage_mcse": sqrt(0.4 * 0.6 / 5),
        "coverage_given_interval": 2 / 3,
        "coverage_given_interval_mcse": sqrt(2 / 27),
        "width": 4,
        "width_mcse": 2 / sqrt(3),
        "power": 2 / 5,
        "power_mcse": sqrt(0.4 * 0.6 / 5),
    }
    assert table.iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-12)
    text = summary_text(table)
    assert "1 failed, 1 on a boundary, 2 without an interval" in text
    assert "No maximum." in text


def test_an_unbounded_interval_covers_and_is_infinitely_wide(tmp_path):
    row = by_hand(tmp_path, [fitted(2, 1, 1, "inf"), fitted(2, 1, 1, 3)]).iloc[0]
    assert (row["coverage"], row["width"]) == (1, np.inf)


def test_a_study_of_failures_still_has_rows(tmp_path):
    table = by_hand(tmp_path, [{"error": "No maximum."}] * 2)
    assert set(table["parameter"]) == set(PARAMS)
    assert (table[["failed", "coverage", "error"]] == [2, 0, "No maximum."]).all(axis=None)


def test_the_error_of_a_standard_deviation_holds_for_a_skewed_law():
    samples = np.random.default_rng(1).exponential(size=(1000, 2000))
    values, errors = np.array([standard_deviation(sample) for sample in samples]).T
    # The spread of 1,000 values is known to about 2%. The normal formula would be 50% short.
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_a_replicate_is_an_ordinary_fit(tmp_path):
    estimator = study.Estimator("fit", intervals=["wald", "symmetric", "profile"], level=0.9)
    table = run(tmp_path, design(), estimator, replicates=1).set_index(KEYS).loc["fit"]
    data = draw(design(), 7, 0)
    fit = copmc.Model(data, time="time", event="event", cluster="cluster", covariates="z").fit()
    for name, true in PARAMS.items():
        assert table.loc[(name, "wald"), "bias"] == pytest.approx(fit.params[name] - true)
        assert table.loc[(name, "symmetric"), "width"] == pytest.approx(3.2897073 * fit.se[name])
    for kind in ("wald", "profile"):
        lower, upper = fit.confint(0.9, kind).loc["theta"]
        assert table.loc[("theta", kind), "width"] == pytest.approx(upper - lower)
    tau = table.loc[("kendall_tau", "wald")]
    assert (tau["true"], tau["mean"]) == pytest.approx((0.2, fit.kendall_tau))
    assert table["power"].dropna().index.unique("parameter").tolist() == ["beta[z]"]


def test_a_wrong_model_is_judged_only_on_what_it_estimates(tmp_path):
    estimators = [
        study.Estimator("gumbel", copula="gumbel"),
        study.Estimator("independence", copula="independence"),
        study.Estimator("exponential", margin="exponential"),
        study.Estimator("loglogistic", margin="loglogistic"),
    ]
    table = run(tmp_path, design(), estimators)
    judged = table[table["coverage"].notna()].groupby("estimator")["parameter"].agg(set)
    assert judged.to_dict() == {
        "gumbel": {"lambda", "rho", "beta[z]", "kendall_tau"},
        "independence": {"lambda", "rho", "beta[z]"},
        "exponential": {"beta[z]", "theta", "kendall_tau"},
        "loglogistic": {"theta", "kendall_tau"},
    }
    assert table["bias"].isna().equals(table["coverage"].isna())


def test_real_boundaries_and_failures_are_counted(tmp_path):
    designs = [
        design("independent", params=PARAMS | {"theta": 0}),
        design("few", clusters=3, sizes=8, covariates=None, cluster_covariates={"z": COIN}),
    ]
    table = run(tmp_path, designs, study.Estimator("fit"), replicates=20)
    table = table.set_index(["design", "parameter"])
    edge, few = table.loc[("independent", "theta")], table.loc[("few", "beta[z]")]
    assert 0 < edge["boundary"] == edge["no_interval"] <= edge["warned"] < 20
    assert edge["boundary"] == table.loc[("independent", "kendall_tau"), "boundary"]
    # One time in four, all three clusters get the same value of z.
    assert 0 < few["failed"] < few["data_sets"] == 20
    assert few["error"].startswith("DataError")


def test_joined_pieces_are_not_taken_for_the_designs(tmp_path):
    params = {"lambda[0]": 1, "lambda[1]": 2, "lambda[2]": 3, "beta[z]": 0, "theta": 1}
    margin = {"name": "piecewise_exponential", "cuts": [0.2, 1e6]}
    table = run(tmp_path, design(params=params, margin=margin), study.Estimator("fit"))
    piece, theta = (table.set_index("parameter").loc[name] for name in ("lambda[0]", "theta"))
    assert (piece["failed"], theta["failed"]) == (2, 0)
    assert isnan(piece["bias"])
