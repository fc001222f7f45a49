"""The PVF polynomial of a high degree, by Cauchy's formula at a cost that does not grow with d.

Σ_j c[d, j] yʲ is d! times the coefficient of zᵈ in exp(y G), with G = (1 − (1 − z)^α)/α. With
t = log z that coefficient is Im ∫ exp(f) dt / π, where f = yG − dt, along any path that leaves
the negative real axis upwards. On the path of steepest descent f is real and nothing cancels.
A polygon with its corners on that path is close enough, and Cauchy's theorem makes it exact.
"""

import math

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Floats

type Complex = NDArray[np.complex128]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_SMALLEST_LOG_Y = -50.0  # Below this only the term j = 1 counts.


def log_contour_integral(d: float, log_y: float, epsilon: float) -> Floats:
    """The log of the polynomial and its partial derivatives in (log y, ε), for d above 1,000."""
    if not abs(log_y) < 1e300:
        return np.full(6, np.nan)
    # Outside these limits one term outweighs the others beyond rounding: the first or the last.
    inside = min(max(log_y, _SMALLEST_LOG_Y), 2 * math.log(d) + 40)
    y, epsilon = math.exp(inside), min(max(epsilon, 1e-30), 1 - 1e-16)
    alpha = 1 - epsilon
    corners = _corners(d, y, epsilon)
    half = np.diff(corners)[:, None] / 2
    t = np.concatenate([corners[:1], (corners[:-1, None] + half * (1 + _NODES)).ravel()])
    log_w, term = _log_w(t), y * _g(t, epsilon)
    f = term - d * t
    weight = np.exp(f[1:] - f[0].real) * (half * _WEIGHTS).ravel()
    total = weight.sum().imag

    def mean(values: Complex) -> float:
        return (weight @ values[1:]).imag / total

    first, second = _exponential_moments(alpha * log_w)
    term_e, term_ee = y * log_w**2 * first, -y * log_w**3 * second
    slope_y, slope_e = mean(term), mean(term_e)
    off_y, off_e = term - slope_y, term_e - slope_e
    bend_y = slope_y + mean(off_y**2)
    if corners[0].real < -1:
        # For a large y those two terms are of order d and cancel. Integration by parts removes d.
        z = np.exp(t)
        rise = y * z * np.exp(-epsilon * log_w)
        rest = term - rise
        bend_y = mean(rest + (rest - mean(rest)) ** 2 + epsilon * rise * z / (1 - z))
    value = math.lgamma(d + 1) + f[0].real + np.log(total / np.pi)
    return np.array(
        [
            value + (log_y - inside) * (1 if log_y < inside else d),
            slope_y,
            slope_e,
            bend_y,
            slope_e + mean(off_y * off_e),
            mean(term_ee + off_e**2),
        ]
    )


def _log_w(t: Complex) -> Complex:
    """log(1 − z). NumPy's complex log1p loses the digits of a small argument."""
    z = np.exp(t)
    small = 0.5 * np.log1p(np.abs(z) ** 2 - 2 * z.real) + 1j * np.arctan2(-z.imag, 1 - z.real)
    return np.where(np.abs(z) < 0.5, small, np.log(-np.expm1(t)))


def _g(t: Complex, epsilon: float) -> Complex:
    alpha, log_w = 1 - epsilon, _log_w(t)
    if alpha < 0.5:
        return np.divide(np.expm1(alpha * log_w), -alpha)
    # Beside the branch cut the imaginary part is of order ε, and this form keeps its digits.
    return (np.exp(t) + np.expm1(t) * np.expm1(-epsilon * log_w)) / alpha


def _corners(d: float, y: float, epsilon: float) -> Complex:
    """The saddle point, then points with Im f = 0 on circles of growing radius around it."""
    # The saddle solves y z (1 − z)^−ε = d. Any nearer to 0 than this, its place is of no account.
    low, high = math.log(min(y, 1.0) * epsilon / d**2) - 5, math.log(max(math.log(y), 0.0) + 50)
    for _ in range(45):
        middle = (low + high) / 2
        depth = math.exp(middle)
        beyond = math.log(y / d) - depth - epsilon * math.log(-math.expm1(-depth)) < 0
        low, high = (low, middle) if beyond else (middle, high)
    width = 1 / math.sqrt(d * (1 + epsilon / math.expm1(depth)))
    nearest, farthest = min(depth, width) / 4, 16 / math.sqrt(d)
    radii = np.geomspace(nearest, farthest, math.ceil(math.log(farthest / nearest, 1.4)) + 1)
    # The path can hug the cut, so the search is on the logarithm of the angle.
    lower, upper = np.full(len(radii), -160.0), np.full(len(radii), math.log(math.pi))
    for _ in range(24):
        angle = (lower + upper) / 2
        t = -depth + radii * np.exp(1j * np.exp(angle))
        above = (y * _g(t, epsilon) - d * t).imag > 0
        lower, upper = np.where(above, angle, lower), np.where(above, upper, angle)
    return np.concatenate([[-depth], t])


def _exponential_moments(x: Complex) -> tuple[Complex, Complex]:
    """∫ s exp(xs) ds and ∫ s² exp(xs) ds over (0, 1), by series where the closed forms cancel."""
    small = np.abs(x) < 1
    first = (np.exp(x) - np.expm1(x) / x) / x
    second = (np.exp(x) - 2 * first) / x
    for power, values in ((1, first), (2, second)):
        series = [1 / (math.factorial(n) * (n + power + 1)) for n in range(19)]
        values[small] = np.polynomial.polynomial.polyval(x[small], series)
    return first, second
