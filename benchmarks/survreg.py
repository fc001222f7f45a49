"""Clayton with Weibull margins in one stage, against R's `survreg`, which ignores the clusters."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import copmc
from benchmarks.common import Figure, agree, compiled, in_r, simulated, timed


def table(covariates: int, rows: int = 100_000) -> pd.DataFrame:
    """`simulated`'s covariate and further normal ones, which together have as much effect."""
    data, rng = simulated(rows), np.random.default_rng(covariates)
    for k in range(1, covariates):
        data[f"x{k}"] = x = rng.normal(size=len(data))
        data["time"] *= np.exp((-1) ** k * x / 6 / np.sqrt(covariates - 1))
    return data


def fit(data: pd.DataFrame, copula: str = "clayton") -> copmc.Fit:
    roles = {name: name for name in ("time", "event", "cluster")}
    model = copmc.Model(
        data, **roles, covariates=[c for c in data if c not in roles], copula=copula
    )
    fitted = model.fit(progressbar=False)
    fitted.summary()
    return fitted


def figures() -> Iterator[Figure]:
    for covariates in (1, 10, 50):
        data = table(covariates)
        yardstick, *ratios = in_r("survreg.R", data, 3)
        alone = fit(data, "independence")
        for name, ratio in zip(alone.params.index[2:], ratios, strict=True):
            agree(name, alone.params[name], ratio, 0.01 * alone.se[name])
        with compiled():
            seconds, fitted = timed(partial(fit, data), 7)
        agree("theta", fitted.params["theta"], 0.5, 4 * fitted.se["theta"])
        work = f"100,000 rows, {covariates} covariate{'s' * (covariates > 1)}, against survreg"
        yield Figure(work, seconds, yardstick, "s", 0.7)
