"""Random variables drawn as logarithms, since strong dependence takes them out of range."""

import numpy as np

from copmc.arrays import Floats


def log_exponential(rng: np.random.Generator, size: int) -> Floats:
    return -rng.gumbel(size=size)


def log_gamma(rng: np.random.Generator, shape: Floats) -> Floats:
    """G(a) has the law of G(a + 1) U^(1/a), whose logarithm does not underflow for small a."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(len(shape)) / shape


def log_geometric(rng: np.random.Generator, log_rate: Floats) -> Floats:
    """W = 1, 2, … with P(W > k) = exp(−k · rate)."""
    log_wait = log_exponential(rng, len(log_rate)) - log_rate
    return np.where(log_wait < 36, np.log1p(np.floor(np.exp(np.minimum(log_wait, 36)))), log_wait)
