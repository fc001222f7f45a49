"""Predicted quantities for a batch of subjects: estimate and limits, by times, by subjects."""

from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.errors import DataError
from copmc.inference.ensemble import Draws, Ensemble
from copmc.margins.cox import LOG_ZERO
from copmc.prediction.beliefs import Stated
from copmc.prediction.conditional import Conditional, Grid
from copmc.prediction.times import follow_up, snapped

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def survival_from(log_H: Floats) -> Floats:
    return np.exp(-np.exp(log_H))


def _grid(subjects: Conditional, times: Floats) -> Grid:
    return Grid(subjects, np.repeat(times[:, None], len(subjects.survived), axis=1))


def survival(
    ensemble: Ensemble, subjects: Conditional, times: Floats, level: float | None
) -> Floats:
    return ensemble.summarise(_grid(subjects, times).log_cumulative, survival_from, level)


def hazard(
    ensemble: Ensemble,
    subjects: Conditional,
    times: Floats,
    level: float | None,
    bandwidth: float | None,
) -> Floats:
    if bandwidth is None:
        # Near 0 a hazard is a power of the time, so two early times show where it tends.
        early = subjects.structure.margin.unit * np.array([1e-30, 1e-60] * int(times.min() == 0))
        grid = _grid(subjects, np.append(times, early))
        found, near = np.split(ensemble.summarise(grid.log_hazard, np.exp, level), [len(times)], 1)
        if len(early):
            late, first = near[:, :1], near[:, 1:]
            limit = np.select([first > 1.0001 * late, first < 0.9999 * late], [np.inf, 0], first)
            found = np.where(times[:, None] == 0, limit, found)
    else:
        first = np.maximum(times[:, None] - bandwidth, np.maximum(subjects.survived, 0))
        last = np.minimum(
            times[:, None] + bandwidth, follow_up(subjects.structure, subjects.subjects)
        )
        grid = Grid(subjects, snapped(subjects.structure, np.vstack([first, last])))

        def log_average(z: Floats) -> Floats:
            before, after = np.split(np.exp(grid.log_cumulative(z)), 2)
            return np.log(np.maximum(after - before, 1e-300) / (last - first))

        found = ensemble.summarise(log_average, np.exp, level)
    return np.where((times[:, None] < subjects.survived) | (found < 1e-200), 0.0, found)


def events(ensemble: Ensemble, subjects: Conditional, times: Floats, level: float | None) -> Floats:
    z, count = ensemble.z, len(subjects.survived)
    if not ensemble.structure.copula.finite_mean:
        # Without any exposure, E W goes on growing as the subject's own falls to 0.
        means = subjects.belief.log_mean(z, np.repeat([[-120.0], [-150.0]], count, axis=1))
        fresh = subjects.hazards(subjects.survived).log_cumulative(z) < LOG_ZERO / 2
        if (fresh & (np.ptp(means, axis=0) > 1e-3)).any():
            raise DataError(
                "The positive stable frailty has an infinite mean, and so has the number of events "
                "in an unknown cluster. Give a history as given=, or state frailty=."
            )
    found = ensemble.summarise(_grid(subjects, times).log_events, np.exp, level)
    return np.where(found < 1e-60, 0.0, found)


