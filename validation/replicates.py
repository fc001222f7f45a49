"""The loop that the studies of the sampler and of the tests share. It saves as it goes."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import copmc
from copmc.inference.profile import Profile

type Replicate = Callable[[str, int], dict[str, Any]]

_CRITICAL = 3.841459


def arguments(description: str | None, datasets: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="where results are kept; a second run resumes")
    parser.add_argument("--datasets", type=int, default=datasets)
    parser.add_argument("--cores", type=int, default=1)
    return parser.parse_args()


def profile_covers(fit: copmc.Fit, name: str, truth: float) -> bool:
    """Whether the 95% profile interval holds the truth. That takes one refit, and its ends ten."""
    estimate, k = fit._estimate, list(fit.params.index).index(name)
    likelihood, z, covariance = fit._likelihood("a profile"), estimate.z, estimate.covariance
    eta = fit._structure.parameters[k].checked(truth)
    if k == len(z) - 1 and not fit._structure.kind.levels and covariance[k, k]:
        # Any point with the true value that is high enough settles it, as this one often is.
        guess = z + covariance[k] / covariance[k, k] * (eta - z[k])
        if 2 * (fit.log_likelihood - likelihood.full(guess).value) <= _CRITICAL:
            return True
    return bool(Profile(likelihood, z, covariance, k).deviance(eta) <= _CRITICAL)


def _one(replicate: Replicate, cell: str, number: int) -> dict[str, Any]:
    return {"cell": cell, "number": number, **replicate(cell, number)}


def collect(
    replicate: Replicate, cells: Sequence[str], options: argparse.Namespace
) -> pd.DataFrame:
    options.folder.mkdir(parents=True, exist_ok=True)
    path = options.folder / "results.jsonl"
    # Whatever follows the last line break was cut off by a kill.
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    rows = [json.loads(line) for line in lines]
    done = {(row["cell"], row["number"]) for row in rows}
    wanted = [(cell, number) for number in range(options.datasets) for cell in cells]
    tasks = (joblib.delayed(_one)(replicate, *task) for task in wanted if task not in done)
    with path.open("a") as file:
        file.truncate(sum(len(line) + 1 for line in lines))
        for row in joblib.Parallel(options.cores, return_as="generator_unordered")(tasks):
            print(json.dumps(row), file=file, flush=True)
            rows.append(row)
    return pd.DataFrame(rows).query("number < @options.datasets and cell in @cells")
