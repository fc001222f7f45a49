"""How often the 95% profile interval for each level's θ covers it, in a one-stage nested fit.

python validation/nested_coverage.py FOLDER [--datasets 400] [--cores 1]
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from replicates import arguments, collect
from scipy import stats

import copmc
from copmc.inference.profile import Profile

SEED = 2008
LEVELS = ["cluster", "cow"]
NAMES = [f"theta[{level}]" for level in LEVELS]
THETAS = {"clayton": (0.5, 4 / 3), "gumbel": (0.8, 0.6)}  # Kendall's τ is 0.2 and 0.4.
CELLS = {f"{copula}, {count}": (copula, count) for copula, count in product(THETAS, (30, 100))}


def replicate(cell: str, number: int) -> dict[str, Any]:
    copula, clusters = CELLS[cell]
    truth = dict(zip(NAMES, THETAS[copula], strict=True))
    data = copmc.simulate(
        clusters=clusters,
        subclusters={"cow": range(2, 5)},
        sizes=range(1, 5),
        copula=copula,
        params={"lambda": 0.0316, "rho": 1.5, "beta[z]": 0.5} | truth,
        covariates={"z": stats.bernoulli(0.5)},
        censoring=0.25,
        random_seed=np.random.default_rng([SEED, list(CELLS).index(cell), number]),
    )
    warnings.simplefilter("ignore", copmc.FitWarning)  # An estimate on the boundary counts too.
    columns = {"time": "time", "event": "event", "cluster": LEVELS, "covariates": "z"}
    try:
        fit = copmc.Model(data, **columns, copula=copula).fit(progressbar=False)
        return {name: (fit.params[name], deviance(fit, name, truth[name])) for name in NAMES}
    except copmc.ConvergenceError:
        return dict.fromkeys(NAMES, (np.nan, np.nan))


def deviance(fit: copmc.Fit, name: str, value: float) -> float:
    """The interval holds the values with a small deviance, so its ends need not be found."""
    likelihood, estimate = fit._likelihood("this study"), fit._estimate
    k = likelihood.structure.names.index(name)
    profile = Profile(likelihood, estimate.z, estimate.covariance, k)
    return profile.deviance(likelihood.structure.parameters[k].checked(value))


def main() -> None:
    rows = []
    for cell, results in collect(replicate, list(CELLS), arguments(__doc__, 400)).groupby("cell"):
        copula, clusters = CELLS[str(cell)]
        for name, truth in zip(NAMES, THETAS[copula], strict=True):
            estimates, deviances = np.array(results[name].tolist()).T
            rows.append(
                {"copula": copula, "clusters": clusters, "parameter": name, "truth": truth}
                | {"datasets": len(results), "failed": np.isnan(deviances).sum()}
                | {"mean": np.nanmean(estimates), "sd": np.nanstd(estimates, ddof=1)}
                | {"coverage": 100 * np.mean(deviances <= stats.chi2.ppf(0.95, 1))}
            )
    table = pd.DataFrame(rows).sort_values(["copula", "clusters"], kind="stable")
    print(table.round(3).to_csv(index=False), end="")


if __name__ == "__main__":
    main()
