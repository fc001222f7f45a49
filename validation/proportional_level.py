"""How often `test_proportional_hazards` rejects a true hypothesis at the 5% level.

python validation/proportional_level.py FOLDER [--datasets 600] [--cores 1]
"""

import warnings
from typing import Any

import numpy as np
from replicates import arguments, collect
from scipy import stats

import copmc

SEED = 1994
TRUTH = {"lambda": 0.0316, "rho": 1.5, "beta[z]": 0.7, "beta[arm]": -0.5}
# The dependence, its theta, the clusters and their sizes.
DESIGNS: dict[str, tuple[dict[str, str], float, int, Any]] = {
    "Clayton, tau 0.7, 200 pairs": ({"copula": "clayton"}, 14 / 3, 200, 2),
    "Clayton, tau 0.6, 50 clusters of 2 to 50": ({"copula": "clayton"}, 3.0, 50, range(2, 51)),
    "Gumbel, tau 0.7, 100 clusters of 5": ({"copula": "gumbel"}, 0.3, 100, 5),
    "Clayton, tau 0.6, 50 clusters of 2 to 50, visits": (
        {"copula": "clayton"},
        3.0,
        50,
        range(2, 51),
    ),
    "Gamma frailty, tau 0.5, 100 clusters of 4": ({"frailty": "gamma"}, 2.0, 100, 4),
}


def p_values(design: str, number: int) -> dict[str, Any]:
    kind, theta, clusters, sizes = DESIGNS[design]
    data = copmc.simulate(
        clusters=clusters,
        sizes=sizes,
        params=TRUTH | {"theta": theta},
        covariates={"z": stats.norm()},
        cluster_covariates={"arm": stats.bernoulli(0.5)},
        censoring=stats.uniform(0, 60),
        random_seed=np.random.default_rng([SEED, list(DESIGNS).index(design), number]),
        visits=2 if "visits" in design else None,
        **kind,
    )
    warnings.simplefilter("ignore", copmc.FitWarning)
    # The test of a copula's margins is the same under every copula, so the quickest is fitted.
    model = kind if "frailty" in kind else {"copula": "independence", "margin": "cox"}
    columns = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z + arm"}
    if "visits" in design:
        model = {"copula": "independence", "lower": "lower", "upper": "upper"}
        del columns["time"], columns["event"]
    fit = copmc.Model(data, **columns, **model).fit(variance="model")
    return {
        f"{name}, {term}": p_value
        for name, robust in (("robust", True), ("ordinary", False))
        for term, p_value in fit.test_proportional_hazards(robust)["p_value"].items()
    }


def main() -> None:
    results = collect(p_values, list(DESIGNS), arguments(__doc__, 600)).set_index("cell")
    rejected = (results.drop(columns="number") <= 0.05).groupby("cell")
    print(f"Per cent rejected, of {rejected.size().min()} data sets")
    print((100 * rejected.mean()).round(1).to_string())


if __name__ == "__main__":
    main()
