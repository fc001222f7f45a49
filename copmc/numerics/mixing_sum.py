"""The Stirling polynomial of a high degree, at a cost that does not grow with d.

With s = log(1 + 1/y) and α = 1 − ε, it is a sum over the values k of the mixing variable:

    Q(d, y, ε) = (1 + y)^α Σ_k p_k kᵈ e^−ks,    p_k = ε(ε + 1)…(ε + k − 2)/k!.

The terms peak at k = d/s with a standard deviation of √d/s. A narrow peak is summed. A wide one
is its own integral, from which it differs by about exp(−2π² d/s²), and that integral has a series.
"""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from copmc.arrays import Floats

_WIDE = 1.7  # Standard deviation.
_BEFORE, _TERMS = 16, 40  # For d above 100, a narrow peak falls by e^−40 within these.
_SERIES = 15  # Each term is at most s/d of the one before.
_BATCH = 1_500


def log_mixing_sum(d: Floats, log_y: Floats, epsilon: Floats) -> Floats:
    """log Q and its partial derivatives in (log y, ε), for d above 100."""
    d, log_y, epsilon = np.broadcast_arrays(d, log_y, np.maximum(epsilon, 1e-100))
    s, log_rise = np.logaddexp(0, -log_y), np.logaddexp(0, log_y)
    x, rest = np.exp(-s), np.exp(-log_rise)
    log_s = np.where(log_y > 40, -log_y, np.log(np.maximum(s, 1e-30)))
    wide, f = _WIDE * s < np.sqrt(d), np.empty((6, len(d)))
    for route, chosen, at in ((_series, wide, log_s), (_sum, ~wide, s)):
        places = np.flatnonzero(chosen)
        for start in range(0, len(places), _BATCH):
            own = places[start : start + _BATCH]
            f[:, own] = route(d[own], at[own], epsilon[own])
    # The two derivatives in log y of the route's variable, which is log s or s.
    slope = -np.where(wide, np.exp(-log_rise - log_s), rest)
    bend = -slope * (x + wide * slope)
    # The series has a factor s^α, which nearly cancels (1 + y)^α and so is taken with it.
    alpha, log_base, rise = 1 - epsilon, log_rise + wide * log_s, x + wide * slope
    return np.array(
        [
            f[0] + alpha * log_base,
            f[1] * slope + alpha * rise,
            f[2] - log_base,
            f[3] * slope**2 + f[1] * bend + alpha * (x * rest + wide * bend),
            f[4] * slope - rise,
            f[5],
        ]
    )


def _log_rising(n: Floats, epsilon: Floats) -> Floats:
    """log ε(ε + 1)…(ε + n − 1), and its two derivatives."""
    from scipy.special import digamma, gammaln, zeta

    ends = np.array([n + epsilon, epsilon])
    values = np.array([gammaln(ends), digamma(ends), zeta(2, ends)])
    return values[:, 0] - values[:, 1]


def _sum(d: Floats, s: Floats, epsilon: Floats) -> list[Floats]:
    """The log of the sum, and its derivatives in (s, ε) as moments under its terms."""
    from scipy.special import gammaln

    peak = np.maximum(np.round(d / s), 1)
    first = np.maximum(peak - _BEFORE, 1)
    k = first + np.arange(_TERMS)[:, None]
    factor, away = (k[1:] - 2) + epsilon, k - peak
    log_p, slope, bend = steps = np.zeros((3, *k.shape))
    steps[:, 1:] = np.cumsum([np.log(factor / k[1:]), 1 / factor, -1 / factor**2], axis=1)
    logs = log_p + d * np.log1p(away / peak) - away * s
    top = logs.max(axis=0)
    weight = np.exp(np.maximum(logs - top, -300.0))
    total = weight.sum(axis=0)

    def mean(values: Floats) -> Floats:
        return np.einsum("ij,ij->j", weight, values) / total

    shift, by_epsilon, base = mean(away), mean(slope), _log_rising(first - 1, epsilon)
    off_k, off_epsilon = away - shift, slope - by_epsilon
    return [
        base[0] - gammaln(first + 1) + d * np.log(peak) - peak * s + top + np.log(total),
        -peak - shift,
        base[1] + by_epsilon,
        mean(off_k**2),
        -mean(off_k * off_epsilon),
        base[2] + mean(bend + off_epsilon**2),
    ]


@cache
def _series_coefficients() -> Floats:
    """For each n, a polynomial in α: (α + 1)…(α + n) times the term sⁿ of ((eˢ − 1)/s)^α."""
    base = 1 / np.cumprod(np.arange(1.0, _SERIES + 1))
    powers, rising = [np.ones(1)], np.ones(1)
    table = np.zeros((2 * _SERIES, _SERIES))
    table[0, 0] = 1.0
    for n in range(1, _SERIES):
        # Miller's recurrence for a power of a series.
        parts = (np.convolve([k - n, k], powers[n - k]) * base[k] / n for k in range(1, n + 1))
        powers.append(sum((np.pad(p, (0, n + 1 - len(p))) for p in parts), np.zeros(n + 1)))
        rising = np.convolve(rising, [n, 1])
        table[: 2 * n + 1, n] = np.convolve(rising, powers[n])
    slopes = (np.pad(polynomial.polyder(table, m, -1), ((0, m), (0, 0))) for m in range(3))
    return np.array([slope.T for slope in slopes])  # The table and its derivatives in ε.


def _series(d: Floats, log_s: Floats, epsilon: Floats) -> list[Floats]:
    """The log of the integral over s^α, and its derivatives in (log s, ε).

    The sum is the d-th derivative of −(1 − e^−s)^α/α, which is taken of each power of s in turn.
    """
    alpha, n = 1 - epsilon, np.arange(_SERIES)[:, None]
    c, c_e, c_ee = _series_coefficients() @ np.vander(alpha, 2 * _SERIES, increasing=True).T
    inverse = np.where(n > 0, 1 / (d - alpha - n), 0.0)
    scale = np.cumprod(np.where(n > 0, np.exp(np.maximum(log_s, -40.0)) * inverse, 1.0), axis=0)
    slope, bend = -np.cumsum(inverse, axis=0), np.cumsum(inverse**2, axis=0)
    term, term_e = scale * c, scale * (c_e + c * slope)
    term_ee = scale * (c_ee + 2 * c_e * slope + c * (slope**2 + bend))
    total = term.sum(axis=0)
    by_s, by_e, by_ss, by_se, by_ee = (
        part.sum(axis=0) / total for part in (n * term, term_e, n**2 * term, n * term_e, term_ee)
    )
    base = _log_rising(d - 1, epsilon)
    return [
        base[0] - d * log_s + np.log(total),
        by_s - d,
        base[1] + by_e,
        by_ss - by_s**2,
        by_se - by_s * by_e,
        base[2] + by_ee - by_e**2,
    ]
