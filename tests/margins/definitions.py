"""Each margin's cumulative hazard in mpmath, on the reported scale and in the user's time.

The arguments are the time, the linear predictor, the knots and the parameters.
"""

from itertools import pairwise

import mpmath as mp


def exponential(t, linear, knots, rate):
    return rate * t * mp.exp(linear)


def weibull(t, linear, knots, rate, rho):
    return rate * t**rho * mp.exp(linear)


def gompertz(t, linear, knots, rate, gamma):
    return rate * (mp.expm1(gamma * t) / gamma if gamma else t) * mp.exp(linear)


def piecewise_exponential(t, linear, knots, *rates):
    spans = [max(min(t, high) - low, 0) for low, high in pairwise([0, *knots, mp.inf])]
    return mp.fdot(rates, spans) * mp.exp(linear)


def loglogistic(t, linear, knots, mu, sigma):
    return mp.log1p((t / mp.exp(mu + linear)) ** (1 / sigma))


def lognormal(t, linear, knots, mu, sigma):
    w = (mp.log(t) - mu - linear) / sigma
    return -mp.log(mp.ncdf(-w)) if w > 0 else -mp.log1p(-mp.ncdf(w))


def spline(t, linear, knots, rate, *rho):
    inner = [mp.log(knot) for knot in knots]
    padded = [inner[0]] * 2 + inner + [inner[-1]] * 2

    def shape(x):
        """De Boor's algorithm, and the end values beyond the knots."""
        if not inner[0] < x < inner[-1]:
            return rho[0] if x <= inner[0] else rho[-1]
        k = sum(knot <= x for knot in inner) - 1

        def between(low, high, a, b):
            return a + (b - a) * (x - padded[k + low]) / (padded[k + high] - padded[k + low])

        return between(2, 3, between(1, 3, *rho[k : k + 2]), between(2, 4, *rho[k + 1 : k + 3]))

    def area(x):
        """Simpson's rule is exact between knots."""
        spans = pairwise([inner[0], *(knot for knot in inner[1:] if knot < x), x])
        return sum((b - a) * (shape(a) + 4 * shape((a + b) / 2) + shape(b)) / 6 for a, b in spans)

    return rate * mp.exp(area(mp.log(t)) - area(mp.mpf(0)) + linear)


def odds_spline(t, linear, knots, *parameters):
    return mp.log1p(spline(t, linear, knots, *parameters))


def cox(t, linear, knots, *steps):
    reached = [step for step, knot in zip(steps, knots, strict=False) if knot <= t]
    return (reached[-1] if reached else 0) * mp.exp(linear)


DEFINITIONS = {
    function.__name__: function
    for function in (
        cox,
        exponential,
        gompertz,
        loglogistic,
        lognormal,
        odds_spline,
        piecewise_exponential,
        spline,
        weibull,
    )
}
