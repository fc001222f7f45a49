"""Sums over the risk sets of a Cox model, in linear time after one sort."""

import copy
from itertools import pairwise

import numpy as np

from copmc.arrays import Booleans, Floats, Integers
from copmc.data.survival import SurvivalData


class RiskSets:
    """Slots are each stratum's distinct event times, after an empty slot that opens the stratum.

    A row is at risk in the slots after `enter`, up to and including `leave`. All arrays of rows
    are in the `order` of stratum and time, so that memory is read in sequence.
    """

    def __init__(self, data: SurvivalData, strata: int) -> None:
        episodes, stratum = data.episodes, data.per_row(data.stratum)
        stop = data.time if episodes is None else episodes.stop
        ends = data.event
        if episodes is not None:
            ends = np.zeros(len(stop), dtype=bool)
            ends[episodes.subjects.last] = data.event
        order, stop, ends = _in_time(stop, ends)
        sizes = np.bincount(stratum, minlength=strata) if strata > 1 else np.array([len(stop)])
        if strata > 1:
            grouped = np.argsort(stratum[order].astype(np.int16), kind="stable")
            order, stop, ends = order[grouped], stop[grouped], ends[grouped]
        self.order, self.ends = order, ends
        self.events = np.flatnonzero(ends)  # The rows that end in an event.
        bounds = np.append(0, sizes.cumsum())
        self._rows = [slice(*pair) for pair in pairwise(bounds.tolist())]

        opens = np.append(True, stop[1:] != stop[:-1])
        opens[bounds[:-1][sizes > 0]] = True
        opens &= ends
        first = np.flatnonzero(opens)
        before = first.searchsorted(bounds)
        self.times: list[Floats] = np.split(stop[first], before[1:-1])
        self.follow_up: list[float] = list(stop[bounds[1:] - 1])
        offsets = before + np.arange(strata + 1)
        self.strata = [slice(*pair) for pair in pairwise(offsets.tolist())]
        self.size = int(offsets[-1])
        self.first = np.insert(first, before[:-1], bounds[:-1])  # Each slot's first row.
        self.enter, self.leave = offsets[:-1].repeat(sizes), opens.astype(np.intp)
        self.leave.cumsum(out=self.leave)
        if strata > 1:
            self.leave += np.arange(strata).repeat(sizes)
        self.event_slot = self.leave[self.events]

        start = data.since if episodes is None else episodes.start
        self.delayed = start is not None or data.entry is not None
        self._begin: Integers | None = None
        if start is not None:
            self.enter = self._passed(start)
        if data.entry is not None:
            entered, self._begin = self._passed(data.per_row(data.entry)), self.enter
            self.enter = np.clip(entered, self.enter, self.leave)

    def _passed(self, start: Floats) -> Integers:
        """Each row's last slot that is over at the start. Who starts at 0 is at risk at 0."""
        start, parts = start[self.order], zip(self.strata, self.times, self._rows, strict=True)
        return np.concatenate(
            [
                slots.start + times.searchsorted(start[rows], "right") * (start[rows] > 0)
                for slots, times, rows in parts
            ]
        )

    def before_entry(self) -> "RiskSets | None":
        """The same slots, for the part of each row that comes before a delayed entry."""
        if self._begin is None:
            return None
        earlier = copy.copy(self)
        earlier.enter, earlier.leave = self._begin, self.enter
        return earlier

    def at_risk(self, values: Floats) -> Floats:
        """For each slot, the total of the rows at risk."""
        totals = np.bincount(self.leave, values, self.size).astype(float, copy=False)
        if self.delayed:
            totals -= np.bincount(self.enter, values, self.size)
        for stratum in self.strata:
            totals[stratum] = totals[stratum][::-1].cumsum()[::-1]
        return totals

    def remaining(self, values: Floats) -> Floats:
        """For each row, the total of it and of the later rows of its stratum."""
        totals = np.empty(len(values))
        for rows in self._rows:
            values[rows][::-1].cumsum(out=totals[rows][::-1])
        return totals

    def failing(self, values: Floats) -> Floats:
        """For each slot, the total of the rows that end in an event there."""
        totals = np.bincount(self.event_slot, values[self.events], self.size)
        return totals.astype(float, copy=False)

    def running(self, values: Floats) -> Floats:
        """Running totals over each stratum's slots."""
        if len(self.strata) == 1:
            return values.cumsum(axis=-1)
        return np.concatenate([values[..., part].cumsum(axis=-1) for part in self.strata], axis=-1)

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the total of its slots."""
        totals = self.running(values)
        return totals[self.leave] - totals[self.enter] if self.delayed else totals[self.leave]


def _in_time(stop: Floats, ends: Booleans) -> tuple[Integers, Floats, Booleans]:
    """The order of these times, with events first among equal ones, and both in that order.

    A sort is several times faster than `argsort`. Times are never negative, so they sort as their
    bits do, and the last of those make room for the event and the row's number.
    """
    censored = 1 << len(stop).bit_length()
    keys = (stop + 0.0).view(np.int64)
    keys |= 2 * censored - 1
    keys -= np.arange(censored - 1, censored - 1 - len(stop), -1)
    keys -= ends * np.int32(censored)
    keys.sort()
    ends = keys & censored == 0
    keys &= censored - 1
    stop = stop.take(keys)
    if (stop[1:] < stop[:-1]).any():  # Some differ only in those bits.
        again = np.argsort(stop, kind="stable")
        return keys[again], stop[again], ends[again]
    return keys, stop, ends
