"""The PVF polynomial of a high degree, by Cauchy's formula at a cost that does not grow with d.

Σ_j c[d, j] yʲ is d! times the coefficient of zᵈ in exp(y G), with G = (1 − (1 − z)^α)/α. With
t = log z that coefficient is Im ∫ exp(f) dt / π, where f = yG − dt, along any path that leaves
the negative real axis upwards. On the path of steepest descent f is real and nothing cancels.
A polygon with its corners on that path is close enough, and Cauchy's theorem makes it exact.
"""

import math

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Floats, Groups

type Complex = NDArray[np.complex128]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_SMALLEST_LOG_Y = -50.0  # Below this only the term j = 1 counts.
_BATCH = 48  # Polygons at a time, whose nodes then stay in the processor's cache.
# The logs of the ratio between neighbouring corners' radii, within 0.3/d of the saddle, where f
# hardly changes, and beyond.
_NEAR, _FAR = math.log(3.5), math.log(1.4)
_SERIES = [1 / (math.factorial(n) * (n + 3)) for n in range(18)]


def log_contour_integral(d: Floats, log_y: Floats, epsilon: Floats, order: int = 2) -> Floats:
    """The log of the polynomial and its partial derivatives in (log y, ε), for d above 1,000.

    Those above the order are left at 0.
    """
    shape = np.broadcast(d, log_y, epsilon).shape
    d, log_y, epsilon = (np.ravel(x) for x in np.broadcast_arrays(d, log_y, epsilon))
    lost = ~(np.abs(log_y) < 1e300) | np.isnan(epsilon)
    # Outside these limits one term outweighs the others beyond rounding: the first or the last.
    inside = np.fmin(np.fmax(log_y, _SMALLEST_LOG_Y), 2 * np.log(d) + 40)
    own = np.array([d, np.exp(inside), np.fmin(np.fmax(epsilon, 1e-30), 1 - 1e-16)])
    depth, result = _depth(*own), np.zeros((6, len(d)))
    for start in range(0, len(d), _BATCH):
        run = slice(start, start + _BATCH)
        partials = _integrate(own[:, run], depth[run], order)
        result[: len(partials), run] = partials
    result[0] += (log_y - inside) * np.where(log_y < inside, 1, d)
    result[:, lost] = np.nan
    return result.reshape(6, *shape)


def _integrate(own: Floats, depth: Floats, order: int) -> list[Floats]:
    """`own` has the rows d, y and ε. The nodes have a column for each side of each polygon."""
    from scipy.special import gammaln

    top, sides, start, end = _sides(own, depth)
    (d, y, epsilon), half = sides.spread(own), (end - start) / 2
    t = start + half * (1 + _NODES[:, None])
    z, log_w, g = _g(t, epsilon)
    term = y * g
    weight = np.exp(term - d * t - sides.spread(top)) * (half * _WEIGHTS[:, None])
    total = sides.sum(weight.imag.sum(axis=0))
    value = gammaln(own[0] + 1) + top + np.log(total / np.pi)
    if order == 0:
        return [value]

    def mean(values: Complex) -> Floats:
        return sides.sum((weight * values).imag.sum(axis=0)) / total

    first, second = _exponential_moments((1 - epsilon) * log_w)
    square = y * log_w * log_w
    term_e = square * first
    slope_y, slope_e = mean(term), mean(term_e)
    if order == 1:
        return [value, slope_y, slope_e]
    off_y, off_e = term - sides.spread(slope_y), term_e - sides.spread(slope_e)
    bend_y = slope_y + mean(off_y**2)
    if (clear := depth * np.sqrt(own[0]) > 5).any():
        # Clear of the cut, those terms of order d can cancel. Integration by parts removes d.
        rise = y * z * np.exp(-epsilon * log_w)
        rest = term - rise
        by_parts = rest + (rest - sides.spread(mean(rest))) ** 2 + epsilon * rise * z / (1 - z)
        bend_y = np.where(clear, mean(by_parts), bend_y)
    bend_e = mean(off_e**2 - square * log_w * second)
    return [value, slope_y, slope_e, bend_y, slope_e + mean(off_y * off_e), bend_e]


def _complex(real: Floats, imaginary: Floats) -> Complex:
    result = np.empty(real.shape, complex)
    result.real, result.imag = real, imaginary
    return result


