import pandas as pd
import pytest

import copmc

EYES = "compare eyes.csv COLUMNS --covariates trt "


def fit(**options):
    columns = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}
    return copmc.Model("eyes.csv", **columns, **options).fit(variance="model")


def test_each_copula_meets_each_margin(run):
    line = EYES + "--copulas clayton,gumbel --margins weibull spline --df 3"
    margins = ("weibull", copmc.margins.Spline(df=3))
    table = copmc.compare([fit(copula=c, margin=m) for c in ("clayton", "gumbel") for m in margins])
    rows = run(line, "--json").json["models"]
    assert [f"{row['copula']}, {row['margin']}" for row in rows] == list(table.index)
    assert [row["aic"] for row in rows] == pytest.approx(list(table["aic"]))
    printed = [row.split() for row in run(line).out.splitlines()[4:8]]
    assert [row[4] for row in printed] == [f"{aic:.2f}" for aic in table["aic"]]


def test_all_copulas_by_default(run):
    record = run("compare kidney.csv COLUMNS --json").json
    tried = [row["copula"] for row in record["models"] + record["failed"]]
    assert sorted(tried) == sorted(copmc.copulas.FAMILIES)


def test_cox_fits_are_ranked_by_the_second_stage(run):
    record = run(EYES + "--copulas clayton frank --margins cox --json").json
    (row,) = (row for row in record["models"] if row["copula"] == "clayton")
    assert record["criterion"] == "pseudo_aic"
    assert row["log_likelihood"] == pytest.approx(fit(margin="cox").log_likelihood)


def test_a_failure_is_shown(run):
    eyes = pd.read_csv("eyes.csv")
    eyes.loc[eyes["status"].idxmax(), "time"] = 0
    eyes.to_csv("eyes.csv", index=False)
    line = EYES + "--copulas clayton --margins weibull exponential"
    text, record = run(line).out, run(line, "--json").json
    assert ["clayton,", "weibull", "FAILED"] in [row.split() for row in text.splitlines()]
    assert "time 0" in " ".join(text.split())
    assert [row["margin"] for row in record["models"] + record["failed"]] == [
        "exponential",
        "weibull",
    ]
    assert "time 0" in record["failed"][0]["error"]


def test_an_error_that_all_share_is_told_once(run):
    outcome = run(EYES + "--strata lazer")
    assert outcome.refused('"laser"')
    assert outcome.err.count("lazer") == 1


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--margins weibull cox", "not comparable"),
        ("--margins weibull spline --method two-stage", "not comparable"),
        ("--copulas joe Joe", "twice"),
        ("--copulas gumble", '"gumbel"'),
        ("--df 5", "--margins spline"),
    ],
)
def test_refusals(run, flags, reason):
    assert run(EYES + flags).refused(reason)
