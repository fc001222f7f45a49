"""What visits show of event times: by a planned schedule, or by one like a data set's own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from copmc.arrays import Booleans, Floats, Integers
from copmc.data import SurvivalData
from copmc.errors import DataError

_MOST_VISITS = 100_000


class Outcomes(NamedTuple):
    time: Floats
    event: Booleans
    lower: Floats


def seen_at(
    schedule: Iterator[Floats], cluster: Integers, times: Floats, limits: Floats
) -> tuple[Floats, Floats]:
    """The visits around each event. `schedule` gives each cluster's next, kept up to `limits`."""
    lower, upper = np.zeros(len(times)), np.full(len(times), np.inf)
    waiting = np.arange(len(times))
    for count, visits in enumerate(schedule):
        visit = visits[cluster[waiting]]
        kept = visit <= limits[waiting]
        waiting, visit = waiting[kept], visit[kept]
        found = times[waiting] <= visit
        upper[waiting[found]], waiting = visit[found], waiting[~found]
        lower[waiting] = visit[~found]
        if not len(waiting):
            break
        if count >= _MOST_VISITS:
            raise DataError(
                "Under these parameters some subjects are visited without end. "
                "Give censoring= or max_visits=."
            )
    return lower, upper


class _Pattern(NamedTuple):
    """A stratum's visits. The cumulative hazards are those before each time and after the last."""

    times: Floats
    visiting: Floats  # Of a visit that is not the last,
    leaving: Floats  # and of the last.
    final: Floats  # The chance that a visit at each time is the last.


def _hazard(chances: Floats) -> Floats:
    return np.append(0.0, -np.log1p(-np.minimum(chances, 1 - 1e-15)).cumsum())


class EstimatedVisits:
    """Each subject keeps the visits that its interval shows, and the lack of any between them.

    Before and after those, it is seen at each time with a chance estimated from its stratum: that
    of a visit then, among subjects whose event was waiting to be found. The visits are drawn
    without regard to the new event time, so the intervals stay uninformative.
    """

    def __init__(self, data: SurvivalData) -> None:
        assert data.lower is not None
        self.data, self._lower = data, data.lower
        self._origin = np.zeros(len(data.time)) if data.entry is None else data.entry
        self._interval = data.lower < data.time
        self._exact = data.event & ~self._interval
        repeated, weight = (self._interval & (data.lower > self._origin)).any(), data.subject_weight
        self.single = not (repeated or self._exact.any())
        # Each subject's chance of being watched without a break. A censored one does not show it.
        self._watched = np.ones(len(weight))
        if repeated:
            share = weight[self._exact].sum() / weight[data.event].sum()
            self._watched = np.where(data.event, self._exact, share)
        self._strata = [
            (own := np.flatnonzero(data.stratum == code), self._pattern(own))
            for code in np.unique(data.stratum)
        ]

    def _pattern(self, own: Integers) -> _Pattern:
        data = self.data
        lower, upper, weight = self._lower[own], data.time[own], data.subject_weight[own]
        times, wide = np.unique(np.append(lower, upper)), self._interval[own]
        first, last = times.searchsorted(lower, "right"), times.searchsorted(upper)

        def between(start: Integers, stop: Integers, values: Floats) -> Floats:
            size = len(times) + 1
            changes = np.bincount(start, values, size) - np.bincount(stop, values, size)
            return np.maximum(changes.cumsum()[:-1], 0)

        def chance(chosen: Booleans, others: Floats) -> Floats:
            here = np.bincount(last[chosen], weight[chosen], len(times))
            return here / (here + np.maximum(others, 1e-12 * weight.sum()))

        # An event is taken to be equally likely anywhere in its interval.
        spans, slope = (first[wide], last[wide]), weight[wide] / (upper - lower)[wide]
        passed_by = times * between(*spans, slope) - between(*spans, slope * lower[wide])
        # Only who is still free of the event shows that a visit was its last.
        entered = np.where(self._origin[own] > 0, times.searchsorted(self._origin[own], "right"), 0)
        staying = between(np.minimum(entered, last), last, weight) - passed_by
        visit, leaving = chance(wide, passed_by), chance(~data.event[own], staying)

        # Where few share a time, only runs of times show which part of the visits are last ones.
        shares = np.linspace(0, 1, int(2 * len(own) ** (1 / 3)))
        runs = np.unique(np.quantile(upper, shares, method="nearest")).searchsorted(times)
        visits, lasts = (np.bincount(runs, values)[runs] for values in (visit, leaving))
        final = np.minimum(lasts / (visits + 1e-200), 1 - 1e-12)
        return _Pattern(
            times, _hazard(visit * (1 - final) / (1 - visit * final)), _hazard(leaving), final
        )

    def observe(self, rng: np.random.Generator, times: Floats) -> Outcomes:
        data, size = self.data, len(times)
        if self.single:
            found = times <= data.time
            return Outcomes(data.time, found, np.where(found, self._origin, data.time))
        before, after, ends = np.empty((3, size))
        for own, (grid, hazard, leaving, final) in self._strata:
            here, waits = hazard[grid.searchsorted(times[own])], rng.exponential(size=(3, len(own)))
            after[own] = np.append(grid, np.inf)[hazard[1:].searchsorted(here + waits[0])]
            before[own] = np.append(0.0, grid)[hazard.searchsorted(here - waits[1])]
            seen, wide = grid.searchsorted(data.time[own]), self._interval[own]
            later = np.append(grid, np.inf)[
                leaving[1:].searchsorted(leaving[seen + wide] + waits[2])
            ]
            done = ~data.event[own] | (wide & (rng.random(len(own)) < final[seen]))
            ends[own] = np.where(done, data.time[own], later)

        # The subject's own two visits, which are one if it was censored.
        early, late = times <= self._lower, times > data.time
        before = np.where(early, before, np.where(late, np.maximum(before, data.time), self._lower))
        after = np.where(late, after, np.where(early, np.minimum(after, self._lower), data.time))
        watched = rng.random(size) < self._watched
        ends = np.where(watched & np.isfinite(times), ends, np.minimum(ends, data.time.max()))
        exact, found = watched & (early | late | ~self._interval), times <= ends
        time = np.minimum(np.where(exact, times, after), ends)
        return Outcomes(
            time, found, np.where(found & ~exact, np.maximum(before, self._origin), time)
        )


def rounded_up(data: SurvivalData, resolution: float, times: Floats, ends: Floats) -> Outcomes:
    """Times as whole steps from each subject's last, so that no step is only partly observed."""
    anchor, found = np.where(np.isinf(ends), data.time, ends), times <= ends
    time = np.where(found, anchor + resolution * np.ceil((times - anchor) / resolution), ends)
    origin = 0.0 if data.entry is None else data.entry
    # Round-off must not carry the first step back to where the subject began.
    time = np.where(found & (time < origin + 1e-9 * resolution), time + resolution, time)
    lower = np.where(time - resolution < origin + 1e-9 * resolution, origin, time - resolution)
    return Outcomes(time, found, np.where(found, lower, time))
