"""Tests, residuals, influence and concordance are those of R's survival, and the references'."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copmc
from tests.examples import COLUMNS, ROWS
from tests.shared import SHARED, needs_shared

CASES = {
    "plain": ("subjects", {}),
    "strata": ("subjects", {"strata": "group"}),
    "rows": ("rows", ROWS),
    "entry": ("subjects", {"entry": "entry"}),
    "sampling": ("subjects", {"sampling_weights": "w"}),
}


@pytest.fixture(scope="module")
def tables():
    """Shuffled rows with tied times, and a covariate that changes for some."""
    rng, size = np.random.default_rng(3), 240
    cluster, x, z = rng.integers(50, size=size), rng.integers(2, size=size), rng.normal(5, 2, size)
    time = np.ceil(90 * rng.weibull(1.3, size) * np.exp(rng.normal(size=50)[cluster] / 2 - z / 4))
    subjects = pd.DataFrame({"subject": range(size), "cluster": cluster, "x": x, "z": z}).assign(
        time=time,
        event=(rng.random(size) < 0.7) * 1,
        group=rng.choice(["a", "b"], size),
        kind=rng.choice(["p", "q", "r"], size),
        entry=np.floor(time * rng.uniform(0, 0.5, size)),
        w=rng.uniform(0.5, 2, size),
    )
    change = rng.integers(1, 30, size)
    split = subjects.assign(start=change)[change < time]
    parts = [
        subjects.drop(split.index).assign(start=0),
        split.assign(time=split["start"], start=0, event=0),
        split.assign(x=1 - split["x"]),
    ]
    rows = pd.concat(parts).sample(frac=1, random_state=0, ignore_index=True)
    return {"subjects": subjects, "rows": rows}


@pytest.fixture(scope="module")
def r(tables, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    if shutil.which("Rscript") is None:
        pytest.skip("Rscript is not installed")
    command = ["Rscript", Path(__file__).with_name("checks.R"), folder]
    done = subprocess.run(command, capture_output=True, text=True)
    if "there is no package" in done.stderr:
        pytest.skip("R's survival package is not installed")
    assert done.returncode == 0, done.stderr
    lines = map(str.split, done.stdout.splitlines())
    return {(name, what): np.array(rest, float) for name, what, *rest in lines}


@pytest.mark.parametrize("case", CASES)
def test_against_coxph(case, tables, r):
    table, options = tables[CASES[case][0]], CASES[case][1]
    model = {"covariates": "x + z + kind", "margin": "cox", "copula": "independence"}
    fit = copmc.Model(table, **COLUMNS, **model, **options).fit(variance="sandwich")
    for kind in ("martingale", "deviance"):
        assert_allclose(fit.residuals(kind), r[case, kind], atol=1e-6)
    schoenfeld = fit.residuals("schoenfeld")
    assert list(schoenfeld.index) == list(table.index[table["event"] == 1])
    order = table.loc[schoenfeld.index].sort_values(
        [*(["group"] if case == "strata" else []), "time"], kind="stable"
    )
    assert_allclose(
        schoenfeld.loc[order.index].to_numpy().T.ravel(), r[case, "schoenfeld"], 1e-5, 1e-6
    )
    assert_allclose(fit.influence().to_numpy().T.ravel(), r[case, "influence"], atol=1e-6)
    assert_allclose(fit.concordance(), r[case, "concordance"], 1e-9)
    assert_allclose(fit.concordance(table), r[case, "concordance"], 1e-9)
    if case != "sampling":
        tests = fit.test_proportional_hazards(robust=False)
        assert list(tests["df"]) == [1, 1, 2, 4]
        assert_allclose(tests["statistic"], r[case, "zph"], 1e-5)
    if case == "plain":
        robust = fit.test_proportional_hazards().loc["GLOBAL", "statistic"]
        assert_allclose(robust, r[case, "robust"], 1e-5)


def reference(kind, ties):
    cases = json.loads((SHARED / "reference" / "r-peers.json").read_text())
    (case,) = (
        c for c in (cases if isinstance(cases, list) else cases["cases"]) if c["kind"] == kind
    )
    margin = copmc.margins.Cox(ties=ties)
    model = copmc.Model(SHARED / "data" / case["data"], **case["model"], margin=margin)
    return case, model.fit(variance="sandwich")


@needs_shared
def test_reference_proportional_hazards():
    case, fit = reference("proportional_hazards", "efron")
    found = fit.test_proportional_hazards(robust=False)["statistic"].to_dict()
    assert found == pytest.approx(case["statistic"], rel=0.01)
    for kind in ("martingale", "deviance"):
        assert_allclose(fit.residuals(kind)[:6], case[kind], 0, 1e-4)


@needs_shared
def test_reference_contrasts():
    case, fit = reference("standardised", "breslow")
    second, first = ({case["column"]: value} for value in case["values"])
    for quantity in ("survival", "restricted_mean"):
        found = fit.contrast(first, second, case["times"], quantity)["estimate"]
        assert_allclose(found, case[f"{quantity}_difference"], 1e-4)


@needs_shared
def test_reference_scores():
    case, fit = reference("score", "breslow")
    assert_allclose(fit.score(times=case["times"]).T, [case["brier"], case["auc"]], 0, 5e-4)
    assert_allclose(fit.concordance(), case["concordance"], 0, 5e-4)
