import inspect
import os

import numpy as np
import pandas as pd
import pytest

import copmc
from copmc.margins import Cox, PiecewiseExponential, Spline
from tests.shared import SHARED, needs_shared

EYES = "fit eyes.csv COLUMNS --covariates trt "


def model(data="eyes.csv", **options):
    return copmc.Model(data, time="time", event="status", cluster="id", covariates="trt", **options)


@needs_shared
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {"lambda": 0.00088, "rho": 1.470, "beta[Heifer]": -0.082, "theta": 0.213}),
        ("--method two-stage", {"lambda": 0.00154, "rho": 1.344, "theta": 0.324}),
        ("--margin cox --variance sandwich", {"beta[Heifer]": -0.060, "theta": 0.448}),
    ],
)
def test_table_1(run, flags, expected):
    columns = "--time Time --event Status --cluster Herd --covariates Heifer"
    params = run(f"fit {columns} {flags} --json", SHARED / "data" / "insem.csv").json["params"]
    for name, value in expected.items():
        assert params[name] == pytest.approx(value, abs=1e-5 if name == "lambda" else 1e-3)


@pytest.mark.parametrize(
    ("flags", "options", "fitting"),
    [
        ("--copula gumbel --variance sandwich", {"copula": "gumbel"}, {"variance": "sandwich"}),
        ("--method two-stage --strata eye", {"strata": "eye"}, {"method": "two-stage"}),
        ("--margin cox --ties breslow", {"margin": Cox(ties="breslow")}, {}),
        ("--margin spline --df 3", {"margin": Spline(df=3)}, {}),
        ("--margin spline --knots 1 9 60", {"margin": Spline(knots=[1, 9, 60])}, {}),
        (
            "--margin piecewise-exponential --pieces 3",
            {"margin": PiecewiseExponential(pieces=3)},
            {},
        ),
        (
            "--margin piecewise_exponential --cuts 5,20",
            {"margin": PiecewiseExponential(cuts=[5, 20])},
            {},
        ),
        ("--weights age", {"weights": "age"}, {}),
        ("--frailty gamma", {"frailty": "gamma"}, {}),
        ("--frailty gamma --margin cox", {"frailty": "gamma", "margin": "cox"}, {}),
        ("--margin cox --method one-stage", {"margin": "cox"}, {"method": "one-stage"}),
        ("--sampling-weights age", {"sampling_weights": "age"}, {}),
        ("--resolution 3", {"resolution": 3}, {}),
        ("--margin odds_spline --df 3", {"margin": copmc.margins.OddsSpline(df=3)}, {}),
        ("--effect-cuts trt=12,36", {"effect_cuts": {"trt": [12, 36]}}, {}),
    ],
)
def test_json_is_the_librarys_fit(run, flags, options, fitting):
    record, fit = run(EYES + flags, "--json").json, model(**options).fit(**fitting)
    assert record["params"] == pytest.approx(fit.params.to_dict())
    assert record["se"] == pytest.approx(fit.se.to_dict())
    assert record["intervals"]["upper"] == pytest.approx(fit.confint()["upper"].to_dict())
    assert record["log_likelihood"] == pytest.approx(fit.log_likelihood)
    assert record["kendall_tau"] == pytest.approx(fit.kendall_tau)
    assert record["aic"] == (None if np.isnan(fit.aic) else pytest.approx(fit.aic))
    assert (record["method"], record["variance"]) == (fit.method, fit.variance)
    assert record["counts"]["events"] == (3324 if "weights" in options else 155)


def test_a_failed_check_names_the_flags_that_mend_it(run):
    copmc.datasets.retinopathy().query("id < 300").to_csv("eyes.csv", index=False)
    assert "Prefer --method two-stage --variance robust." in " ".join(run(EYES).out.split())
    record = run(EYES + "--json").json
    mended = run(EYES + "--method two-stage --variance robust --json").json
    assert not record["checks"]["clusters"]["passed"]
    assert record["robust"]["upper"]["beta[trt]"] == pytest.approx(
        mended["intervals"]["upper"]["beta[trt]"]
    )
    assert (mended["robust"], mended["df"]["beta[trt]"] < 40) == (None, True)


def test_the_text_is_the_librarys_report(run):
    outcome = run(EYES)
    assert (outcome.status, outcome.out, outcome.err) == (
        0,
        f"{model().fit()}\n".replace("fit.checks()", "`copmc check`"),
        "",
    )


def test_every_argument_of_the_model_is_a_flag(run):
    text = run("fit --help").out
    names = list(inspect.signature(copmc.Model).parameters)[1:]
    assert [name for name in names if f"--{name.replace('_', '-')} " not in text] == []


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("profile", {"method": "profile"}),
        (
            "bootstrap --resamples 59 --random-seed 0",
            {"method": "bootstrap", "resamples": 59, "random_seed": 0},
        ),
    ],
)
def test_other_intervals(run, flags, options):
    record = run(EYES + f"--json --level 0.8 --intervals {flags}").json
    expected = model().fit().confint(0.8, **options)
    for column in expected:
        assert record["intervals"][column] == pytest.approx(expected[column].to_dict())
    low = expected["lower"]
    assert record["kendall_tau_interval"]["lower"] == pytest.approx(low.theta / (low.theta + 2))
    assert record["hazard_ratios"]["lower"]["trt"] == pytest.approx(np.exp(low["beta[trt]"]))


