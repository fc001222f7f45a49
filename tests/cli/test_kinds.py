"""Nested clusters, visits and recurrent events, from a file to a prediction."""

import pandas as pd
import pytest
from scipy import stats

import copmc

MARGIN = {"lambda": 0.5, "rho": 1.5, "beta[z]": 0.7}
EXACT = "drawn.csv --time time --event event --covariates z "


def draw(association, **options):
    frame = copmc.simulate(
        **{"clusters": 30, "sizes": 3, "covariates": {"z": stats.bernoulli(0.5)}} | options,
        params=MARGIN | association,
        random_seed=1,
    )
    frame.to_csv("drawn.csv", index=False)
    return frame


def test_nested_levels_are_joined_by_commas(run):
    frame = draw({"theta[cluster]": 0.5, "theta[cow]": 2}, subclusters={"cow": 3})
    roles = {"time": "time", "event": "event", "covariates": "z"}
    fit = copmc.Model(frame, **roles, cluster=["cluster", "cow"]).fit()
    record = run(f"fit {EXACT} --cluster cluster,cow --intervals profile --json").json
    assert record["params"] == pytest.approx(fit.params.to_dict())
    assert record["kendall_tau"] == pytest.approx(fit.kendall_tau.to_dict())
    theta = record["intervals"]["upper"]["theta[cow]"]
    assert record["kendall_tau_interval"]["upper"]["same cow"] == pytest.approx(theta / (theta + 2))
    ranked = run(f"compare {EXACT} --cluster cluster,cow --json").json["models"]
    assert [row["copula"] for row in ranked] == ["nested clayton", "nested gumbel"]
    assert run(f"fit {EXACT} --cluster cow,cluster").refused("--cluster are in the wrong order")
    assert run(f"fit {EXACT} --cluster cluster cow").refused("with commas")
    spaced = "fit drawn.csv --time time --event event --cluster cluster --covariates z cow"
    assert run(spaced).refused("columns of --covariates with commas")


def test_a_columns_name_may_hold_a_comma(run):
    draw({"theta": 1}).rename(columns={"cluster": "a,b"}).to_csv("drawn.csv", index=False)
    assert run(f"fit {EXACT} --cluster a,b --json").json["counts"]["clusters"] == 30


def test_covariates_may_be_listed_with_commas(run):
    eyes = "fit eyes.csv COLUMNS --json --covariates"
    assert run(f"{eyes} trt,age").json == run(f"{eyes} trt+age").json
    assert len(run(f"{eyes} poly(age,2)").json["hazard_ratios"]["estimate"]) == 2
    assert run(f"{eyes} trt,aeg").refused('"aeg"')


def test_visits(run):
    frame = draw({"theta": 1}, visits=[0.5, 1, 2])
    roles = {"lower": "lower", "upper": "upper", "cluster": "cluster"}
    fit = copmc.Model(frame, **roles).fit()
    line = "fit drawn.csv --lower lower --upper upper --cluster cluster "
    assert run(line + "--save fit.json --json").json["params"] == pytest.approx(dict(fit.params))
    mates = frame[["lower", "upper"]].head(3)
    mates.to_csv("mates.csv", index=False)
    assert run("predict fit.json --times 1 --given mates.csv --output s.csv").status == 0
    expected = fit.predict_survival_function(None, [1], mates).squeeze()
    assert pd.read_csv("s.csv")["survival"].item() == pytest.approx(expected)
    assert run(line + "--margin cox").refused("--margin spline")
    assert run("fit drawn.csv --cluster cluster").refused("--time and --event", "--lower")


def test_recurrent_events(run):
    draw({"theta": 0.5}, frailty="gamma", recurrent=True, sizes=1, censoring=stats.uniform(2, 2))
    line = EXACT + "--cluster cluster --start start "
    assert run("fit " + line).refused("--frailty gamma")
    record = run(f"fit {line} --frailty gamma --save fit.json --json").json
    pd.DataFrame({"z": [0]}).to_csv("new.csv", index=False)
    run("predict fit.json new.csv --quantity events --times 1 --frailty 2 --output n.csv")
    assert pd.read_csv("n.csv")["events"].item() == pytest.approx(2 * record["params"]["lambda"])
    assert (record["copula"], record["frailty"]) == (None, "gamma")
    ranked = run(f"compare {line} --frailties gamma inverse_gaussian --json").json["models"]
    assert record["aic"] in [pytest.approx(row["aic"]) for row in ranked]


def test_a_copula_meets_a_frailty_in_one_stage(run):
    line = "compare kidney.csv COLUMNS --copulas clayton --frailties gamma --margins cox --json"
    record = run(line).json
    assert (record["method"], record["criterion"], len(record["models"])) == ("one-stage", "aic", 2)


def test_a_cured_share_comes_with_its_warning(run):
    record = run("fit eyes.csv COLUMNS --covariates trt --cure trt --json").json
    assert "cure[trt]" in record["params"]
    assert any("Follow-up is too short" in text for text in record["warnings"])
