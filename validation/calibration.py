"""Simulation-based calibration of `Model.sample`.

    python validation/calibration.py FOLDER [--datasets 2000] [--cores 1]

Parameters are drawn from fixed priors, data from those, and a posterior from the data under the
same priors. If all of that is right, each true value's rank among its posterior draws is uniform.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from replicates import arguments, collect
from scipy import stats

import copmc

SEED = 2017
KEPT, THINNING, BINS = 99, 4, 10
ROLES = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
MARGIN = {"lambda": stats.lognorm(0.5), "rho": stats.lognorm(0.3), "beta[z]": stats.norm(0, 0.7)}
THETA = {"clayton": stats.lognorm(0.8), "gumbel": stats.beta(4, 2)}
PRIORS = {
    "lambda": pm.LogNormal.dist(0, 0.5),
    "rho": pm.LogNormal.dist(0, 0.3),
    "beta[z]": pm.Normal.dist(0, 0.7),
}
THETA_PRIOR = {"clayton": pm.LogNormal.dist(0, 0.8), "gumbel": pm.Beta.dist(4, 2)}


def simulate(rng: np.random.Generator, truth: dict[str, float], **design: Any) -> pd.DataFrame:
    return copmc.simulate(
        clusters=25,
        sizes=range(1, 9),
        params=truth,
        covariates={"z": stats.bernoulli(0.5)},
        censoring=stats.expon(scale=3),
        random_seed=rng,
        **design,
    )


def rank_among_draws(
    model: copmc.Model, truth: dict[str, float], kept: int, thinning: int, **options: Any
) -> dict[str, int]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", copmc.FitWarning)  # One short chain is meant.
        tree = model.sample(kept * thinning, chains=1, progressbar=False, **options)
    draws, found = tree["posterior"].isel(chain=0, draw=slice(None, None, thinning)), {}
    for name, value in truth.items():
        base, _, label = name.rstrip("]").partition("[")
        own = draws[base][:, int(label)] if label.isdigit() else draws[base]
        found[name] = int((own < value).sum())
    return found | {"divergences": int(tree["sample_stats"]["diverging"].sum())}


def ranks(copula: str, number: int) -> dict[str, Any]:
    rng = np.random.default_rng([SEED, list(THETA).index(copula), number])
    laws = MARGIN | {"theta": THETA[copula]}
    truth = {name: law.rvs(random_state=rng) for name, law in laws.items()}
    model = copmc.Model(simulate(rng, truth, copula=copula), **ROLES, copula=copula)
    priors = PRIORS | {"theta": THETA_PRIOR[copula]}
    return rank_among_draws(model, truth, KEPT, THINNING, tune=150, priors=priors, random_seed=rng)


def uniformity(results: pd.DataFrame, kept: int) -> pd.DataFrame:
    rows = []
    for cell, part in results.groupby("cell"):
        own = part.drop(columns=["cell", "number", "divergences"]).dropna(axis=1).astype(int)
        for name in own:
            counts = np.bincount(own[name] * BINS // (kept + 1), minlength=BINS)
            p_value = round(stats.chisquare(counts).pvalue, 3)
            rows.append([cell, name, len(part), " ".join(map(str, counts)), p_value])
        print(f"{cell}: {part['divergences'].sum()} divergences")
    columns = ["model", "parameter", "data sets", "ranks by tenth", "p (uniform)"]
    return pd.DataFrame(rows, columns=columns)


if __name__ == "__main__":
    results = collect(ranks, list(THETA), arguments(__doc__, 2000))
    print(uniformity(results, KEPT).to_string(index=False))
