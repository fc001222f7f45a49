"""The level of `test_fit` at 5%, and its power to tell Clayton from Gumbel.

    python validation/fit_test_power.py FOLDER [--datasets 1000] [--cores 1]

Kendall's τ is 1/3, a quarter of the times are censored, and there are 60 clusters of 2 to 10.
"""

import warnings
from typing import Any

import numpy as np
from replicates import arguments, collect
from scipy import stats

import copmc

SEED = 1993
THETA = {"clayton": 1.0, "gumbel": 2 / 3}
RESAMPLES = 39  # With 40 ranks, a p-value of at most 0.05 has a chance of exactly 5%.
CELLS = [f"{truth} {margin}" for truth in THETA for margin in ("weibull", "cox")]
CELLS += [f"{truth} weibull two-stage" for truth in THETA]


def p_values(cell: str, number: int) -> dict[str, Any]:
    truth, margin, *method = cell.split()
    rng = np.random.default_rng([SEED, CELLS.index(cell), number])
    data = copmc.simulate(
        clusters=60,
        sizes=range(2, 11),
        copula=truth,
        params={"lambda": 0.0316, "rho": 1.5, "beta[z]": 1.0, "theta": THETA[truth]},
        covariates={"z": stats.bernoulli(0.5)},
        censoring=0.25,
        random_seed=rng,
    )
    found = {}
    warnings.simplefilter("ignore", copmc.FitWarning)
    # Power needs less precision than a level, so the wrong copula meets every eighth data set.
    for copula in THETA if number % 8 == 0 else [truth]:
        columns = {"time": "time", "event": "event", "cluster": "cluster"}
        model = copmc.Model(data, **columns, covariates="z", copula=copula, margin=margin)
        fit = model.fit(method=method[0] if method else None, variance="model")
        test = fit.test_fit(resamples=RESAMPLES, random_seed=rng, progressbar=False)
        found[copula] = test.p_value
    return found


def main() -> None:
    results = collect(p_values, CELLS, arguments(__doc__, 1000))
    tests = results.melt(["cell", "number"], var_name="fitted", value_name="p").dropna()
    tests["rejected %"] = 100.0 * (tests["p"] <= 0.05)
    table = tests.groupby(["cell", "fitted"])["rejected %"].agg(["mean", "size"])
    print(table.rename_axis(["truth and margin", "fitted"]).round(1).to_string())


if __name__ == "__main__":
    main()
