"""The terms of Cox's partial likelihood under some weights, and sums between them and the rows."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.errors import DataError
from copmc.estimation.risk_sets import RiskSets


class Ties:
    """Weights are counts, so a weight of 2 makes a tie.

    Efron's rule gives D tied events D terms, and takes the fraction m/D of their risk out of the
    m-th denominator. Breslow's rule gives them one term, counted D times.

    With sampling weights, `copies` are the counts alone, and tied events share their mean weight.
    """

    def __init__(self, risk: RiskSets, weight: Floats, efron: bool, copies: Floats | None) -> None:
        self.risk, self.weight = risk, weight
        self.deaths = deaths = risk.failing(weight)
        self._number = number = deaths if copies is None else risk.failing(copies)
        terms, tied = (deaths > 0).astype(np.intp), np.flatnonzero(number > 1 + 1e-12)
        if several := efron and len(tied) > 0:
            if number.sum() > 1e8:
                raise DataError(
                    "The weights count more than 100 million events, too many for Efron's rule. "
                    'Use copmc.margins.Cox(ties="breslow"), or smaller weights.'
                )
            terms[tied] = np.ceil(number[tied] * (1 - 1e-12))
        self._ends = terms.cumsum()  # How many terms there are up to each slot.
        self.slot = np.bincount(self._ends)[:-1].cumsum()
        self.count = deaths[self.slot]
        self._shared: _Shared | None = None
        if several:
            self._shared = shared = _Shared(risk, tied, terms, self._ends, number, deaths)
            self.count[shared.terms] = shared.count
        self._first = None if risk.delayed else risk.first[self.slot]

        # Running totals over the terms follow a 0, which serves where a stratum has had none yet.
        starts = [*self._ends[[stratum.start for stratum in risk.strata]].tolist(), len(self.slot)]
        self._strata, reached = [slice(*pair) for pair in pairwise(starts)], self._ends
        if len(risk.strata) > 1:
            before = np.repeat(starts[:-1], [part.stop - part.start for part in risk.strata])
            reached = np.where(reached > before, reached, 0)
        self._leave = reached[risk.leave]
        self._enter = reached[risk.enter] if risk.delayed else None

    @cached_property
    def observed(self) -> Floats:
        """Each row's weight if it ends in an event, else 0."""
        return self.weight * self.risk.ends

    @cached_property
    def log_count(self) -> Floats:
        return np.log(self.count)

    @cached_property
    def overshoot(self) -> Floats:
        """For each event, by how much its own jump overstates its place in time, at a rate of 1.

        With the whole jump, H is unbiased, but log H is too high by half of the jump. Weighing
        that half by the chance to survive leaves the log odds of the event's place unbiased.
        """
        hazard = self.deaths / np.maximum(self.risk.at_risk(self.weight), 1e-300)
        survival = np.exp(hazard - self.risk.running(hazard))
        return (survival / 2 * self.deaths / self._number.clip(1))[self.risk.event_slot]

    def sums(self, values: Floats, whole: bool = False) -> Floats:
        """For each term, the total of the rows' values in its risk set.

        With `whole`, here and in `charge`, Efron's rule spares tied events nothing.
        """
        if self._first is None:
            totals = self.risk.at_risk(values)[self.slot]
        else:
            totals = self.risk.remaining(values).take(self._first)
        if (shared := self._shared) is not None and not whole:
            failing = shared.of_events.sum(values.take(shared.rows))
            totals[shared.terms] -= shared.fraction * shared.of_terms.spread(failing)
        return totals

    def charge(self, values: Floats, whole: bool = False) -> Floats:
        """For each row, the total of the terms' values by its share in their risk sets."""
        padded = np.empty(len(values) + 1)
        padded[0], totals = 0.0, np.multiply(self.count, values, out=padded[1:])
        for stratum in self._strata:
            totals[stratum].cumsum(out=totals[stratum])
        rows = padded.take(self._leave)
        if self._enter is not None:
            rows -= padded[self._enter]
        return rows if whole else self.spare(rows, values)

    def spare(self, rows: Floats, values: Floats) -> Floats:
        """Takes out of a whole charge, in place, what Efron's rule spares the tied events."""
        if (shared := self._shared) is not None:
            rows[shared.rows] -= shared.total(shared.spared * values[shared.terms])
        return rows

    def failing(self, values: Floats) -> Floats:
        """For each term, the total of the values of its slot's events, over their weight."""
        totals = np.bincount(self.risk.event_slot, values, self.risk.size).take(self.slot)
        return totals / self._slot_deaths

    @cached_property
    def _slot_deaths(self) -> Floats:
        return self.deaths[self.slot]

    def by_slot(self, values: Floats) -> Floats:
        return np.bincount(self.slot, self.count * values, self.risk.size).astype(float, copy=False)

    @cached_property
    def _own(self) -> tuple[Integers, Integers]:
        """Each event's last term, and the events that have none, as their slot has no weight."""
        slots = self.risk.event_slot
        return self._ends[slots] - 1, np.flatnonzero(self.deaths[slots] == 0)

    def average(self, values: Floats) -> Floats:
        """For each event, the mean of its slot's terms."""
        own, weightless = self._own
        found = values.take(own) if len(values) else np.zeros(len(own))
        found[weightless] = 0.0
        if (shared := self._shared) is not None:
            found[shared.events] = shared.total(shared.share * values[shared.terms])
        return found


class _Shared:
    """The slots that Efron's rule gives several terms. With fine times they are few."""

    def __init__(
        self,
        risk: RiskSets,
        slots: Integers,
        terms: Integers,
        ends: Integers,
        number: Floats,
        deaths: Floats,
    ) -> None:
        first, last = (risk.event_slot.searchsorted(slots + step) for step in (0, 1))
        self.of_terms, self.of_events = groups, events = Groups(terms[slots]), Groups(last - first)
        self.terms = groups.spread(ends[slots] - groups.sizes) + groups.position
        self.events = events.spread(first) + events.position
        self.rows = risk.events[self.events]
        tied = groups.spread(number[slots])
        self.fraction = groups.position / tied
        self.share = np.minimum(tied - groups.position, 1) / tied
        self.count = self.share * groups.spread(deaths[slots])
        self.spared = self.count * self.fraction

    def total(self, values: Floats) -> Floats:
        """For each of these events, the total of its slot's terms."""
        return self.of_events.spread(self.of_terms.sum(values))
