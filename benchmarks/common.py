"""The data, the clock and the record that the benchmarks share."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

import copmc

COLUMNS = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
TRUTH = {"lambda": 0.0316, "rho": 1.5, "beta[z]": 0.5}
RSCRIPTS = (os.environ.get("COPMC_RSCRIPTS") or "Rscript").split(os.pathsep)


@dataclass(frozen=True)
class Figure:
    work: str
    ours: float
    yardstick: float
    unit: str
    target: float | None = None
    at_least: bool = False

    def row(self) -> dict[str, Any]:
        ratio = self.ours / self.yardstick
        row = {
            "work": self.work,
            "copmc": f"{self.ours:.3g}",
            "yardstick": f"{self.yardstick:.3g}",
            "unit": self.unit,
            "ratio": f"{ratio:.3g}",
        }
        if self.target is None:
            return row
        return row | {
            "target": f"{'≥' if self.at_least else '≤'} {self.target:g}",
            "met": ratio >= self.target if self.at_least else ratio <= self.target,
        }


def insemination() -> pd.DataFrame:
    names = {"Time": "time", "Status": "event", "Herd": "cluster", "Heifer": "z"}
    return copmc.datasets.insemination().rename(columns=names)[list(names.values())]


def retinopathy() -> pd.DataFrame:
    names = {"time": "time", "status": "event", "id": "cluster", "trt": "z"}
    return copmc.datasets.retinopathy().rename(columns=names)[list(names.values())]


def simulated(rows: int, **design: Any) -> pd.DataFrame:
    """By default, Clayton clusters of 2 to 50 with a quarter of the times censored."""
    defaults = {
        "clusters": rows // 26,
        "sizes": range(2, 51),
        "params": TRUTH | {"theta": 0.5},
        "censoring": 0.25,
    }
    covariates = {"z": lambda rng, size: rng.integers(0, 2, size)}
    return copmc.simulate(covariates=covariates, random_seed=rows, **defaults | design)


def fit(data: pd.DataFrame, method: str | None, variance: str, **options: Any) -> copmc.Fit:
    """From a data frame to estimates with errors."""
    model = copmc.Model(data, **COLUMNS, **options)
    fitted = model.fit(method=method, variance=variance, progressbar=False)
    fitted.summary()
    return fitted


def timed[T](work: Callable[[], T], repeats: int) -> tuple[float, T]:
    """The median processor time, and the result."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return statistics.median(seconds), result


def compiled() -> AbstractContextManager[Any]:
    """Work done inside waits for its native code, and so warms the cache."""
    return patch.dict(os.environ, COPMC_COMPILE="always")


@contextmanager
def empty_caches() -> Iterator[None]:
    """For the processes started inside."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={empty}", "NUMBA_CACHE_DIR": empty}
        with patch.dict(os.environ, caches):
            yield


def in_new_process(module: str, *arguments: object) -> Any:
    command = [sys.executable, "-m", f"benchmarks.{module}", *map(str, arguments)]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def in_r(script: str, data: pd.DataFrame, repeats: int, *, every: bool = True) -> list[float]:
    """The numbers that a script beside this file prints, seconds first, in the fastest R."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "rows.csv"), index=False)
        arguments = Path(__file__).with_name(script), path, str(repeats)
        runs = [subprocess.check_output([r, *arguments]) for r in RSCRIPTS[: None if every else 1]]
    return min(list(map(float, printed.split())) for printed in runs)


def agree(what: str, found: float, expected: float, within: float) -> None:
    if not abs(found - expected) <= within:
        raise SystemExit(f"The answers differ: {what} is {found}, against {expected}.")
