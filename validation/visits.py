"""Bias and coverage when events are found at visits: the intervals against their midpoints.

python validation/visits.py FOLDER [--datasets 400] [--cores 1]
"""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replicates import arguments, collect
from scipy import stats

import copmc

SEED = 2021
MARGIN = {"lambda": 0.0316, "rho": 1.5, "beta[z]": 0.7}  # The baseline's median is 7.8.
UNEVEN = {"visits": stats.uniform(3, 6), "max_visits": 3}
EVEN = {"visits": [5, 10, 15]}
DESIGNS: dict[str, tuple[str, float, dict[str, Any]]] = {
    "Clayton, 200 pairs": ("clayton", 2.0, {"clusters": 200, "sizes": 2, **UNEVEN}),
    "Gumbel, 200 pairs": ("gumbel", 0.5, {"clusters": 200, "sizes": 2, **EVEN}),
    "Clayton, 50 of 2 to 20": ("clayton", 1.0, {"clusters": 50, "sizes": range(2, 21), **EVEN}),
    "Gumbel, 50 of 2 to 20": ("gumbel", 0.7, {"clusters": 50, "sizes": range(2, 21), **UNEVEN}),
}
# The first 400 data sets left the coverage of θ in doubt here, so it gets five times as many.
REPEATS = {"Clayton, 200 pairs": 5}
SHOWN = ["beta[z]", "theta"]


def estimates(design: str, number: int) -> dict[str, Any]:
    copula, theta, options = DESIGNS[design]
    data = copmc.simulate(
        copula=copula,
        params=MARGIN | {"theta": theta},
        covariates={"z": stats.bernoulli(0.5)},
        random_seed=np.random.default_rng([SEED, list(DESIGNS).index(design), number]),
        **options,
    )
    data["event"] = np.isfinite(data["upper"])
    data["time"] = ((data["lower"] + data["upper"]) / 2).where(data["event"], data["lower"])
    outcomes = {"intervals": ("lower", "upper"), "midpoints": ("time", "event")}
    found: dict[str, Any] = {}
    warnings.simplefilter("ignore", copmc.FitWarning)  # Midpoints are heavily tied.
    for name, columns in outcomes.items():
        roles = {"cluster": "cluster", "covariates": "z"} | {column: column for column in columns}
        try:
            fit = copmc.Model(data, **roles, copula=copula).fit(progressbar=False)
        except copmc.ConvergenceError:
            found[name] = None
            continue
        found[name] = pd.concat([fit.params, fit.confint()], axis=1).loc[SHOWN].to_numpy().tolist()
    return found


def main() -> None:
    rows = []
    options = arguments(__doc__, 400)
    for design in DESIGNS:
        count = options.datasets * REPEATS.get(design, 1)
        results = collect(estimates, [design], Namespace(**vars(options) | {"datasets": count}))
        truth = MARGIN | {"theta": DESIGNS[design][1]}
        for outcome in ("intervals", "midpoints"):
            fitted = np.array(results[outcome].dropna().tolist())
            for name, (estimate, low, high) in zip(SHOWN, fitted.transpose(1, 2, 0), strict=True):
                rows.append(
                    {
                        "design": design,
                        "outcome": outcome,
                        "parameter": name,
                        "truth": truth[name],
                        "datasets": len(results),
                        "failed": len(results) - len(fitted),
                        "mean": estimate.mean(),
                        "deviation": estimate.std(ddof=1),
                        "coverage": 100 * np.mean((low <= truth[name]) & (truth[name] <= high)),
                    }
                )
    table = pd.DataFrame(rows).round(3)
    table.to_csv(Path(__file__).with_suffix(".csv"), index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
