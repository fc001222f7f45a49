"""The sampler's coordinates x, in which the posterior is close to a standard normal."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from copmc.arrays import Floats
from copmc.bayes.smoothing import Walk
from copmc.bayes.target import Target
from copmc.parameters import Parameter


@dataclass(frozen=True, eq=False)
class Axes:
    target: Target
    mode: Floats
    root: Floats  # Of the inverse Hessian there.

    @property
    def size(self) -> int:
        return len(self.mode)

    def point(self, x: Floats) -> tuple[Floats, float]:
        """The target's argument, and the smoothing prior's σ."""
        return self.mode + self.root.dot(x), 1.0

    def log_density(self, x: Floats) -> tuple[float, Floats, Floats]:
        """With its gradient, and each cluster's log-likelihood."""
        value, gradient, terms = self.target.slopes(self.point(x)[0])
        return value, gradient.dot(self.root), terms


@dataclass(frozen=True, eq=False)
class SmoothedAxes(Axes):
    """Axes that move with σ, which has the last coordinate.

    A random walk's steps and its σ make a funnel if the data are few. Dividing the steps by σ makes
    one if they are many. Here each axis follows the normal approximation *given* σ, which suits
    both. The change of variables is exact, so a poor approximation costs only time.
    """

    walk: Walk
    precision: Floats  # The walk's, at σ = 1.
    sigma: float  # Where the mode was found.
    centre: Floats  # The mode, along the root's columns.
    share: Floats  # Of each column's precision there, the part that is the walk's.
    link: Parameter  # To σ.
    spread: float = 1.0  # Of the link's argument.

    @classmethod
    def at(cls, target: Target, walk: Walk, sigma: float, start: Floats) -> "SmoothedAxes":
        precision = walk.precision(len(start))
        mode, root = target.precondition(start, precision * (sigma**-2 - 1))
        share, turn = np.linalg.eigh(root.T * (precision / sigma**2) @ root)
        root, share = root @ turn, np.clip(share, 0, 1)
        link = Parameter("sigma", low=np.exp(walk.prior.lower[0]), high=np.exp(walk.prior.upper[0]))
        centre = np.linalg.solve(root, mode)
        return cls(target, mode, root, walk, precision, sigma, centre, share, link)

    @property
    def size(self) -> int:
        return len(self.mode) + 1

    def _precisions(self, sigma: float) -> Floats:
        return 1 - self.share + self.share * (self.sigma / sigma) ** 2

    def _scale(self, last: float) -> tuple[float, float, float, float]:
        """σ and the slope of log σ, then the log density of σ's coordinate and its slope."""
        t = self.link.unconstrain(self.sigma) + self.spread * last
        sigma = self.link.constrain(t)[()]
        rate = self.spread * self.link.slope(t) / sigma
        value, slope = self.walk.prior.log_density(np.log([sigma]), 1)[:2]
        jacobian, turn, _ = self.link.log_slope(t)
        count = len(self.walk.steps)  # Their densities each have a factor 1/σ.
        value = value + jacobian - count * np.log(sigma)
        return sigma, rate, value, (slope[0] - count) * rate + turn * self.spread

    def marginal(self) -> tuple[float, float]:
        """The approximate posterior's centre as a σ, and its deviation in the link's argument."""
        grid, logs = np.linspace(-6, 6, 121), []
        for last in grid:
            sigma, _, value, _ = self._scale(last)
            p = self._precisions(sigma)
            logs.append(value + (self.centre**2 * (1 / p - 1) - np.log(p)).sum() / 2)
        weight = softmax(np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf))
        mean = weight @ grid
        return self._scale(mean)[0], max(np.sqrt(weight @ (grid - mean) ** 2), 0.03)

    def point(self, x: Floats) -> tuple[Floats, float]:
        sigma = self._scale(x[-1])[0]
        p = self._precisions(sigma)
        return self.root @ (self.centre / p + x[:-1] / np.sqrt(p)), sigma

    def log_density(self, x: Floats) -> tuple[float, Floats, Floats]:
        sigma, rate, value, slope = self._scale(x[-1])
        p = self._precisions(sigma)
        mean, offset = self.centre / p, x[:-1] / np.sqrt(p)
        w = self.root @ (mean + offset)
        height, along, terms = self.target.slopes(w, self.precision * (sigma**-2 - 1))
        along = along @ self.root
        falls = 2 * self.share * (self.sigma / sigma) ** 2 / p  # −d log p / d log σ
        in_log_sigma = (
            falls @ (along * (mean + offset / 2) + 0.5) + self.precision @ w**2 / sigma**2
        )
        gradient = np.append(along / np.sqrt(p), slope + in_log_sigma * rate)
        return height + value - np.log(p).sum() / 2, gradient, terms


def axes_at(target: Target, start: Floats) -> Axes:
    """Around the mode that a search from this point finds."""
    if (walk := target.priors.walk) is None:
        return Axes(target, *target.precondition(start))
    sigma = float(np.exp(walk.prior.inside[0]))
    for _ in range(5):
        axes = SmoothedAxes.at(target, walk, sigma, start)
        (sigma, spread), start = axes.marginal(), axes.mode
        if abs(np.log(sigma / axes.sigma)) < spread / 2:
            break
    return replace(axes, spread=spread)