def test_tau_by_group(run):
    record = run(EYES + "--json --dependence laser").json
    expected = model(dependence="laser").fit().dependence()
    assert record["kendall_tau"] == pytest.approx(expected["tau"].to_dict())
    assert record["kendall_tau_interval"]["upper"] == pytest.approx(expected["tau_upper"].to_dict())


def test_a_boundary_warns_once_and_has_null_for_its_error(run):
    line = "fit kidney.csv COLUMNS --covariates sex+disease --copula gumbel"
    text, strict = run(line), run(line, "--json")
    assert (text.out + text.err).count("is on its boundary") == 1
    assert strict.json["se"]["theta"] is None
    assert strict.err == "".join(f"Warning: {text}\n" for text in strict.json["warnings"])


def test_an_awkward_file(run):
    eyes = pd.read_csv("eyes.csv")
    awkward = eyes.assign(status=eyes["status"] + 1, trt=eyes["trt"].mask(eyes.index == 0))
    awkward.to_csv("odd.txt", sep="\t", decimal=",", encoding="cp1250", index=False)
    line = "fit odd.txt COLUMNS --covariates trt --delimiter tab --decimal , --encoding cp1250"
    assert run(line).refused("--missing drop")
    assert run(line + " --missing drop").refused("--event-value")
    record = run(line + " --missing drop --event-value 2 --json").json
    assert record["params"] == pytest.approx(model(eyes[1:]).fit().params.to_dict())
    assert record["counts"]["dropped_rows"] == 1


def test_a_sheet_by_its_number(run):
    with pd.ExcelWriter("both.xlsx") as book:
        for name in ("eyes", "kidney"):
            pd.read_csv(f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    assert run("fit both.xlsx COLUMNS").refused("--sheet")
    assert run("fit both.xlsx COLUMNS --sheet 2 --json").json["counts"]["subjects"] == 76


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--copula claytn", ['"clayton"']),
        ("--strata lazer", ['"laser"']),
        ("--cop gumbel", ["--copula"]),
        ("--covariates age", ["twice"]),
        ("age", ["quotes"]),
        ("--level 95", ["0.95"]),
        ("--level nan", ["finite"]),
        ("--pieces 3", ["no effect", "piecewise_exponential"]),
        ("--ties efron", ["no effect", "--margin cox"]),
        ("--margin spline --df 4 --knots 1 2", ["--df", "--knots"]),
        ("--margin piecewise_exponential --cuts 1,000", ["ambiguous"]),
        ("--gaps raise", ["no effect"]),
        ("--resamples 99", ["no effect"]),
        ("--random-seed 0", ["no effect"]),
        ("--cores 2", ["no effect"]),
        ("--margin cox --weights age --cores 2", ["no effect"]),
        ("--margin cox --intervals profile", ["two-stage"]),
        ("--subject age", ["--start"]),
        ("--frailty gamma --copula clayton", ["--frailty", "not allowed"]),
        ("--frailty gama", ['"gamma"']),
        ("--frailty gamma --method two-stage", ["--method one-stage"]),
        ("--lower age --upper risk", ["--lower and --upper take the place of --time"]),
        ("--resolution 0", ["--resolution must"]),
        ("--effect-cuts 12", ["trt=12,36"]),
        ("--effect-cuts trt=36,12", ["--effect-cuts trt=12,36"]),
        ("--effect-cuts trt=12 trt=36", ["twice"]),
    ],
)
def test_bad_options_are_refused(run, flags, words):
    assert run(EYES + flags).refused(*words)


def test_a_missing_file_and_escape_codes(run):
    assert run("fit none.csv COLUMNS").refused("none.csv")
    for flag in ("--copula", "--level", "--unknown"):
        outcome = run(EYES, flag, "a\x1b[31mb")
        assert outcome.refused("ab")
        assert "\x1b" not in outcome.err


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--save eyes.csv", "input"),
        ("--report link.csv", "input"),
        ("--save a --report ./a", "same file"),
        ("--save a.json --report none/a.html", "folder"),
        ("--save -", "name of a file"),
    ],
)
def test_outputs_are_checked_before_the_work(run, folder, monkeypatch, flags, reason):
    os.symlink("eyes.csv", "link.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(copmc.Model, "__init__", lambda *_, **__: pytest.fail("work began"))
    assert run(EYES + flags).refused(reason)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_page_holds_the_chosen_intervals(run, folder):
    record = run(EYES + "--intervals profile --level 0.9 --report fit.html --json").json
    page = (folder / "fit.html").read_text(encoding="utf-8")
    assert f"<td>{record['intervals']['lower']['theta']:.4f}</td>" in page
    assert "90% lower" in page
