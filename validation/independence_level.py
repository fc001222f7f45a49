"""How often `test_independence` rejects a true hypothesis at the 5% level.

python validation/independence_level.py FOLDER [--datasets 800] [--cores 1]
"""

import warnings
from typing import Any

import numpy as np
from replicates import arguments, collect
from scipy import stats

import copmc

SEED = 1988
RESAMPLES = 39  # With 40 ranks, a p-value of at most 0.05 has a chance of exactly 5%.
DESIGNS = {"200 pairs": (200, 2), "50 clusters of 2 to 50": (50, range(2, 51))}
ESTIMATORS = {
    "one-stage": ("weibull", "one-stage"),
    "two-stage": ("weibull", "two-stage"),
    "Cox": ("cox", "two-stage"),
}


def p_values(design: str, number: int) -> dict[str, Any]:
    clusters, sizes = DESIGNS[design]
    rng = np.random.default_rng([SEED, list(DESIGNS).index(design), number])
    data = copmc.simulate(
        clusters=clusters,
        sizes=sizes,
        copula="independence",
        params={"lambda": 0.0316, "rho": 1.5, "beta[z]": 1.0},
        covariates={"z": stats.bernoulli(0.5)},
        censoring=0.25,
        random_seed=rng,
    )
    found = {}
    warnings.simplefilter("ignore", copmc.FitWarning)  # Half of the fits are on the boundary.
    for copula in ("clayton", "gumbel"):
        for name, (margin, method) in ESTIMATORS.items():
            columns = {"time": "time", "event": "event", "cluster": "cluster"}
            model = copmc.Model(data, **columns, covariates="z", copula=copula, margin=margin)
            fit = model.fit(method=method, variance="model")
            found[f"{copula}, {name}"] = fit.test_independence(
                resamples=RESAMPLES, random_seed=rng
            ).p_value
    return found


def main() -> None:
    results = collect(p_values, list(DESIGNS), arguments(__doc__, 800)).set_index("cell")
    rejected = (results.drop(columns="number") <= 0.05).groupby("cell")
    print(f"Per cent rejected, of {rejected.size().min()} data sets")
    print((100 * rejected.mean()).T.round(1).to_string())


if __name__ == "__main__":
    main()
