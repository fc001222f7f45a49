"""Measures of an estimator's performance, each with its Monte Carlo standard error."""

import numpy as np

from copmc.arrays import Booleans, Floats

type Measure = tuple[float, float]


def mean(values: Floats) -> Measure:
    """Of the values that are not NaN. One infinite value makes it infinite."""
    values = values[~np.isnan(values)]
    if not len(values):
        return np.nan, np.nan
    with np.errstate(all="ignore"):
        error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
        return float(values.mean()), float(error)


def standard_deviation(values: Floats) -> Measure:
    """Its error uses the fourth moment, because estimates of θ are seldom normal."""
    values = values[~np.isnan(values)]
    count = len(values)
    if count < 2:
        return np.nan, np.nan
    with np.errstate(all="ignore"):
        variance, fourth = values.var(ddof=1), np.mean((values - values.mean()) ** 4)
        if variance == 0:
            return 0.0, 0.0
        spread = (fourth - variance**2 * (count - 3) / (count - 1)) / count
        return float(np.sqrt(variance)), float(np.sqrt(spread / (4 * variance)))


def share(hits: Booleans) -> Measure:
    if not len(hits):
        return np.nan, np.nan
    p = float(hits.mean())
    return p, float(np.sqrt(p * (1 - p) / len(hits)))
