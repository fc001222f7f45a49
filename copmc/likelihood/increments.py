"""The η of nested levels, whose working values are increments that add up on the natural scale."""

import numpy as np

from copmc.arrays import Floats


def cumulate(steps: Floats) -> Floats:
    return np.logaddexp.accumulate(steps, axis=-1)


def slopes(steps: Floats) -> Floats:
    """The Jacobian of `cumulate`."""
    return np.tril(np.exp(np.minimum(steps - cumulate(steps)[:, None], 0.0)))


def separate(eta: Floats) -> Floats:
    """The increments. Equal levels get one that is lost in rounding, and falling ones NaN."""
    steps, fall = np.array(eta, dtype=float), -np.diff(eta, axis=-1)
    with np.errstate(all="ignore"):
        share = np.where(np.abs(fall) < 1e-12, -36.0, np.log(-np.expm1(fall)))
    steps[..., 1:] += share
    return steps
