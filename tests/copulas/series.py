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
