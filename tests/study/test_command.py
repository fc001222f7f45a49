import argparse
import json
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from copmc import DataError, study
from copmc.cli import study as command
from tests.study.cluster import ENVIRONMENT
from tests.study.examples import COIN, PARAMS, design, lines, run

DESIGN = {"name": "small", "clusters": 20, "sizes": {"from": 2, "to": 6}, "params": PARAMS}
PLAN = {"designs": [DESIGN | {"covariates": {"z": COIN}}], "estimators": [{"name": "fit"}]}


@pytest.fixture(autouse=True)
def plan_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))
    return tmp_path / "plan.json"


def call(line):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    command.run(parser.parse_args(line.split()))


def test_run_extend_and_summarise(tmp_path, capsys):
    call("out --design plan.json --replicates 1 --random-seed 7 --output out/summary.csv")
    call("out --replicates 3")
    capsys.readouterr()
    call("out --output table.csv")
    assert "small, fit: 3 data sets, 0 failed" in capsys.readouterr().out
    expected = run("python", design(), study.Estimator("fit"), replicates=3)
    assert lines(tmp_path / "out") == lines(tmp_path / "python")
    assert_frame_equal(*(t.drop(columns="error") for t in (pd.read_csv("table.csv"), expected)))


def test_the_preset(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "paper", lambda: ([design()], [study.Estimator("fit")]))
    for count in (1, 2):
        call(f"out --preset paper --replicates {count}" + " --random-seed 0" * (count == 1))
        assert len(lines(tmp_path / "out")) == count


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("out", "has no study.json"),
        ("out --replicates 2", "no study to resume"),
        ("out --preset paper", "--replicates"),
        ("out --design plan.json --replicates 2", "--random-seed"),
        ("out --design absent.json --replicates 2", "Cannot read"),
        ("out --design plan.json --replicates 2 --output plan.json", "must end in .csv"),
        ("out --design plan.json --replicates 2 --output absent/t.csv", "does not exist"),
    ],
)
def test_bad_options(tmp_path, line, message):
    with pytest.raises(DataError, match=message):
        call(line)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ('{"designs": [], "designs": []}', "twice"),
        ([], '"designs" and "estimators"'),
        (PLAN | {"seed": 1}, 'no key "seed"'),
        (PLAN | {"estimators": ["fit"]}, "list of objects"),
        (PLAN | {"designs": [{"name": "x"}]}, 'design 1: "sizes" is missing'),
        (PLAN | {"designs": [DESIGN | {"cluster": 3}]}, 'Did you mean "clusters"'),
    ],
)
def test_bad_files(plan_file, content, message):
    plan_file.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(DataError, match=message):
        call("out --design plan.json --replicates 1 --random-seed 1")


def test_importing_the_command_loads_nothing_heavy():
    code = "import sys, copmc.cli.study; print({'numpy', 'pandas'} & sys.modules.keys())"
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=ENVIRONMENT).strip() == b"set()"
    )
