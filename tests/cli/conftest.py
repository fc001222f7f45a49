import json
import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

import copmc
from copmc.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"bare {word}"))

    def refused(self, *words):
        assert (self.status, self.out) == (2, "")
        assert "Traceback" not in self.err
        return all(word in self.err for word in words)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, which holds eyes.csv and kidney.csv."""
    copmc.datasets.retinopathy().to_csv(tmp_path / "eyes.csv", index=False)
    copmc.datasets.kidney().to_csv(tmp_path / "kidney.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def _words(line):
    """COLUMNS stands for the three flags that the shipped data sets share."""
    return line.replace("COLUMNS", "--time time --event status --cluster id").split()


@pytest.fixture
def run(capsys):
    def run(line, *more):
        status = main([*_words(line), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def spawn():
    def spawn(line, *, python=(), stdout=subprocess.PIPE, **environment):
        done = subprocess.run(
            [sys.executable, *python, "-m", "copmc", *_words(line)],
            stdout=stdout,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env=os.environ | environment,
            timeout=120,
        )
        return Outcome(done.returncode, done.stdout, done.stderr)

    return spawn
