"""Events known to a day against exact times, and ten times the intervals in a cluster."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import copmc
from benchmarks.common import TRUTH, Figure, agree, fit, insemination, simulated, timed


def at_own_visits(data: pd.DataFrame, copula: str) -> copmc.Fit:
    """Each subject is seen at its own hour of the day, since equal intervals cost far less."""
    hour = np.random.default_rng(0).random(len(data))
    upper = np.ceil(data["time"] - hour) + hour
    visits = data.assign(lower=np.maximum(upper - 1, 0), upper=upper)
    roles = {"lower": "lower", "upper": "upper", "cluster": "cluster", "covariates": "z"}
    return copmc.Model(visits, **roles, copula=copula).fit(variance="model", progressbar=False)


def figures() -> Iterator[Figure]:
    cows = insemination()
    for copula, target in (("clayton", 20), ("gumbel", 60)):
        work = partial(fit, cows, None, "model", copula=copula)
        (exact_seconds, exact), (seconds, coarse) = (
            timed(partial(work, resolution=resolution), 5) for resolution in (None, 1)
        )
        agree("beta", coarse.params["beta[z]"], exact.params["beta[z]"], exact.se["beta[z]"] / 2)
        name = f"{copula}: insemination data with resolution=1, against exact times"
        yield Figure(name, seconds, exact_seconds, "s", target)

    # No cluster here lies wholly in the first interval, which under Gumbel is far slower.
    for copula, theta in (("clayton", 0.6), ("gumbel", 0.85)):
        design = {"copula": copula, "params": TRUTH | {"theta": theta}, "censoring": None}
        took = []
        for size in (1_000, 10_000):
            data = simulated(size, clusters=4, sizes=size, **design)
            seconds, fitted = timed(partial(at_own_visits, data, copula), 1)
            agree("beta", fitted.params["beta[z]"], 0.5, 4 * fitted.se["beta[z]"])
            took.append(seconds)
        name = f"{copula}: 4 clusters of 10,000 intervals, against 4 of 1,000"
        yield Figure(name, took[1], took[0], "s", 12)
