"""A bootstrap interval for θ that is simulated at its own ends.

A two-stage estimate of θ is biased, and by more the stronger the dependence. So the bias measured
at the estimate is too small, and an interval that is merely shifted by it is too narrow. Here each
end is the θ under which the estimate would be just extreme.
"""

import numpy as np

from copmc.arrays import Floats
from copmc.estimation import Estimator, Solution
from copmc.inference.resampling import Resampler, quantile
from copmc.inference.wald import critical_value
from copmc.parameters import Parameter


def _expit(x: Floats | float) -> Floats:
    return 1 / (1 + np.exp(-np.asarray(x)))


def with_overshoot(estimator: Estimator, solution: Solution) -> Floats:
    """The working vector, then p = expit(η).

    Where a boundary stopped the search, p goes on beyond 0 or 1 by one scoring step. Otherwise
    such refits would hide the tail that the interval needs.
    """
    eta = solution.z[-1]
    p = _expit(eta)
    if estimator.structure.edge(solution.z)[-1]:
        assert solution.last.scores is not None
        scores = solution.last.scores[-1] / (p * _expit(-eta))
        p = p + np.clip(scores.sum() / (scores @ scores + 1e-300), -1, 1)
    return np.append(solution.z, p)


class Inversion:
    """Finds the two ends in three rounds: at the estimate, at guessed ends, and at better ones.

    It works on u = log((p + κ₀)/(1 − p + κ₁)), with each κ a few standard errors of p. That is
    close to η, but finite on a boundary. Where p = 1 is no valid estimate κ₁ is 0, since otherwise
    all strong dependence would be squeezed together and the upper end fall short. The estimate is
    taken to be linear in u only over the short way from the last guess to the end.
    """

    def __init__(
        self, resampler: Resampler, eta: float, parameter: Parameter, level: float, count: int
    ) -> None:
        self._resampler, self._level, self._limit = resampler, level, parameter.limit
        pilot = max(count // 9, 4)
        first = max((count - pilot) // 7, 1)
        self.refits = resampler.run("Bootstrap", np.full((pilot, 1), eta))
        kappa = 3 * max(self.refits[:, -1].std(ddof=1), 1e-7)
        self._kappa = kappa, kappa if parameter.at_high else 1e-12
        self._observed = float(self._u(_expit(eta)))
        found = self._u(self.refits[:, -1])
        self._truth, self._side = np.full(len(found), self._observed), np.zeros(len(found))
        centre, reach = 2 * self._observed - found.mean(), critical_value(level) * found.std(ddof=1)
        self._simulate(centre - reach, max(centre, self._observed) + reach, 2 * first)
        slope, remainder = self._line()
        reach = critical_value(level) * remainder.std(ddof=2)
        guesses = (self._observed - remainder.mean() + np.array([-reach, reach])) / slope
        self._simulate(guesses[0], guesses[1], count - pilot - 2 * first)

    def _u(self, p: Floats) -> Floats:
        inside, (low, high) = np.clip(p, 0, 1), self._kappa
        slope = 1 / (inside + low) + 1 / (1 - inside + high)
        beyond = np.sign(p - inside) * np.log1p(np.abs(p - inside) * slope)
        return np.log((inside + low) / (1 - inside + high)) + beyond

    def _eta(self, u: Floats) -> Floats:
        low, high = self._kappa
        p = np.clip((1 + low + high) * _expit(u) - low, 1e-9, 1 - 1e-9)
        return np.log(p / (1 - p))

    def _simulate(self, lower: float, upper: float, count: int) -> None:
        # Not far above what has been seen, since near-perfect dependence cannot be fitted.
        highest = min(max(self.refits[:, -2].max(), 0.0) + 1.5, self._limit - 2)
        ends = np.clip(self._eta(np.array([lower, upper])), -18.0, highest)
        for side, end, size in ((-1, ends[0], count // 2), (1, ends[1], count - count // 2)):
            refits = self._resampler.run("Bootstrap", np.full((size, 1), end))
            self.refits = np.vstack([self.refits, refits])
            self._truth = np.append(self._truth, np.full(len(refits), self._u(_expit(end))))
            self._side = np.append(self._side, np.full(len(refits), side))

    def _line(self) -> tuple[float, Floats]:
        """The slope of the estimate in the truth, and what remains of each refit."""
        found, centred = self._u(self.refits[:, -1]), self._truth - self._truth.mean()
        slope = float(np.clip(centred @ found / (centred @ centred + 1e-300), 0.3, 1.5))
        return slope, found - slope * self._truth

    def _near_end(self, remainder: Floats, side: int) -> Floats:
        """One side's remainders. The first guess's show the spread, and the second the place."""
        own, truth = remainder[self._side == side], self._truth[self._side == side]
        if (early := truth != truth[-1]).any():
            own[early] += own[~early].mean() - own[early].mean()
        return own

    def _end(self, slope: float, remainder: Floats, side: int) -> float:
        tail = (1 - self._level) / 2
        p, guess = (tail if side > 0 else 1 - tail), self._truth[self._side == side][-1]
        reached = slope * guess + quantile(self._near_end(remainder, side), p)
        if side * (reached - self._observed) > 0 and side * (guess - self._observed) > 1e-9:
            # The guess went too far, where the spread may be smaller than at the end itself.
            # The quantile then moves faster than the mean.
            at_estimate = quantile(self._u(self.refits[self._side == 0, -1]), p)
            slope = max(slope, (reached - at_estimate) / (guess - self._observed))
        return float(guess - (reached - self._observed) / slope)

    def result(self) -> Floats:
        """The two ends and the corrected estimate, as values of η."""
        slope, remainder = self._line()
        lower, upper = sorted(self._end(slope, remainder, side) for side in (-1, 1))
        corrected = np.clip((self._observed - np.median(remainder)) / slope, lower, upper)
        return self._eta(np.array([lower, upper, corrected]))
