"""The model as a PyMC user would write it: eq. (3) in a Potential, the recursion as a scan."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt


def _log_coefficients(alpha: Any, most: int) -> Any:
    """log c[d, j] for d, j = 0 … most. A very negative number stands for log 0."""
    j = np.arange(most + 1)

    def step(k: Any, row: Any, alpha: Any) -> Any:
        left = pt.concatenate([[-1e10], row[:-1]])
        stay = pt.switch(j < k, row + pt.log(pt.maximum(k - 1 - j * alpha, 1e-300)), -1e10)
        return pt.switch(j > 0, pt.logaddexp(left, stay), -1e10)

    first = pt.as_tensor(np.where(j == 0, 0.0, -1e10))
    rows = pytensor.scan(
        step, pt.arange(1, most + 1), outputs_info=first, non_sequences=alpha, return_updates=False
    )
    return pt.concatenate([first[None], rows])


def model(data: pd.DataFrame, copula: str) -> pm.Model:
    cluster, labels = pd.factorize(data["cluster"])
    event, log_time, z = (
        data["event"].to_numpy(),
        np.log(data["time"].to_numpy()),
        data["z"].to_numpy(),
    )
    d = np.bincount(cluster, event).astype(int)

    def by_cluster(values: Any) -> Any:
        return pt.zeros(len(labels))[cluster].inc(values)

    # From the default start, a Clayton chain can stick at a minor mode with θ near 9.
    with pm.Model() as built:
        rate = pm.LogNormal("lambda", -6, 3, initval=0.001)
        rho = pm.LogNormal("rho", 0, 1)
        log_H = pt.log(rate) + rho * log_time + pm.Normal("beta", 0, 2.5) * z
        log_hazard, H = log_H + pt.log(rho) - log_time, pt.exp(log_H)
        if copula == "clayton":
            theta = pm.HalfNormal("theta", 2, initval=0.2)
            s, log_slope = by_cluster(pt.expm1(theta * H) / theta), theta * H
            rising = d * pt.log(theta) + pt.gammaln(1 / theta + d) - pt.gammaln(1 / theta)
            derivative = rising - (1 / theta + d) * pt.log1p(theta * s)
        else:
            theta = pm.Uniform("theta", 0, 1)
            s, log_slope = by_cluster(H ** (1 / theta)), (1 / theta - 1) * log_H - pt.log(theta)
            powers = np.arange(d.max() + 1) * pt.log(theta * s**theta)[:, None]
            polynomial = pt.logsumexp(_log_coefficients(theta, d.max())[d] + powers, axis=1)
            derivative = polynomial - s**theta - d * pt.log(s)
        pm.Potential("likelihood", (event * (log_hazard + log_slope)).sum() + derivative.sum())
    return built
