import pandas as pd
import pytest

import copmc

EYES = "check eyes.csv COLUMNS --covariates trt"


def test_gives_the_numbers_of_the_library(run):
    flags = "--times 24 --contrast trt 1 0 --folds 3 --random-seed 1 --json"
    found = run(f"{EYES} {flags} --residuals r.csv --influence i.csv").json
    roles = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}
    model = copmc.Model("eyes.csv", **roles)
    fit = model.fit()
    for name, table in {
        "proportional_hazards": fit.test_proportional_hazards(),
        "scores": fit.score(times=24),
        "cross_validation": model.cross_validate(24, 3, random_seed=1),
        "restricted_mean": fit.contrast({"trt": 1}, {"trt": 0}, 24, "restricted_mean"),
    }.items():
        assert found[name][0] == pytest.approx(table.reset_index().iloc[0].to_dict())
    assert pd.read_csv("r.csv")["deviance"].to_numpy() == pytest.approx(fit.residuals("deviance"))
    assert pd.read_csv("i.csv")["theta"].to_numpy() == pytest.approx(fit.influence()["theta"])


def test_a_contrast_names_its_sides(run):
    out = run(f"{EYES} --times 24 --contrast trt 1 0").out
    assert out.count("trt = 1 (first) against 0 (second)") == 2


def test_says_what_does_not_apply(run):
    outcome = run(f"{EYES} --margin lognormal --times 24")
    assert outcome.status == 0
    assert "brier" in outcome.out
    assert "does not assume proportional hazards" in outcome.err
    assert run(f"{EYES} --folds 5").refused("--folds", "--times")
    assert run(f"{EYES} --times 24 --contrast tr 1 0").refused('"trt"')
