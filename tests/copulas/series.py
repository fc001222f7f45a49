"""The PVF polynomial from power series in extended precision, without the package's recursion.

The polynomial is d! [zᵈ] F, where F = exp(yG) and G = (1 − (1 − z)^α)/α. Since F′ = yG′F, each
coefficient of F is a sum of positive terms in the earlier ones.
"""

from functools import cache

import numpy as np
import pytest

LONG = np.longdouble


@cache
def log_polynomial(d, log_y, epsilon):
    """The value and the partial derivatives in (log y, ε), in the order of a kernel's."""
    if np.finfo(LONG).eps > 1e-18:
        pytest.skip("this platform has no extended-precision floats")
    k = np.arange(1, d + 1, dtype=LONG)
    factors = LONG(epsilon) + (k[:-1] - 1)
    # Rescaling z keeps the coefficients in range when y is large.
    log_radius = min(LONG(0), np.log(LONG(d)) - log_y)
    g = np.cumprod(np.append(np.exp(log_y + log_radius), np.exp(log_radius) * factors / k[1:]))
    first = np.append(LONG(0), np.cumsum(1 / factors))
    second = np.append(LONG(0), np.cumsum(2 * first[:-1] / factors))
    f, weighted, shift = np.ones(d + 1, LONG), k * g, LONG(0)
    for n in range(1, d + 1):
        f[n] = weighted[:n] @ f[n - 1 :: -1] / n
        if f[n] > 1e300:
            shift += np.log(f[n])
            f[: n + 1] /= f[n]
    g, g_e, g_ee = (np.append(LONG(0), g * factor) for factor in (1, first, second))

    def mean(*series):
        product = series[0] if len(series) == 1 else np.convolve(*series)[: d + 1]
        return product @ f[::-1] / f[d]

    by_y, by_e = mean(g), mean(g_e)
    return (
        np.log(k).sum() + np.log(f[d]) + shift - d * log_radius,
        by_y,
        by_e,
        by_y + mean(g, g) - by_y**2,
        by_e + mean(g, g_e) - by_y * by_e,
        mean(g_ee) + mean(g_e, g_e) - by_e**2,
    )


@cache
def log_compound_polynomial(d, log_y, log_theta, epsilon):
    """BB1's polynomial, with its partial derivatives in (log y, log θ, ε).

    It is d! [zᵈ] F for F = (1 − θyG)^(−1/θ). Since (1 − θyG)F′ = yG′F, the coefficients obey
    n f[n] = Σ_k (k + θ(n − k)) y g[k] f[n − k], and the product rule carries their derivatives.
    """
    if np.finfo(LONG).eps > 1e-18:
        pytest.skip("this platform has no extended-precision floats")
    k, theta = np.arange(1, d + 1, dtype=LONG), np.exp(LONG(log_theta))
    factors = LONG(epsilon) + (k[:-1] - 1)
    log_radius = min(LONG(0), np.log(d / (1 + theta * d)) - log_y)
    g = np.cumprod(np.append(np.exp(log_y + log_radius), np.exp(log_radius) * factors / k[1:]))
    first = np.append(LONG(0), np.cumsum(1 / factors))
    second = np.append(LONG(0), np.cumsum(2 * first[:-1] / factors))
    # The rows are f and its derivatives in y, t, e, yy, yt, ye, tt, te, ee.
    f, shift = np.zeros((10, d + 1), LONG), LONG(0)
    f[0, 0] = 1
    for n in range(1, d + 1):
        by_t = theta * (n - k[:n]) * g[:n] / n
        plain, past = k[:n] * g[:n] / n + by_t, f[:, n - 1 :: -1]
        p, t, e = past @ plain, past[:4] @ by_t, past[:4] @ (plain * first[:n])
        te, ee = past[0] @ (by_t * first[:n]), past[0] @ (plain * second[:n])
        f[:, n] = p + np.array(
            [
                *(0, p[0], t[0], e[0]),
                *(2 * p[1] + p[0], p[2] + t[1] + t[0], p[3] + e[1] + e[0]),
                *(2 * t[2] + t[0], t[3] + e[2] + te, 2 * e[3] + ee),
            ]
        )
        if f[0, n] > 1e300:
            shift += np.log(f[0, n])
            f[:, : n + 1] /= f[0, n]
    moments = f[:, d] / f[0, d]
    bends = moments[4:] - np.outer(moments[1:4], moments[1:4])[np.triu_indices(3)]
    return (np.log(k).sum() + np.log(f[0, d]) + shift - d * log_radius, *moments[1:4], *bends)
