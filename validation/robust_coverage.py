"""Whether the interval for β holds, and whether the report says so when it does not.

python validation/robust_coverage.py FOLDER [--datasets 1000] [--cores 2] writes robust.csv.

Every data set is fitted as Clayton with a Weibull margin. β is 1, and a quarter is censored.
"""

import warnings
import zlib
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replicates import arguments, collect

import copmc

COLUMNS = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
WEIBULL = {"lambda": 0.0316, "rho": 1.5}
TRUTHS = {
    "right": {"copula": "clayton", "params": WEIBULL | {"theta": 0.25}},
    "wrong copula": {"copula": "gumbel", "params": WEIBULL | {"theta": 0.7}},
    "wrong margin": {
        "copula": "clayton",
        "margin": copmc.margins.PiecewiseExponential(cuts=[2, 6]),
        "params": {"lambda[0]": 0.02, "lambda[1]": 0.2, "lambda[2]": 0.04, "theta": 0.25},
    },
}
MARGINS = ("weibull", "cox")
TREATED = ("subject", "cluster")
CELLS = {
    ", ".join(map(str, cell)): cell
    for cell in (
        *product(("right", "wrong copula"), (8, 20, 100), TREATED, ["2-50"]),
        ("right", 8, "cluster", "20-60"),
        ("right", 50, "subject", "2-50"),
        ("wrong margin", 20, "cluster", "2-50"),
        ("wrong margin", 100, "subject", "2-50"),
        *product(["wrong copula"], (20, 100), TREATED, ["very unequal"]),
        ("right", 20, "cluster", "very unequal"),
        ("right", 100, "subject", "very unequal"),
    )
}


def draw(cell: str, number: int) -> pd.DataFrame:
    truth, clusters, treated, sizes = CELLS[cell]
    rng = np.random.default_rng([zlib.crc32(cell.encode()), number])
    if sizes == "very unequal":  # Log-normal, with a coefficient of variation of 1.4.
        drawn = np.ceil(rng.lognormal(2.7, 1.1, clusters)).clip(2, 400).astype(int)
    else:
        least, most = map(int, sizes.split("-"))
        drawn = rng.integers(least, most + 1, clusters)
    design: dict[str, Any] = TRUTHS[truth] | {"params": TRUTHS[truth]["params"] | {"beta[z]": 1}}
    if treated == "subject":
        design["covariates"] = {"z": lambda rng, size: rng.integers(0, 2, size)}
    else:
        design["cluster_covariates"] = {"z": lambda rng, size: np.arange(size) % 2}
    seed = int(rng.integers(2**32))
    return copmc.simulate(sizes=drawn.tolist(), censoring=0.25, random_seed=seed, **design)


def covers(fit: copmc.Fit) -> bool:
    lower, upper = fit.confint().loc["beta[z]"]
    return bool(lower <= 1 <= upper)


def replicate(cell: str, number: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", copmc.FitWarning)
    data = draw(cell, number)
    try:
        default = copmc.Model(data, **COLUMNS).fit(progressbar=False)
        # The second stage changes nothing about β, so it is left out.
        first = [copmc.Model(data, **COLUMNS, copula="independence", margin=m) for m in MARGINS]
        robust = [model.fit(method="two-stage", variance="robust") for model in first]
    except copmc.ConvergenceError:
        return {"failed": True}
    passed = default.checks()["passed"]
    return {
        "failed": False,
        "default covers": covers(default),
        "robust Weibull covers": covers(robust[0]),
        "robust Cox covers": covers(robust[1]),
        "silent miss": bool(passed.all() and not covers(default)),
        "warned": bool(default.warnings),
        "robust Cox warned": bool(robust[1].warnings),
        **{f"fails {name}": not value for name, value in passed.items()},
    }


if __name__ == "__main__":
    rows = collect(replicate, list(CELLS), arguments(__doc__, 1000))
    shares = rows.drop(columns="number").set_index("cell").astype(float).groupby("cell")
    table = (100 * shares.mean()).round(1).assign(datasets=shares.size()).loc[list(CELLS)]
    table.to_csv(Path(__file__).with_name("robust.csv"))
    print(table.to_string())
