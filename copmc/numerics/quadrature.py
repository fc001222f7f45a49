"""Eq. (2) for a log-normal mixing law, by a trapezoid rule placed for each integrand.

The integrands in x = log W are smooth and log-concave, so the rule converges geometrically. Its
step resolves both the peak and the fall of exp(−s eˣ), which Gauss-Hermite nodes miss for large θ.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Kernel
from copmc.numerics.interpolation import interpolated

_DROP = 36.0  # The integrand is followed until its logarithm has fallen by this much.
_BATCH = 512
_LARGEST_LOG_THETA = 9.0

# At nodes x: the log of a factor of the normal density, and its derivatives in x and in log s.
type Factor = Callable[[Floats], tuple[Floats, Floats, Floats, Floats]]


def _integrate(
    factor: Factor, theta: Floats, low: Floats, high: Floats, width: Floats, sharp: bool = False
) -> Floats:
    """log E exp(factor), and its partial derivatives in (log s, log θ) as moments.

    The moments of the narrower of the two curves cancel, so the wider one is differentiated. For
    a `sharp` factor that is the normal density, and the factor must depend on log s + x alone.
    """
    steps = (high - low) * np.sqrt(16 + 3 / width**2)
    count = int(np.max(steps, where=steps < 1e4, initial=16)) + 2
    x = low + (high - low) * np.linspace(0, 1, count)[:, None]
    log_factor, slope_x, slope_s, bend = factor(x)
    logs = log_factor - x**2 / (2 * theta)
    top = logs.max(axis=0)
    weight = np.exp(np.maximum(logs - top, -200.0))
    total = weight.sum(axis=0)

    def mean(values: Floats) -> Floats:
        return np.einsum("ij,ij->j", weight, values) / total

    if sharp:
        slope_s, slope_theta = x / theta, (x**2 / theta - 1) / 2
    else:
        slope_theta = slope_x * x / 2
    by_s, by_theta = mean(slope_s), mean(slope_theta)
    if sharp:
        bends = -1 / theta, -by_s, -by_theta - 0.5
    else:
        bends = mean(bend), mean(bend * x) / 2, by_theta / 2 + mean(bend * x**2) / 4
    off_s, off_theta = slope_s - by_s, slope_theta - by_theta
    return np.array(
        [
            top + np.log(total * (high - low) / (count - 1) / np.sqrt(2 * np.pi * theta)),
            by_s,
            by_theta,
            bends[0] + mean(off_s**2),
            bends[1] + mean(off_s * off_theta),
            bends[2] + mean(off_theta**2),
        ]
    )


def _moment(d: Floats, log_s: Floats, theta: Floats) -> Floats:
    """log E[Wᵈ exp(−sW)]."""
    from scipy.special import wrightomega

    omega = wrightomega(np.log(theta) + log_s + theta * d)
    mode = np.where(omega > 1, np.log(omega / theta) - log_s, theta * d - omega)
    rate = np.maximum(omega / theta, 1e-200)  # sW at the mode
    width = np.sqrt(theta / (1 + omega))
    spare = _DROP / rate
    left = np.minimum(np.sqrt(2 * _DROP * theta), spare + np.sqrt(2 * spare))
    right = np.minimum(np.sqrt(2 * _DROP) * width, np.log(2 + 2 * spare) + 1)

    columns = np.array(np.broadcast_arrays(d, log_s, theta, mode - left, mode + right, width))
    sharp = (omega > 1) & (d > 100)  # With fewer events the cancellation is harmless.
    result = np.empty((6, len(log_s)))
    for kind in np.unique(sharp):
        count, shift, variance, low, high, peak = columns.compress(sharp == kind, axis=1)
        part = _integrate(partial(_gamma_factor, count, shift), variance, low, high, peak, kind)
        part[1] -= kind * count  # Wᵈ = (sW)ᵈ s^−d, of which only the first is a function of sW.
        result[:, sharp == kind] = part
    return result


def _gamma_factor(d: Floats, log_s: Floats, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    q = np.exp(log_s + x)
    return d * x - q, d - q, -q, -q


def log_chance(log_q: Floats) -> tuple[Floats, Floats, Floats]:
    """log(1 − exp(−q)) and its two derivatives in log q."""
    clipped = np.clip(log_q, -40.0, 6.0)
    q = np.exp(clipped)
    odds = 1 / np.expm1(q)  # Against the event.
    slope = q * odds
    return np.minimum(log_q - clipped, 0) - np.log1p(odds), slope, slope * (1 - q - slope)


def _complement(log_s: Floats, theta: Floats) -> Floats:
    """log(1 − φ(s)), which keeps the digits of a small cumulative hazard."""
    centre, width = np.clip(-log_s, 0, theta), np.sqrt(theta)
    reach = np.sqrt(2 * _DROP) * width + np.minimum(theta, 1.0)

    def factor(x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        value, slope, bend = log_chance(log_s + x)
        return value, slope, slope, bend

    return _integrate(factor, theta, centre - reach, centre + reach, width)


def _moment_or_complement(d: Floats, log_s: Floats, theta: Floats) -> Floats:
    """`_moment`, with log φ taken from 1 − φ where φ is close to 1."""
    result = _moment(d, log_s, theta)
    if (near := (d == 0) & (result[0] > -1e-4)).any():
        f = _complement(log_s[near], theta[near])
        odds = np.exp(f[0]) / -np.expm1(f[0])
        bends = f[3:] + (1 + odds) * f[[1, 1, 2]] * f[[1, 2, 2]]
        result[:, near] = np.vstack([-np.log1p(odds), -odds * f[1:3], -odds * bends])
    return result


def _inverse(log_H: Floats, theta: Floats) -> Floats:
    """log φ⁻¹(exp(−H)) by Newton's method, with its derivatives by implicit differentiation."""
    early = log_H < 0
    H = np.exp(log_H)
    target, rise, bend = np.where(early, log_chance(log_H), -H)
    log_s = log_H - theta / 2  # By Jensen's inequality this is left of the root.
    f = np.empty((6, len(log_H)))
    moving = np.ones(len(log_H), dtype=bool)
    for _ in range(100):
        if (chosen := moving & early).any():
            f[:, chosen] = _complement(log_s[chosen], theta[chosen])
        if (chosen := moving & ~early).any():
            f[:, chosen] = _moment(np.zeros(1), log_s[chosen], theta[chosen])
        # Late, the equation is solved as log(−log φ) = log H, which is nearly straight.
        late_step = (log_H - np.log(-f[0])) * f[0] / f[1]
        step = np.where(early, (target - f[0]) / f[1], np.where(f[0] > -1e-3, 1 - log_s, late_step))
        log_s = np.where(moving, log_s + step, log_s)
        moving &= np.abs(step) > 1e-11 * (1 + np.abs(log_s))
        if not moving.any():
            break
    by_H, by_theta = rise / f[1], -f[2] / f[1]
    return np.array(
        [
            np.where(moving, np.nan, log_s),
            by_H,
            by_theta,
            (bend - f[3] * by_H**2) / f[1],
            -(f[3] * by_theta + f[4]) * by_H / f[1],
            -(f[3] * by_theta**2 + 2 * f[4] * by_theta + f[5]) / f[1],
        ]
    )


def _in_batches(function: Callable[..., Floats], *arguments: Floats) -> Floats:
    *values, log_theta = np.broadcast_arrays(*arguments)
    values.append(np.exp(np.where(log_theta > _LARGEST_LOG_THETA, np.nan, log_theta)))
    starts = range(0, len(log_theta), _BATCH)
    return np.hstack([function(*(value[k : k + _BATCH] for value in values)) for k in starts])


def _log_lognormal_moment(d: Floats, log_s: Floats, log_theta: Floats, order: int) -> Floats:
    direct = partial(_in_batches, _moment_or_complement)
    if (d == d[0]).all() and d[0] <= 1:
        return interpolated(partial(direct, d[:1]), log_s, log_theta)
    return direct(d, log_s, log_theta)


def _log_lognormal_inverse(log_H: Floats, log_theta: Floats, order: int) -> Floats:
    return interpolated(lambda x, at: _in_batches(_inverse, x, at), log_H, log_theta)


log_lognormal_moment = Kernel(_log_lognormal_moment, constants=1, variables=2)
log_lognormal_inverse = Kernel(_log_lognormal_inverse, constants=0, variables=2)
