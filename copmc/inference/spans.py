"""The rows of a design as spans of time at risk."""

from dataclasses import dataclass, replace

import numpy as np

from copmc.arrays import Booleans, Floats, Integers
from copmc.data import SurvivalData


@dataclass(frozen=True, eq=False)
class Spans:
    """Each row of the design is at risk over (start, stop], which may be empty."""

    subject: Integers
    start: Floats
    stop: Floats
    event: Booleans
    weight: Floats

    @classmethod
    def of(cls, data: SurvivalData) -> "Spans":
        subject = data.per_row(np.arange(len(data.time)))
        start, stop, event = data.since, data.time, data.event
        if (episodes := data.episodes) is not None:
            start, stop, event = episodes.start, episodes.stop, np.zeros(len(subject), dtype=bool)
            event[episodes.subjects.last] = data.event
        start = np.zeros(len(subject)) if start is None else start
        if data.entry is not None:
            start = np.clip(data.entry[subject], start, stop)
        return cls(subject, start, stop, event, data.subject_weight[subject])

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The distinct event times, and the survival before the first and after each."""
        times, codes = np.unique(self.stop[self.event], return_inverse=True)
        # Who starts at 0 is at risk at 0, where some margins allow an event.
        start = np.where(self.start > 0, self.start, -1.0)
        at_risk = from_then_on(self.stop, self.weight, times)
        at_risk -= from_then_on(start, self.weight, times)
        hazard = np.bincount(codes, self.weight[self.event], len(times)) / at_risk
        return times, np.append(1.0, np.cumprod(np.maximum(1 - hazard, 0)))


def from_then_on(values: Floats, weight: Floats, times: Floats) -> Floats:
    """For each of the ascending times, the weight of the values that are no smaller."""
    totals = np.bincount(np.searchsorted(times, values, "right"), weight, len(times) + 1)
    return totals[:0:-1].cumsum()[::-1]


def each_row_alone(data: SurvivalData) -> SurvivalData:
    """Each row of the design as a subject whose covariates never change."""
    if data.episodes is None:
        return data
    subjects = replace(data, design=np.zeros((len(data.time), 0)), episodes=None).singletons()
    return replace(subjects.select(data.episodes.subjects.codes), design=data.design)
