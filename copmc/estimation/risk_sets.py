"""Sums over the risk sets of a Cox model, in linear time after one sort."""

import copy
from itertools import pairwise

import numpy as np

from copmc.arrays import Floats, Integers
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
        order = np.argsort(stop)
        if strata > 1:
            order = order[np.argsort(stratum[order].astype(np.int16), kind="stable")]
        self.order, stop, ends = order, stop[order], ends[order]
        self.events = np.flatnonzero(ends)  # The rows that end in an event.

        self.leave, self.enter = np.empty((2, len(stop)), dtype=np.intp)
        start = data.since if episodes is None else episodes.start
        self.delayed = start is not None or data.entry is not None
        self._begin = np.empty(len(stop), dtype=np.intp) if data.entry is not None else None
        entry = None if data.entry is None else data.per_row(data.entry)
        self.times: list[Floats] = []
        self.follow_up: list[float] = []
        offsets = [0]
        for first, last in pairwise([0, *np.bincount(stratum, minlength=strata).cumsum()]):
            rows = slice(first, last)
            times = stop[rows][ends[rows]]
            times = times[np.diff(times, prepend=-1.0) > 0]
            self.leave[rows] = offsets[-1] + np.searchsorted(times, stop[rows], "right")
            self.enter[rows] = offsets[-1]
            if start is not None:
                self.enter[rows] += _passed(times, start[order[rows]])
            if self._begin is not None and entry is not None:
                self._begin[rows] = self.enter[rows]
                entered = offsets[-1] + _passed(times, entry[order[rows]])
                self.enter[rows] = np.clip(entered, self.enter[rows], self.leave[rows])
            self.times.append(times)
            self.follow_up.append(stop[last - 1])
            offsets.append(offsets[-1] + len(times) + 1)
        self.strata = [slice(*pair) for pair in pairwise(offsets)]
        self.size = offsets[-1]
        self.event_slot = self.leave[self.events]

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

    def failing(self, values: Floats) -> Floats:
        """For each slot, the total of the rows that end in an event there."""
        return np.bincount(self.event_slot, values[self.events], self.size).astype(float)

    def running(self, values: Floats) -> Floats:
        """Running totals over each stratum's slots."""
        if len(self.strata) == 1:
            return values.cumsum(axis=-1)
        return np.concatenate([values[..., part].cumsum(axis=-1) for part in self.strata], axis=-1)

    def while_at_risk(self, values: Floats, spared: Floats | None = None) -> Floats:
        """For each row, the total of its slots, less `spared` at the slot of its own event."""
        totals = self.running(values)
        rows = totals[self.leave] - totals[self.enter] if self.delayed else totals[self.leave]
        if spared is not None:
            rows[self.events] -= spared[self.event_slot]
        return rows


def _passed(times: Floats, start: Floats) -> Integers:
    """How many event times are over at the start. Who starts at 0 is at risk at 0."""
    return np.searchsorted(times, start, "right") * (start > 0)
