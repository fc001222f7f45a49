"""The yardstick: the Clayton–Weibull log-likelihood and its gradient in one hand-fused pass."""

import math
import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
import pandas as pd


@numba.njit(error_model="numpy")
def _pass(
    at: np.ndarray, log_time: np.ndarray, event: np.ndarray, z: np.ndarray, ends: np.ndarray
) -> tuple[float, float, float, float, float]:
    """The value, and its derivatives in `at`: log λ, log ρ, β and log θ."""
    log_lambda, log_rho, beta, log_theta = at
    rho, theta = math.exp(log_rho), math.exp(log_theta)
    value = by_lambda = by_rho = by_beta = by_theta = 0.0
    first, most = 0, ends[0]
    for k in range(1, len(ends)):
        most = max(most, ends[k] - ends[k - 1])
    rising, by_rising = np.zeros(most + 1), np.zeros(most + 1)  # Σ log(1 + kθ) over k < d.
    for k in range(most):
        rising[k + 1] = rising[k] + math.log1p(k * theta)
        by_rising[k + 1] = by_rising[k] + k * theta / (1 + k * theta)
    for end in ends:
        total, slope, slope_rho, slope_beta, d = 1.0, 0.0, 0.0, 0.0, 0
        for j in range(first, end):
            power = rho * log_time[j]
            log_H = log_lambda + power + beta * z[j]
            x = theta * math.exp(log_H)
            grown = math.expm1(x)
            total += grown
            rise = x * (grown + 1)
            slope += rise
            slope_rho += rise * power
            slope_beta += rise * z[j]
            if event[j]:
                value += log_H + log_rho - log_time[j] + x
                by_lambda += 1 + x
                by_rho += (1 + x) * power + 1
                by_beta += (1 + x) * z[j]
                by_theta += x
                d += 1
        log_total, share = math.log(total), (1 / theta + d) / total
        value += rising[d] - (1 / theta + d) * log_total
        by_lambda -= share * slope
        by_rho -= share * slope_rho
        by_beta -= share * slope_beta
        by_theta += by_rising[d] + log_total / theta - share * slope
        first = end
    return value, by_lambda, by_rho, by_beta, by_theta


def one_pass(data: pd.DataFrame, params: pd.Series) -> Callable[[], tuple[float, ...]]:
    rows = data.sort_values("cluster", kind="stable")
    at = np.array([*np.log(params[["lambda", "rho"]]), params["beta[z]"], np.log(params["theta"])])
    ends = rows.groupby("cluster").size().cumsum().to_numpy()
    event, z = rows["event"].to_numpy(bool), rows["z"].to_numpy(float)
    return partial(_pass, at, np.log(rows["time"].to_numpy(float)), event, z, ends)


def seconds(work: Callable[[], object]) -> float:
    """Processor time for one pass: the median of some batches."""
    work()
    batches = []
    for _ in range(9):
        began = time.process_time()
        for _ in range(200):
            work()
        batches.append((time.process_time() - began) / 200)
    return float(np.median(batches))
