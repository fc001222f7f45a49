"""Small data sets and models that many tests share."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import copmc

COLUMNS = {"time": "time", "event": "event", "cluster": "cluster"}
WEIBULL = {"lambda": 0.05, "rho": 1.4, "beta[z]": 0.6, "beta[x]": -0.3}
# Moderate dependence in each family.
ASSOCIATION = {
    "clayton": {"theta": 1.0},
    "gumbel": {"theta": 0.6},
    "inverse_gaussian": {"theta": 2.0},
    "pvf": {"theta": 2.0, "alpha": 0.3},
    "bb1": {"theta": 0.6, "alpha": 0.75},
    "frank": {"theta": 3.0},
    "joe": {"theta": 1.8},
    "amh": {"theta": 0.7},
    "lognormal": {"theta": 1.2},
    "independence": {},
}
ESTIMATORS = [("weibull", "one-stage"), ("weibull", "two-stage"), ("cox", "two-stage")]


@cache
def _herds(copula, clusters, seed):
    return copmc.simulate(
        clusters=clusters,
        sizes=range(1, 9),
        copula=copula,
        params=WEIBULL | ASSOCIATION[copula],
        covariates={"z": stats.bernoulli(0.5), "x": stats.norm()},
        cluster_covariates={"kind": lambda rng, size: np.resize(["a", "b"], size)},
        formula="z + x",
        censoring=0.25,
        random_seed=seed,
    )


def herds(copula="clayton", clusters=60, seed=1):
    return _herds(copula, clusters, seed).copy()


def model(data=None, **options):
    return copmc.Model(
        herds() if data is None else data, **COLUMNS | {"covariates": "z + x"} | options
    )


def fit(data=None, method=None, variance="model", **options):
    return model(data, **options).fit(method=method, variance=variance)


def split(data, seed=0):
    """Counting-process rows: each subject's time in two parts, with the same covariates."""
    cut = data["time"] * np.random.default_rng(seed).uniform(0.1, 0.9, len(data))
    subjects = data.assign(subject=np.arange(len(data)))
    parts = [subjects.assign(start=0.0, time=cut, event=0), subjects.assign(start=cut)]
    return pd.concat(parts, ignore_index=True)


ROWS = {"start": "start", "subject": "subject"}
