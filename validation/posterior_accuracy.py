"""The sampler on real data with its defaults, against the maximum-likelihood fit.

python validation/posterior_accuracy.py
"""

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


if __name__ == "__main__":
    rows = [measure(name, copula) for name in DATA for copula in ("clayton", "gumbel")]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
