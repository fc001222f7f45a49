"""Parametric bootstrap intervals, corrected for bias.

A two-stage estimate of θ is biased, and by more the stronger the dependence. So the bias measured
at the estimate is too small, and an interval shifted by it is too narrow. For a copula with one
parameter the data are therefore simulated at the interval's own ends: each end is the θ under
which the estimate is just extreme. Every other parameter gets the basic bootstrap interval.
"""

import numpy as np

from copmc.arrays import Floats
from copmc.results.records import Origin
from copmc.results.resampling import Resampler
from copmc.results.wald import critical_value, estimates, pinned

_WHAT = "Bootstrap"


def bootstrap_intervals(origin: Origin, resampler: Resampler, level: float, count: int) -> Floats:
    """Lower limits, upper limits and corrected estimates, as three rows."""
    structure, z = origin.estimator.structure, origin.solution.z
    part, tail = structure.association, (1 - level) / 2
    inversion = None
    if len(z[part]) == 1:
        inversion = _Inversion(resampler, z[-1], structure.bounds[1][-1], level, count)
        refits = inversion.refits
    else:
        refits = resampler.run(_WHAT, np.tile(z[part], (count, 1)))[1]
    resampler.finish()

    centre, values = structure.unconstrained(z), structure.unconstrained(refits)
    on_edge = (structure.edge(refits) != 0).any(axis=0)
    touches_edge = (structure.affine[0][:, on_edge] != 0).any(axis=1)
    rows = np.empty((3, len(z)))
    for k, column in enumerate(values.T):
        if touches_edge[k]:
            rows[:, k] = _corrected_percentiles(column, centre[k], tail)
        else:
            ends = _quantile(column, 1 - tail), _quantile(column, tail), column.mean()
            rows[:, k] = 2 * centre[k] - np.array(ends)
    rows[:, pinned(structure, z)] = np.nan
    if inversion is not None:
        rows[:, -1] = inversion.result()
    for k, parameter in enumerate(structure.parameters):
        if parameter.at_low is not None:
            rows[rows[:, k] <= parameter.floor, k] = -np.inf
            rows[rows[:, k] >= parameter.limit, k] = np.inf
    rows = structure.constrain(rows)
    corrected = np.where(np.isnan(rows[2]), estimates(structure, z), rows[2])
    return np.vstack([np.sort(rows[:2], axis=0), corrected])


def _quantile(values: Floats, p: float) -> float:
    """The value that a further draw falls below with chance p."""
    n = len(values)
    if min(p, 1 - p) * (n + 1) >= 1:
        return float(np.quantile(values, p, method="weibull"))
    from scipy.special import stdtrit

    return float(values.mean() + stdtrit(n - 1, p) * values.std(ddof=1) * np.sqrt(1 + 1 / n))


def _corrected_percentiles(values: Floats, estimate: float, tail: float) -> Floats:
    """Efron's bias-corrected percentiles, which an infinite distance to a boundary does not upset."""
    from scipy.special import ndtr, ndtri

    shift = ndtri(((values < estimate).sum() + 0.5) / (len(values) + 1))
    return np.quantile(values, ndtr(2 * shift + ndtri([tail, 1 - tail, 0.5])), method="nearest")


class _Inversion:
    """Finds the two ends in three rounds: at the estimate, at guessed ends, and at better ones.

    It works on u = log((p + κ)/(1 − p + κ)) with p = expit(η) and κ a few standard errors of p.
    That is close to η, but finite on a boundary. The estimate is taken to be linear in u only
    over the short way from the last guess to the end.
    """

    def __init__(
        self, resampler: Resampler, eta: float, limit: float, level: float, count: int
    ) -> None:
        self._resampler, self._tail, self._limit = resampler, (1 - level) / 2, limit
        pilot = max(count // 9, 4)
        first = max((count - pilot) // 7, 1)
        self.refits = resampler.run(_WHAT, np.full((pilot, 1), eta))[1]
        low, middle, high = np.quantile(_expit(self.refits[:, -1]), [0.16, 0.5, 0.84])
        spread = max(high - middle, middle - low, np.std(_expit(self.refits[:, -1])))
        self._kappa = 3 * spread if spread > 1e-7 else 0.3
        self._observed = self._u(eta)
        self._truth, self._side = (
            np.full(len(self.refits), self._observed),
            np.zeros(len(self.refits)),
        )
        centre = 2 * self._observed - np.median(self._u(self.refits[:, -1]))
        slope = 1 / (middle + self._kappa) + 1 / (1 - middle + self._kappa)
        reach = critical_value(level) * slope * self._kappa / 3
        self._simulate(centre - reach, centre + reach, 2 * first)
        self._simulate(*self._ends(rough=True), count - pilot - 2 * first)

    def _u(self, eta: Floats | float) -> Floats:
        return np.log((_expit(eta) + self._kappa) / (_expit(-eta) + self._kappa))

    def _eta(self, u: Floats) -> Floats:
        p = np.clip((1 + 2 * self._kappa) * _expit(u) - self._kappa, 1e-9, 1 - 1e-9)
        return np.log(p / (1 - p))

    def _simulate(self, lower: float, upper: float, count: int) -> None:
        # Just inside an end that is not a valid estimate, since refits would fail there.
        ends = np.clip(self._eta(np.array([lower, upper])), -18.0, self._limit - 2)
        for side, end, size in ((-1, ends[0], count // 2), (1, ends[1], count - count // 2)):
            refits = self._resampler.run(_WHAT, np.full((size, 1), end))[1]
            self.refits = np.vstack([self.refits, refits])
            self._truth = np.append(self._truth, np.full(len(refits), self._u(end)))
            self._side = np.append(self._side, np.full(len(refits), side))

    def _line(self) -> tuple[float, Floats]:
        """The slope of the estimate in the truth, and what remains of each refit."""
        found, centred = self._u(self.refits[:, -1]), self._truth - self._truth.mean()
        slope = float(np.clip(centred @ found / (centred @ centred + 1e-300), 0.3, 1.5))
        return slope, found - slope * self._truth

    def _ends(self, rough: bool = False) -> tuple[float, float]:
        slope, remainder = self._line()
        ends = []
        for side, p in ((-1, 1 - self._tail), (1, self._tail)):
            own, refits = remainder[self._side == side], self.refits[self._side == side, -1]
            quantile = _quantile(own, p) if len(own) > 1 else float(own[0])
            if rough:
                quantile = own.mean() - side * critical_value(1 - 2 * self._tail) * remainder.std()
            # Refits that a boundary stopped hide this tail, so the other one is mirrored.
            if (side * refits < -17.9).mean() >= self._tail and len(own) > 1:
                mirrored = 2 * np.median(own) - _quantile(own, 1 - p)
                quantile = min(quantile, mirrored) if side > 0 else max(quantile, mirrored)
            ends.append(float((self._observed - quantile) / slope))
        return ends[0], ends[1]

    def result(self) -> Floats:
        """The two ends and the corrected estimate, as values of η."""
        slope, remainder = self._line()
        lower, upper = sorted(self._ends())
        corrected = np.clip((self._observed - remainder.mean()) / slope, lower, upper)
        return self._eta(np.array([lower, upper, corrected]))


def _expit(x: Floats | float) -> Floats:
    return 1 / (1 + np.exp(-np.asarray(x)))
