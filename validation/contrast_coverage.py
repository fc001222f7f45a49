"""How often the 95% interval of `contrast` covers the population's effect.

python validation/contrast_coverage.py FOLDER [--datasets 500] [--cores 1]
"""

import warnings
from functools import cache
from typing import Any

import numpy as np
from replicates import arguments, collect
from scipy import stats

import copmc

SEED, TIME, THETA = 1986, 10.0, 2.0
# The effect of z depends on x, which a cluster shares, so the sampled covariates matter.
TRUTH = {"lambda": 0.0316, "rho": 1.5, "beta[z]": -0.7, "beta[x]": 0.8, "beta[z:x]": -0.5}
# The model, the clusters and their sizes.
DESIGNS: dict[str, tuple[dict[str, str], int, Any]] = {
    "Weibull, 200 pairs": ({"margin": "weibull"}, 200, 2),
    "Cox, 200 pairs": ({"margin": "cox"}, 200, 2),
    "Cox, 50 clusters of 2 to 20": ({"margin": "cox"}, 50, range(2, 21)),
    "Gamma frailty, Weibull, 100 clusters of 4": ({"frailty": "gamma"}, 100, 4),
}


@cache
def truth(frailty: bool) -> dict[str, np.ndarray]:
    """Each quantity at z = 1 and z = 0, by Gauss's rules over x and over time."""
    (x, share), (u, width) = (
        np.polynomial.hermite_e.hermegauss(60),
        np.polynomial.legendre.leggauss(200),
    )
    z, times = np.array([1, 0])[:, None, None], np.append(TIME * (u + 1) / 2, TIME)[:, None]
    linear = TRUTH["beta[z]"] * z + (TRUTH["beta[x]"] + TRUTH["beta[z:x]"] * z) * x
    H = TRUTH["lambda"] * times ** TRUTH["rho"] * np.exp(linear)
    survival = ((1 + THETA * H) ** (-1 / THETA) if frailty else np.exp(-H)) @ share / share.sum()
    return {"survival": survival[:, -1], "restricted_mean": survival[:, :-1] @ width * TIME / 2}


def covered(design: str, number: int) -> dict[str, Any]:
    model, clusters, sizes = DESIGNS[design]
    data = copmc.simulate(
        clusters=clusters,
        sizes=sizes,
        params=TRUTH | {"theta": THETA},
        frailty=model.get("frailty"),
        covariates={"z": stats.bernoulli(0.5)},
        cluster_covariates={"x": stats.norm()},
        formula="z * x",
        censoring=stats.uniform(0, 40),
        random_seed=np.random.default_rng([SEED, list(DESIGNS).index(design), number]),
    )
    warnings.simplefilter("ignore", copmc.FitWarning)
    columns = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z * x"}
    # For a Cox margin the default jackknife is slow.
    variance = "sandwich" if model.get("margin") == "cox" else "model"
    fit = copmc.Model(data, **columns, **model).fit(variance=variance, progressbar=False)
    found = {}
    for quantity, scale in (
        ("survival", "difference"),
        ("survival", "ratio"),
        ("restricted_mean", "difference"),
    ):
        first, second = truth("frailty" in model)[quantity]
        row = fit.contrast({"z": 1}, {"z": 0}, TIME, quantity, scale).iloc[0]
        wanted = first / second if scale == "ratio" else first - second
        found[f"{quantity}, {scale}"] = bool(row["lower"] <= wanted <= row["upper"])
    return found


def main() -> None:
    results = collect(covered, list(DESIGNS), arguments(__doc__, 500)).set_index("cell")
    groups = results.drop(columns="number").groupby("cell")
    print(f"Per cent covered, of {groups.size().min()} data sets")
    print((100 * groups.mean()).round(1).to_string())


if __name__ == "__main__":
    main()
