"""Quantiles of W given a cluster's outcomes, from no more of its law than the likelihood needs."""

import numpy as np
from scipy import special

from copmc.arrays import Floats, Integers
from copmc.likelihood.mixing import Mixing

_ORDER = 400  # Of Post's inversion, which adds its reciprocal to the variance of log W.
_NARROW = 0.15  # Below this spread of log W that blur shows, and three moments do better.
_NODES, _ROUNDS, _SPLITS = 25, 8, 10


def log_quantiles(mixing: Mixing, clusters: Integers, shares: Floats) -> Floats:
    """Quantiles of log W, as shares by clusters."""
    first, second, third = (mixing.log_moment(clusters, power) for power in (1, 2, 3))
    spread = np.sqrt(np.maximum(second - 2 * first, 1e-30))
    found = first + _shifted_gamma(np.expm1(spread**2), np.expm1(third - 3 * first), shares)
    if len(wide := np.flatnonzero(spread > _NARROW)):
        nodes, log_f = _tabulated(mixing, clusters[wide], first[wide], spread[wide])
        found[:, wide] = [_inverted(nodes, log_f, share) for share in shares]
    return found


def _shifted_gamma(variance: Floats, excess: Floats, shares: Floats) -> Floats:
    """Log quantiles of Pearson's type III with mean 1, this variance and E W³ = 1 + excess."""
    shape = 4 / np.clip((excess - 3 * variance) / variance**1.5, 1e-3, 100) ** 2
    deviation = (special.gammaincinv(shape, shares[:, None]) - shape) * np.sqrt(variance / shape)
    return np.log(np.maximum(1 + deviation, 1e-300))


def _tabulated(
    mixing: Mixing, clusters: Integers, centre: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """The log density of log W, as nodes by clusters. The nodes gather where it changes most.

    By Post's inversion it is proportional to xᵏ E[Wᵏ exp(−W x)] at x = k/W, for large k.
    """

    def log_density(log_W: Floats) -> Floats:
        log_x = special.digamma(_ORDER) - log_W
        found = _ORDER * log_x + mixing.log_moment(clusters, _ORDER, log_x)
        return np.fmax(found - special.gammaln(_ORDER), -1e4)

    width = np.minimum(spread, 1)
    reach = np.arcsinh(np.minimum(100 * spread**2 + 12 * spread, 300) / width)
    nodes = centre.clip(-30, 30) + width * np.sinh(np.linspace(-reach, reach, _NODES))
    log_f = log_density(nodes)
    for _ in range(_ROUNDS):
        # The square root spends nodes on the tails, where the limits lie.
        change = np.abs(np.diff(np.exp((log_f - log_f.max(axis=0)) / 2), axis=0))
        worst = np.argsort(change * np.diff(nodes, axis=0), axis=0)[-_SPLITS:]
        middles = np.take_along_axis(nodes[:-1] + nodes[1:], worst, axis=0) / 2
        nodes, log_f = np.vstack([nodes, middles]), np.vstack([log_f, log_density(middles)])
        order = np.argsort(nodes, axis=0)
        nodes, log_f = (np.take_along_axis(values, order, axis=0) for values in (nodes, log_f))
    return nodes, log_f - log_f.max(axis=0)


def _inverted(nodes: Floats, log_f: Floats, share: float) -> Floats:
    """The quantile of a density whose logarithm is straight between the nodes, less its blur."""
    steps, rises = np.diff(nodes, axis=0), np.diff(log_f, axis=0)
    masses = steps * np.exp(np.maximum(log_f[:-1], log_f[1:])) * special.exprel(-np.abs(rises))
    beyond = masses.cumsum(axis=0) - share * masses.sum(axis=0)
    at = (beyond >= 0).argmax(axis=0), np.arange(nodes.shape[1])
    part, rise = 1 - beyond[at] / masses[at], np.where(rises[at] == 0, 1e-9, rises[at])
    inside = np.logaddexp(np.log1p(-part), np.log(part) + rise) / rise
    return nodes[at] + steps[at] * inside + rise / steps[at] / (2 * _ORDER)
