"""The sampler on real data with its defaults, against the maximum-likelihood fit.

python validation/posterior_accuracy.py [smooth]

With `smooth`, it sets the smoothed posteriors against the one-stage Cox fit instead.
"""

import sys

import arviz as az
import pandas as pd

import copmc
from copmc import datasets

DATA = {
    "insemination": (datasets.insemination, "Time", "Status", "Herd", "Heifer"),
    "kidney": (datasets.kidney, "time", "status", "id", "age + sex"),
    "rats": (datasets.rats, "time", "status", "litter", "rx"),
    "retinopathy": (datasets.retinopathy, "time", "status", "id", "trt + risk"),
}


def measure(name: str, copula: str) -> dict[str, object]:
    load, time, event, cluster, covariates = DATA[name]
    columns = {"time": time, "event": event, "cluster": cluster, "covariates": covariates}
    model = copmc.Model(load(), **columns, copula=copula)
    posterior, fit = model.sample(1000, chains=2, random_seed=1), model.fit()
    table = az.summary(posterior, round_to="none").loc[fit.params.index]
    # Only the large data set's posterior should be close to the normal approximation.
    normal = 1 if name == "insemination" else float("nan")
    return {
        "data": name,
        "copula": copula,
        "divergences": int(posterior["sample_stats"]["diverging"].sum()),
        "largest R-hat": table["r_hat"].max(),
        "fewest effective draws": round(table["ess_bulk"].min()),
        "mean from MLE, in errors": normal * ((table["mean"] - fit.params) / fit.se).abs().max(),
        "deviation from error, %": normal * 100 * (table["sd"] / fit.se - 1).abs().max(),
    }


def against_cox() -> pd.DataFrame:
    """The smoothed posteriors of the insemination data, and the one-stage Cox fit."""
    load, *columns = DATA["insemination"]
    roles = dict(zip(("time", "event", "cluster", "covariates"), columns, strict=True))
    cox = copmc.Model(load(), **roles, margin="cox").fit(method="one-stage")
    found = {"Cox, one stage": cox.summary()}
    for margin in (copmc.margins.Spline(df=12), copmc.margins.PiecewiseExponential()):
        model = copmc.Model(load(), **roles, margin=margin)
        posterior = model.sample(500, tune=200, chains=2, cores=1, smooth=True, random_seed=1)
        found[repr(margin)] = model.posterior_fit(posterior).summary()
    return pd.concat(found).loc[(slice(None), cox.params.index), ["estimate", "lower", "upper"]]


if __name__ == "__main__":
    if sys.argv[1:] == ["smooth"]:
        print(against_cox().round(3))
    else:
        rows = [measure(name, copula) for name in DATA for copula in ("clayton", "gumbel")]
        print(pd.DataFrame(rows).round(3).to_string(index=False))
