"""Exact draws from the positive stable law and from its exponential tilt."""

import numpy as np

from copmc.arrays import Floats
from copmc.numerics.draws import log_exponential


def _log_zeta(angle: Floats, alpha: Floats) -> Floats:
    """Zolotarev's function of an angle in (0, π), over its value at 0. It is ≥ α(1 − α)u²/2."""

    def log_sinc(x: Floats) -> Floats:
        return np.log(np.sinc(x / np.pi))

    rest = 1 - alpha
    return alpha * log_sinc(alpha * angle) + rest * log_sinc(rest * angle) - log_sinc(angle)


def log_stable(rng: np.random.Generator, alpha: Floats) -> Floats:
    """W with E exp(−sW) = exp(−s^α), by Kanter's representation."""
    angle = rng.uniform(0, np.pi, len(alpha))
    rest = np.maximum(1 - alpha, 1e-300)
    spread = rest * (np.log(rest) - log_exponential(rng, len(alpha)))
    return np.log(alpha) + (_log_zeta(angle, alpha) + spread) / alpha


def log_tilted_stable(rng: np.random.Generator, alpha: Floats, gamma: Floats) -> Floats:
    """W with E exp(−sW) = exp(−L((1 + s/γ)^α − 1)), where L = γ/α, at a cost bounded in L."""
    draws = np.empty(len(alpha))
    tilt = gamma / alpha
    for chosen, propose in ((tilt < 1, _propose_stable), (tilt >= 1, _propose_near_mode)):
        waiting = np.flatnonzero(chosen)
        while len(waiting):
            # Several proposals for each draw keep the number of rounds small.
            places = np.tile(waiting, 4)
            with np.errstate(all="ignore"):
                values, log_chance = propose(rng, alpha[places], tilt[places])
            accepted = -rng.standard_exponential(len(places)) < log_chance
            done, first = np.unique(places[accepted], return_index=True)
            draws[done] = values[accepted][first]
            waiting = np.setdiff1d(waiting, done)
    return draws


def _propose_stable(rng: np.random.Generator, alpha: Floats, tilt: Floats) -> tuple[Floats, Floats]:
    log_x = np.log(tilt) / alpha + log_stable(rng, alpha)
    return log_x - np.log(alpha * tilt), -np.exp(log_x)


def _propose_near_mode(
    rng: np.random.Generator, alpha: Floats, tilt: Floats
) -> tuple[Floats, Floats]:
    """In Kanter's representation W = ζ(u) (1 + x)^−b with b = (1 − α)/α.

    The tilted density of (u, x) is ζ exp(−Lζ(1 + g(x))), with g convex and g(0) = 0. It lies
    under a half-normal curve in u times an envelope of the log-concave exp(−L g(x)).
    """
    size, rest = len(alpha), 1 - alpha

    def g(x: Floats) -> Floats:
        value = rest * x + alpha * np.expm1(-rest / alpha * np.log1p(x))
        return np.where(x > -1, value, np.inf)

    def reach(sign: int) -> Floats:
        low, high = np.full(size, -45.0), np.full(size, 45.0)
        for _ in range(10):
            middle = (low + high) / 2
            inside = tilt * g(sign * np.exp(middle)) < 1
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return np.exp(high)

    left, right = reach(-1), reach(1)
    scale = np.where(rng.random(size) * (left + right) < right, right, -left)
    distance = np.where(rng.random(size) < 0.5, rng.random(size), 1 + rng.exponential(size=size))
    x = scale * distance

    precision = (tilt - 1) * alpha * rest
    precision = np.where(precision > 0.2, precision, 0.0)
    normal = np.abs(rng.standard_normal(size)) / np.sqrt(precision)
    angle = np.where(precision > 0, normal, rng.uniform(0, np.pi, size))
    log_zeta = _log_zeta(angle, alpha)

    log_density = log_zeta - tilt * (np.expm1(log_zeta) + np.exp(log_zeta) * g(x))
    log_envelope = np.minimum(0, 1 - distance) - precision * angle**2 / 2
    log_chance = np.where(angle < np.pi, log_density - log_envelope, -np.inf)
    return log_zeta - rest / alpha * np.log1p(x), log_chance
