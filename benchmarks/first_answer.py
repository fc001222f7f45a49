"""The whole `copmc fit` process with empty compiler caches, against importing PyMC."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import copmc
from benchmarks.common import COLUMNS, Figure, agree, empty_caches, fit, insemination

REPEATS = 5


def _run(*command: object) -> tuple[float, str]:
    with empty_caches():
        began = time.perf_counter()
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
        return time.perf_counter() - began, done.stdout


def figures() -> Iterator[Figure]:
    cows, program = insemination(), Path(sys.executable).with_name("copmc")
    flags = [f"--{name}={column}" for name, column in COLUMNS.items()]
    with tempfile.TemporaryDirectory() as folder:
        cows.to_csv(path := Path(folder, "cows.csv"), index=False)
        for copula in copmc.copulas.FAMILIES:
            ours, theirs = [], []
            for _ in range(REPEATS):
                theirs.append(_run(sys.executable, "-c", "import pymc")[0])
                seconds, printed = _run(program, "fit", path, *flags, "--copula", copula, "--json")
                ours.append(seconds)
            expected = fit(cows, None, "model", copula=copula).log_likelihood
            agree("the log-likelihood", json.loads(printed)["log_likelihood"], expected, 1e-6)
            work = f"First answer, {copula}, against `import pymc`"
            yield Figure(work, statistics.median(ours), statistics.median(theirs), "s", 2.5)
