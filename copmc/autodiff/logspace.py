"""PyTensor functions of a logarithm that stay finite, with two derivatives, in both tails."""

from typing import Any

import pytensor.tensor as pt


def log_expm1_exp(x: Any) -> Any:
    """log(exp(eˣ) − 1)."""
    h = pt.exp(x) + 1e-30  # Keeps the ratio defined where eˣ underflows.
    return x + h + pt.log(-pt.expm1(-h) / h)


def log_softplus(x: Any) -> Any:
    """log log(1 + eˣ), the inverse of `log_expm1_exp`."""
    clipped = pt.maximum(x, -40.0)  # Below this the function is x to the last digit.
    return pt.log(pt.softplus(clipped)) + (x - clipped)


def log1m_exp_exp(x: Any) -> Any:
    """log(1 − exp(−eˣ)): the log probability of an event, from the log cumulative hazard."""
    return -pt.softplus(-log_expm1_exp(x))


def reflect(x: Any) -> Any:
    """log(−log(1 − exp(−eˣ))): from log(−log p) to log(−log(1 − p)). It is its own inverse."""
    return log_softplus(-log_expm1_exp(x))


def logaddexp(a: Any, b: Any) -> Any:
    """log(eᵃ + eᵇ), with the right second derivative where a = b."""
    return pt.switch(a > b, a + pt.softplus(b - a), b + pt.softplus(a - b))
