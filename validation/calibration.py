"""Simulation-based calibration of `Model.sample`.

    python validation/calibration.py FOLDER [--datasets 1000] [--cores 1]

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
MARGIN = {"lambda": stats.lognorm(0.5), "rho": stats.lognorm(0.3), "beta[z]": stats.norm(0, 0.7)}
THETA = {"clayton": stats.lognorm(0.8), "gumbel": stats.beta(4, 2)}
PRIORS = {
    "lambda": pm.LogNormal.dist(0, 0.5),
    "rho": pm.LogNormal.dist(0, 0.3),
    "beta[z]": pm.Normal.dist(0, 0.7),
}
THETA_PRIOR = {"clayton": pm.LogNormal.dist(0, 0.8), "gumbel": pm.Beta.dist(4, 2)}


def ranks(copula: str, number: int) -> dict[str, Any]:
    rng = np.random.default_rng([SEED, list(THETA).index(copula), number])
    laws = MARGIN | {"theta": THETA[copula]}
    truth = {name: law.rvs(random_state=rng) for name, law in laws.items()}
    data = copmc.simulate(
        clusters=25,
        sizes=range(1, 9),
        copula=copula,
        params=truth,
        covariates={"z": stats.bernoulli(0.5)},
        censoring=stats.expon(scale=3),
        random_seed=rng,
    )
    columns = {"time": "time", "event": "event", "cluster": "cluster"}
    model = copmc.Model(data, **columns, covariates="z", copula=copula)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", copmc.FitWarning)  # One short chain is meant.
        tree = model.sample(
            KEPT * THINNING,
            tune=150,
            chains=1,
            priors=PRIORS | {"theta": THETA_PRIOR[copula]},
            random_seed=rng,
            progressbar=False,
        )
    kept = tree["posterior"].isel(draw=slice(None, None, THINNING))
    found = {name: int((kept[name.split("[")[0]] < value).sum()) for name, value in truth.items()}
    return found | {"divergences": int(tree["sample_stats"]["diverging"].sum())}


def main() -> None:
    results = collect(ranks, list(THETA), arguments(__doc__, 1000))
    rows = []
    for copula, part in results.groupby("cell"):
        for name in [*MARGIN, "theta"]:
            counts = np.bincount(part[name] * BINS // (KEPT + 1), minlength=BINS)
            p_value = round(stats.chisquare(counts).pvalue, 3)
            rows.append([copula, name, len(part), " ".join(map(str, counts)), p_value])
        print(f"{copula}: {part['divergences'].sum()} divergences")
    columns = ["copula", "parameter", "data sets", "ranks by tenth", "p (uniform)"]
    print(pd.DataFrame(rows, columns=columns).to_string(index=False))


if __name__ == "__main__":
    main()
