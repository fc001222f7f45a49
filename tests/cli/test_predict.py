import numpy as np
import pandas as pd
import pytest

import copmc

NEW = pd.DataFrame({"trt": [1, 0]})
MATES = pd.DataFrame({"trt": [0], "time": [4.0], "status": [1]})


@pytest.fixture(autouse=True)
def fit(run, folder):
    NEW.to_csv("new.csv", index=False)
    MATES.to_csv("mates.csv", index=False)
    assert run("fit eyes.csv COLUMNS --covariates trt --save fit.json").status == 0
    return copmc.load("fit.json")


@pytest.mark.parametrize(
    ("flags", "method", "at", "options"),
    [
        ("--times 30 12 --level 0.8", "survival_function", [30, 12], {"level": 0.8}),
        (
            "--times 30 --given mates.csv --survived 6",
            "survival_function",
            [30],
            {"given": MATES, "survived": 6},
        ),
        ("--quantity hazard --times 5,9 --bandwidth 2", "hazard", [5, 9], {"bandwidth": 2}),
        ("--quantity quantile", "quantile", [0.5], {}),
        ("--quantity quantile --probabilities 0.1 0.2", "quantile", [0.1, 0.2], {}),
        ("--quantity restricted-mean --times 60", "restricted_mean", [60], {}),
    ],
)
def test_the_table_is_the_librarys(run, fit, flags, method, at, options):
    assert run(f"predict fit.json new.csv {flags} --output out.csv").status == 0
    wide = getattr(fit, f"predict_{method}")(NEW, at, **{"level": 0.95} | options)
    expected = [
        [k + 1, point, *(wide[block].loc[point, k] for block in ("estimate", "lower", "upper"))]
        for k in NEW.index
        for point in at
    ]
    np.testing.assert_allclose(pd.read_csv("out.csv"), expected)


def test_the_printed_survival_is_weibulls(run, fit):
    head, _, untreated = run("predict fit.json new.csv --times 12").out.splitlines()
    survival = np.exp(-fit.params["lambda"] * 12 ** fit.params["rho"])
    assert head.split()[:3] == ["row", "time", "survival"]
    assert untreated.split()[:3] == ["2", "12", f"{survival:.4f}"]


def test_a_cox_fit_without_covariates_says_where_it_ends(run):
    run("fit eyes.csv COLUMNS --margin cox --variance model --save cox.json")
    outcome = run("predict cox.json --times 10 500")
    assert outcome.out.splitlines()[2].split() == ["1", "500", "NaN", "NaN", "NaN"]
    assert outcome.err.count("beyond the end of follow-up") == 1


def test_the_fits_warnings_come_along(run):
    run("fit kidney.csv COLUMNS --covariates sex+disease --copula gumbel --save edge.json")
    assert "on its boundary" in run("predict edge.json kidney.csv --times 9").err


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("fit.json new.csv", "--times"),
        ("fit.json --times 1", "trt"),
        ("eyes.csv new.csv --times 1", "eyes.csv"),
        ("fit.json new.csv --times -1", "negative"),
        ("fit.json new.csv --times 1 --quantity quantile", "no effect"),
        ("fit.json new.csv --times 1 --quantity hazard --survived 0", "no effect"),
        ("fit.json new.csv --times 1 --bandwidth 1", "no effect"),
        ("fit.json new.csv --times 1 --given-decimal ,", "no effect"),
        ("fit.json new.csv --times 1 --given mates.csv --given-sheet 1", "--given-sheet does"),
        ("fit.json new.csv --times 1 --output fit.json", "input"),
        ("fit.json new.csv --times 1 --given mates.csv --output mates.csv", "input"),
    ],
)
def test_refusals(run, line, reason):
    assert run(f"predict {line}").refused(reason)