def restricted_mean(
    ensemble: Ensemble, subjects: Conditional, times: Floats, level: float | None
) -> Floats:
    """∫ S by Gauss's rule between all points at which S bends, or exactly for a step function."""
    structure, episodes, end = subjects.structure, subjects.subjects.episodes, times.max()
    breaks: list[Any] = [
        [0.0],
        times,
        np.maximum(subjects.survived, 0),
        *(margin.knots for margin in structure.margins),
    ]
    breaks += [] if episodes is None else [episodes.stop]
    nodes, weights = np.zeros(1), np.array([2.0])
    if structure.margin.parametric:
        nodes, weights = _NODES, _WEIGHTS
        shortest = 1e-10 * min(end, *(margin.unit for margin in structure.margins))
        steps = np.arange(np.log(end / shortest) / np.log(1.25) if end else 0)
        breaks += [end * 0.8**steps, np.linspace(0, end, 33)]
    edges = np.unique(np.minimum(np.concatenate(breaks), end))
    half = np.diff(edges)[:, None] / 2
    grid = _grid(subjects, (edges[:-1, None] + half * (1 + nodes)).ravel())
    shares, ends = (half * weights).reshape(-1, 1), np.searchsorted(edges, times) * len(nodes)

    def log_odds(z: Floats) -> Floats:
        H = np.exp(grid.log_cumulative(z))
        lived, lost = (
            np.pad((shares * part).cumsum(axis=0), ((1, 0), (0, 0)))[ends]
            for part in (np.exp(-H), -np.expm1(-H))
        )
        return np.log(lived + 1e-300) - np.log(lost + 1e-300)

    return ensemble.summarise(log_odds, lambda x: times[:, None] / (1 + np.exp(-x)), level)


def quantile(ensemble: Ensemble, subjects: Conditional, q: Floats, level: float | None) -> Floats:
    """Infinity where the survival never falls so far."""
    count = len(subjects.survived)
    cells = subjects.select(np.tile(np.arange(count), len(q)))
    target = np.repeat(np.log(-np.log1p(-q)), count)
    so_far = cells.hazards(cells.survived)
    path = cells.hazards(np.where(np.isfinite(cells.subjects.time), cells.subjects.time, 1.0))

    def time(z: Floats, log_gain: Floats = target) -> Floats:
        start = so_far.log_cumulative(z)
        if isinstance(cells.belief, Stated):
            found = path.time_at(z, np.logaddexp(start, log_gain - cells.belief.log_W))
        else:
            found = path.time_at(z, _solve(cells, z, start, np.exp(log_gain)))
        return np.where(found > 1e200, np.inf, found)

    with np.errstate(all="ignore"):
        if isinstance(ensemble, Draws):
            # The median, since a time has a heavy tail and may be infinite.
            levels = [0.5] if level is None else [0.5, (1 - level) / 2, (1 + level) / 2]
            found = np.quantile([time(z) for z in ensemble.draws], levels, axis=0, method="nearest")
        elif ensemble.structure.margin.parametric or level is None:
            found = ensemble.summarise(lambda z: np.log(time(z)), np.exp, level)
            found[0] = time(ensemble.z)
        else:
            # A step function has no slope, so the curve's own band is read sideways (Woodruff).
            centre = time(ensemble.z)
            curve = Grid(cells, np.minimum(centre, 1e300)[None]).log_cumulative
            reach = np.ravel(ensemble.critical(level, curve) * ensemble.error(curve))
            found = np.array([centre, *(time(ensemble.z, target + s * reach) for s in (-1, 1))])
    return found.reshape(-1, len(q), count)


def _solve(cells: Conditional, z: Floats, start: Floats, gain: Floats) -> Floats:
    """The margin's log H at which the conditional one has risen by `gain`: a guarded Newton."""
    base = cells.cumulative(z, start)
    # Under a strong frailty, the survivors' H grows exponentially in the population's.
    low, high = start, np.maximum(start, 0.0) + (600 if cells.structure.kind.conditional else 12)
    x = np.logaddexp(start, np.log(gain))
    for _ in range(80):
        risen = np.maximum(cells.cumulative(z, x) - base, 1e-300)
        low, high = np.where(risen < gain, x, low), np.where(risen < gain, high, x)
        step = np.log(gain / risen) * risen * np.exp(-x - cells.log_hazard_ratio(z, x))
        inside = (x + step >= low) & (x + step <= high) & (risen > 1e-10 * gain)
        x, before = np.where(inside, x + step, (low + high) / 2), x
        if (np.abs(x - before) < 1e-9).all():
            break
    return x
