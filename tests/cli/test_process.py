"""The command as a process: what it imports, and how it ends."""

import os

import pytest

import copmc
from copmc.cli import models
from copmc.cli.wording import with_flags


def imported(outcome):
    assert outcome.status == 0, outcome.err
    return {line.rpartition("|")[2].strip() for line in outcome.err.splitlines()}


@pytest.mark.parametrize(
    "line",
    ["--help", "--version"]
    + [f"{name} --help" for name in ("fit", "sample", "compare", "predict", "study", "demo")],
)
def test_help_imports_nothing_heavy(spawn, line):
    outcome = spawn(line, python=["-X", "importtime"], PYTHONIOENCODING="ascii")
    assert "argparse" in imported(outcome)
    assert not imported(outcome) & {"numpy", "pandas", "pytensor"}
    assert (copmc.__version__ if line == "--version" else "usage: copmc") in outcome.out


def test_a_fit_stays_light_and_prints_in_ascii(spawn):
    eyes = copmc.datasets.retinopathy().rename(columns={"trt": "θé"})
    eyes.to_csv("greek.csv", index=False)
    outcome = spawn(
        "fit greek.csv COLUMNS --covariates θé",
        python=["-X", "importtime"],
        PYTHONIOENCODING="ascii",
    )
    heavy = {"pymc", "arviz", "matplotlib", "xarray", "scipy.stats", "scipy.optimize"}
    assert not imported(outcome) & heavy
    assert r"beta[theta\xe9]" in outcome.out


def test_a_closed_pipe_is_quiet_and_files_are_still_written(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    outcome = spawn("fit eyes.csv COLUMNS --save fit.json", stdout=writer)
    os.close(writer)
    assert (outcome.status, outcome.err) == (141, "")
    assert copmc.load("fit.json").method == "one-stage"


def test_an_interrupt_is_quiet(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(copmc.Model, "fit", interrupt)
    outcome = run("fit eyes.csv COLUMNS")
    assert (outcome.status, outcome.out, outcome.err) == (130, "", "")


def test_no_convergence_is_a_message(run, monkeypatch):
    def fail(*_, **__):
        raise copmc.ConvergenceError("No maximum. Simplify the model, or give priors= in a fit.")

    monkeypatch.setattr(copmc.Model, "fit", fail)
    assert run("fit eyes.csv COLUMNS").refused("No maximum", "give --priors default in")


def test_no_command_shows_the_commands(run):
    outcome = run("")
    assert outcome.status == 2
    assert "predict" in outcome.out


def test_help_lists_every_family():
    assert set(models.COPULAS.split(", ")) == set(copmc.copulas.FAMILIES)
    assert set(models.MARGINS.split(", ")) == set(copmc.margins.FAMILIES)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ('Use margin="cox", or event_value=.', "Use --margin cox, or --event-value."),
        ('Read it with decimal="," then', 'Read it with --decimal "," then'),
        ("Try target_accept=0.95.", "Try --target-accept 0.95."),
        ('Column "time=" is odd', 'Column "time=" is odd'),
        ("theta for strata=1 is on its boundary", "theta for strata=1 is on its boundary"),
        ("beta[bs(age, df=4)[1]]", "beta[bs(age, df=4)[1]]"),
    ],
)
def test_arguments_become_flags_and_labels_do_not(message, expected):
    assert with_flags(message, "fit") == expected


def test_the_demo_shows_the_three_fits(run):
    outcome, eyes = run("demo"), copmc.datasets.retinopathy()
    assert (outcome.status, outcome.err) == (0, "")
    row = next(line for line in outcome.out.splitlines() if line.startswith("theta"))
    columns = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}
    expected = [
        copmc.Model(eyes, margin=margin, **columns).fit(method=method, variance="model").params
        for margin, method in [("weibull", None), ("weibull", "two-stage"), ("cox", None)]
    ]
    assert row.split()[1::2] == [f"{params['theta']:.3f}" for params in expected]
