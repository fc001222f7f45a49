"""Each generator as the literature states it, in mpmath and on the paper's scale.

Nothing here uses the package. Low derivatives are differences of φ itself. High ones come from
the mixing law, as E[Wᵈ exp(−sW)].
"""

import mpmath as mp

from tests.copulas import series

LOW = 8


def log1m_exp(x):
    """log(1 − exp(−x))."""
    return mp.log(-mp.expm1(-x)) if x < 1 else mp.log1p(-mp.exp(-x))


def logistic(x):
    return 1 / (1 + mp.exp(-x))


class Definition:
    """A family gives `generator(s, …)`, `log_moment(d, s, …)` for a high d, and `tau(…)`."""

    def constrain(self, *eta):
        return [mp.exp(value) for value in eta]

    def log_derivative(self, d, log_s, *eta):
        if d > LOW:
            return self.log_moment(d, mp.exp(log_s), *self.constrain(*eta))
        # A difference loses the digits of its step, and those of a small s, at each order.
        with mp.workdps(mp.mp.dps + 100 + 130 * d):
            s, values = mp.exp(log_s), self.constrain(*eta)
            step = s * mp.mpf(10) ** -40
            terms = [(-1) ** k * mp.binomial(d, k) for k in range(d + 1)]
            heights = [self.generator(s + k * step, *values) for k in range(d + 1)]
            return mp.log(mp.fdot(terms, heights) / step**d)


class Independence(Definition):
    def generator(self, s):
        return mp.exp(-s)

    def log_moment(self, d, s):
        return -s

    def tau(self):
        return 0


class Clayton(Definition):
    def generator(self, s, theta):
        return (1 + theta * s) ** (-1 / theta)

    def log_moment(self, d, s, theta):
        shape = 1 / theta
        return mp.log(mp.rf(shape, d) * theta**d) - (shape + d) * mp.log1p(theta * s)

    def tau(self, theta):
        return theta / (theta + 2)


def _log_polynomial(d, log_y, epsilon):
    """The series' result, continued from the nearest floats by its Taylor polynomial."""
    point = float(log_y), float(epsilon)
    ratios = (term.as_integer_ratio() for term in series.log_polynomial(d, *point))
    a, b = log_y - point[0], epsilon - point[1]
    return mp.fdot([mp.mpf(p) / q for p, q in ratios], [1, a, b, a * a / 2, a * b, b * b / 2])


class Gumbel(Definition):
    def constrain(self, eta):
        return [logistic(-eta)]

    def generator(self, s, theta):
        return mp.exp(-(s**theta))

    def log_moment(self, d, s, theta):
        return _log_polynomial(d, mp.log(theta * s**theta), 1 - theta) - s**theta - d * mp.log(s)

    def tau(self, theta):
        return 1 - theta


class PVF(Definition):
    def constrain(self, log_theta, logit_alpha):
        return [mp.exp(log_theta), logistic(logit_alpha)]

    def generator(self, s, theta, alpha):
        gamma = (1 - alpha) / theta
        return mp.exp(-(gamma ** (1 - alpha)) / alpha * ((gamma + s) ** alpha - gamma**alpha))

    def log_moment(self, d, s, theta, alpha):
        gamma = (1 - alpha) / theta
        y = gamma ** (1 - alpha) * (gamma + s) ** alpha
        return (
            _log_polynomial(d, mp.log(y), 1 - alpha) - (y - gamma) / alpha - d * mp.log(gamma + s)
        )

    def tau(self, theta, alpha):
        # Hougaard's formula, whose exponential integral is written as the integral that it is.
        rate = 2 * (1 - alpha) / (theta * alpha)
        points = sorted({0, min(rate, 1), min(rate, 1) ** 0.5, 1, 10, 100})
        integral = mp.quad(lambda x: mp.exp(-x) * (1 + x / rate) ** (1 - 1 / alpha), points)
        return 1 - alpha - alpha * rate * (1 - integral)


class BB1(Definition):
    def constrain(self, log_theta, eta):
        return [mp.exp(log_theta), logistic(-eta)]

    def generator(self, s, theta, alpha):
        return (1 + theta * s**alpha) ** (-1 / theta)

    def log_moment(self, d, s, theta, alpha):
        x = s**alpha
        logs = mp.log(alpha * x / (1 + theta * x)), mp.log(theta), 1 - alpha
        point = [float(value) for value in logs]
        ratios = (term.as_integer_ratio() for term in series.log_compound_polynomial(d, *point))
        a, b, c = (value - near for value, near in zip(logs, point, strict=True))
        changes = [1, a, b, c, a * a / 2, a * b, a * c, b * b / 2, b * c, c * c / 2]
        polynomial = mp.fdot([mp.mpf(p) / q for p, q in ratios], changes)
        return polynomial - mp.log1p(theta * x) / theta - d * mp.log(s)

    def tau(self, theta, alpha):
        return 1 - 2 * alpha / (theta + 2)


class InverseGaussian(Definition):
    def generator(self, s, theta):
        return mp.exp((1 - mp.sqrt(1 + 2 * theta * s)) / theta)

    def log_moment(self, d, s, theta):
        root = mp.sqrt(1 + 2 * theta * s)
        return log_bessel_ratio(d, root / theta) + (1 - root) / theta - d * mp.log(root)

    def tau(self, theta):
        return 0.5 - 1 / theta + 2 / theta**2 * mp.exp(2 / theta) * mp.e1(2 / theta)


