"""The curve that the data give without a model: Kaplan–Meier's, Turnbull's or Nelson–Aalen's."""

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.inference.spans import Spans, from_then_on
from copmc.prediction.turnbull import turnbull


def observed_name(data: SurvivalData) -> str:
    if data.since is not None:
        return "Nelson–Aalen"
    return "Kaplan–Meier" if data.lower is None else "Turnbull"


def observed_curve(data: SurvivalData, group: Integers | None = None) -> tuple[Floats, Floats]:
    """The corners and heights for some rows of the design, from the first entry to the last exit.

    They are survival or, for recurrent events, the mean number so far. They make steps, but
    Turnbull's are joined by straight lines.
    """
    rows = Spans.of(data)
    group = np.arange(len(rows.subject)) if group is None else group
    if data.lower is not None:
        return _from_intervals(data, data.lower, rows, group)
    start, stop = rows.start[group], rows.stop[group]
    event, weight = rows.event[group], rows.weight[group]
    times, codes = np.unique(stop[event], return_inverse=True)

    # Who starts at 0 is at risk at 0, where some margins allow an event.
    at_risk = from_then_on(stop, weight, times)
    at_risk -= from_then_on(np.where(start > 0, start, -1.0), weight, times)
    hazard = np.append(0.0, np.bincount(codes, weight[event], len(times)) / at_risk)
    heights = np.cumprod(np.maximum(1 - hazard, 0)) if data.since is None else hazard.cumsum()
    first = start[(start < stop) | (stop == 0)].min(initial=stop.max())
    return np.array([first, *times, stop.max()]), np.append(heights, heights[-1])


def _from_intervals(
    data: SurvivalData, lower: Floats, rows: Spans, group: Integers
) -> tuple[Floats, Floats]:
    own = np.unique(rows.subject[group])
    if np.isin(rows.subject, own).sum() > len(group):
        raise DataError(
            "Some subjects move between the groups of by=, and an interval does not say in which "
            "the event came. Group by a column that is fixed for each subject."
        )
    entry = np.zeros(len(own)) if data.entry is None else data.entry[own]
    upper = np.where(data.event, data.time, np.inf)[own]
    return turnbull(entry, lower[own], upper, data.subject_weight[own])