def _polar(x: Complex) -> tuple[Floats, Floats, Floats]:
    """|eˣ|, and its products with the sine and with 1 − cos of the angle.

    With them, real functions do the work of NumPy's complex ones several times faster.
    """
    size, tangent = np.exp(x.real), np.tan(x.imag / 2)
    sine = 2 * size * tangent / (1 + tangent**2)
    return size, sine, sine * tangent


def _g(t: Complex, epsilon: Floats) -> tuple[Complex, Complex, Complex]:
    """z, log(1 − z) and G, each with the digits of both its parts."""
    (size, sine, versine), rise, alpha = _polar(t), np.expm1(t.real), 1 - epsilon
    z, less_one = _complex(size - versine, sine), _complex(rise - versine, sine)
    log_square = np.log(rise**2 + 2 * versine)
    np.log1p(size * (size - 2) + 2 * versine, out=log_square, where=size < 0.5)
    log_w = _complex(log_square / 2, np.arctan2(-sine, versine - rise))
    x = np.where(alpha < 0.5, alpha, -epsilon) * log_w
    _, sine, versine = _polar(x)
    power = _complex(np.expm1(x.real) - versine, sine)
    # Beside the branch cut the imaginary part is of order ε, and the second form keeps its digits.
    g = np.where(alpha < 0.5, -power, z + less_one * power)
    g *= 1 / alpha
    return z, log_w, g


def _depth(d: Floats, y: Floats, epsilon: Floats) -> Floats:
    """−t at the saddle point, which solves y z (1 − z)^−ε = d."""
    # Any nearer to 0 than this, its place is of no account.
    low = np.log(np.minimum(y, 1.0) * epsilon / d**2) - 5
    step, level = np.log(np.maximum(np.log(y), 0.0) + 50) - low, np.log(y / d)
    for _ in range(36):
        step /= 2
        depth = np.exp(low + step)
        low += step * (depth + epsilon * np.log(-np.expm1(-depth)) <= level)
    return depth


def _sides(own: Floats, depth: Floats) -> tuple[Floats, Groups, Complex, Complex]:
    """f at each saddle point, and the ends of the sides that count.

    The corners after the saddle are points with Im f = 0 on circles of growing radius around it.
    """
    d, y, epsilon = own
    width = 1 / np.sqrt(d * (1 + epsilon / np.expm1(depth)))
    nearest, farthest = np.log(np.minimum(depth, width) / 4 * d / 0.3), np.log(np.sqrt(d) * 54)
    first = nearest / np.where(nearest < 0, _NEAR, _FAR)
    corners = Groups(np.ceil(farthest / _FAR - first).astype(np.intp) + 1)
    place = corners.spread(first) + corners.position
    top = y * _g(-depth.astype(complex), epsilon)[2].real + d * depth
    saddle = -corners.spread(depth)
    d, y, epsilon = corners.spread(own)
    radius = np.exp(np.minimum(place * np.where(place < 0, _NEAR, _FAR), corners.spread(farthest)))
    radius *= 0.3 / d
    # The path can hug the cut, so the search is on the logarithm of the angle.
    low, step = np.full(len(d), -160.0), 160.0 + math.log(math.pi)
    for _ in range(17):
        step /= 2
        angle = np.exp(low + step)
        t = _complex(saddle + radius * np.cos(angle), radius * np.sin(angle))
        f = y * _g(t, epsilon)[2] - d * t
        low += step * (f.imag > 0)
    before, height = np.roll(t, 1), np.roll(f.real, 1) - corners.spread(top)
    before[corners.first], height[corners.first] = -depth, 0.0
    # The integral may be as small as yε beside the integrand.
    kept = ~(height < np.log(np.minimum(y, 1.0) * epsilon) - 60)
    return top, Groups(corners.sum(kept.astype(np.intp))), before[kept], t[kept]


def _exponential_moments(x: Complex) -> tuple[Complex, Complex]:
    """∫ s exp(xs) ds and ∫ s² exp(xs) ds over (0, 1), by a series where the closed forms cancel."""
    power, inverse = np.exp(x), 1 / x
    first = (power - (power - 1) * inverse) * inverse
    second = (power - 2 * first) * inverse
    if (small := np.abs(x) < 1).any():
        second[small] = series = np.polynomial.polynomial.polyval(x[small], _SERIES)
        first[small] = (power[small] - x[small] * series) / 2
    return first, second