def log_bessel_ratio(d, x):
    """log K(d − ½, x)/K(½, x), by the Bessel function's recurrence, which is stable upwards."""
    before = now = mp.mpf(1)
    inverse = 1 / x
    for k in range(1, d):
        before, now = now, before + (2 * k - 1) * inverse * now
    return mp.log(now)


class Counting(Definition):
    """A mixing law on 1, 2, …"""

    def log_moment(self, d, s, theta):
        rate = s + self.decay(theta)
        # The terms trace a smooth bell. Where it is wide, a sample of them gives the same sum.
        centre, width = d / rate, mp.sqrt(d) / rate
        stride = max(1, mp.ldexp(1, int(mp.floor(mp.log(width / 2, 2)))))
        middle, reach = mp.floor(centre / stride), int(14 * width / stride) + 3
        counts = [(middle + k) * stride for k in range(-reach, reach + 1) if middle + k > 0]
        terms = [k**d * mp.exp(-rate * k) * self.mass(k, theta) for k in counts]
        return mp.log(stride * mp.fsum(terms))

    def decay(self, theta):
        """P(W = k) is mass(k) exp(−k · decay)."""
        return 0


class Frank(Counting):
    def generator(self, s, theta):
        return -log1m_exp(s + self.decay(theta)) / theta

    def decay(self, theta):
        return -log1m_exp(theta)

    def mass(self, k, theta):
        return 1 / (k * theta)

    def tau(self, theta):
        debye = mp.quad(lambda x: x / mp.expm1(x), [0, min(theta, 5), min(theta, 100)]) / theta
        return 1 - 4 * (1 - debye) / theta


class Joe(Counting):
    def constrain(self, eta):
        return [1 + mp.exp(eta)]

    def generator(self, s, theta):
        return -mp.expm1(log1m_exp(s) / theta)

    def mass(self, k, theta):
        if k > 1e60:  # Stirling's formula, to a relative 1/k.
            return k ** (-1 - 1 / theta) / (theta * mp.gamma(1 - 1 / theta))
        return mp.gamma(k - 1 / theta) / (theta * mp.gamma(1 - 1 / theta) * mp.gamma(k + 1))

    def tau(self, theta):
        if theta == 2:
            return 2 - mp.pi**2 / 6
        return 1 + 2 * (mp.digamma(2) - mp.digamma(1 + 2 / theta)) / (2 - theta)


class AMH(Counting):
    def constrain(self, eta):
        return [logistic(eta)]

    def generator(self, s, theta):
        return (1 - theta) / (mp.exp(s) - theta)

    def decay(self, theta):
        return -mp.log(theta)

    def mass(self, k, theta):
        return (1 - theta) / theta

    def tau(self, theta):
        return 1 - 2 * (theta + (1 - theta) ** 2 * mp.log1p(-theta)) / (3 * theta**2)


class LogNormal(Definition):
    def log_derivative(self, d, log_s, eta):
        """A fine trapezoid rule in log W, outwards from the mode until the terms are negligible."""
        with mp.workdps(85):
            theta, s = mp.exp(eta), mp.exp(log_s)
            omega = mp.lambertw(theta * s * mp.exp(theta * d)).real
            if d == 0 and log_s < 0:
                # 1 − φ is summed, so that a tiny H keeps its digits.
                def term(x):
                    return -mp.expm1(-s * mp.exp(x)) * mp.exp(-x * x / (2 * theta))

                return mp.log1p(-self._sum(term, min(theta, -log_s), theta, theta))

            def term(x):
                return mp.exp(d * x - s * mp.exp(x) - x * x / (2 * theta))

            return mp.log(self._sum(term, theta * d - omega, theta / (1 + omega), theta))

    def tau(self, theta):
        # The chance that the same cluster is first in both members, given log W − log W′.
        def concordance(x):
            return (logistic(x) ** 2 + logistic(-x) ** 2) * mp.npdf(x, 0, mp.sqrt(2 * theta))

        points = sorted([0, 1, 5, *(k * mp.sqrt(theta) for k in (1, 4, 16))])
        return 4 * mp.quad(concordance, points) - 1

    @staticmethod
    def _sum(term, mode, variance, theta):
        # Rounded to floats, the nodes are the same at all points of a difference formula.
        mode, step = mp.mpf(float(mode)), mp.mpf(float(min(0.22, mp.sqrt(variance) / 2)))
        total = top = term(mode)
        for sign in (-step, step):
            x, last = mode, top
            while last > top * 1e-19:
                x += sign
                total += (last := term(x))
        return total * step / mp.sqrt(2 * mp.pi * theta)


class TwoPoint(Definition):
    def generator(self, s, theta):
        return (mp.exp(-s) + mp.exp(-s * (1 + theta))) / 2

    def log_moment(self, d, s, theta):
        return mp.log((mp.exp(-s) + (1 + theta) ** d * mp.exp(-s * (1 + theta))) / 2)

    def tau(self, theta):
        return (theta / (2 + theta)) ** 2 / 2


DEFINITIONS = {
    "amh": AMH(),
    "bb1": BB1(),
    "clayton": Clayton(),
    "frank": Frank(),
    "gumbel": Gumbel(),
    "independence": Independence(),
    "inverse_gaussian": InverseGaussian(),
    "joe": Joe(),
    "lognormal": LogNormal(),
    "pvf": PVF(),
    "two_point": TwoPoint(),
}
