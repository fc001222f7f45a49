"""What a model takes from its data: the margins' units and knots, and the designs' scales."""

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.margins import Margin


def adapted_margin(margin: Margin, data: SurvivalData, subjects: Booleans | slice) -> Margin:
    def to(chosen: Booleans | slice) -> Margin:
        outcomes = data.time[chosen], data.event[chosen], data.subject_weight[chosen]
        if data.lower is None:
            return margin.adapt(*outcomes)
        return margin.adapt_between(data.lower[chosen], *outcomes)

    try:
        adapted = to(subjects)
    except DataError:
        if data.event[subjects].any():
            raise
        adapted = to(slice(None))
    begin = data.since if data.entry is None else data.entry
    return adapted if begin is None else adapted.seen_from(begin[subjects].min())


def ever_at_risk(data: SurvivalData) -> Booleans:
    """The rows of the design whose time, from 0 on, holds some event of their stratum."""
    stratum, rows = data.per_row(data.stratum), data.episodes
    start, stop = (data.since, data.time) if rows is None else (rows.start, rows.stop)
    if start is None:
        first = np.full(stratum.max() + 1, np.inf)
        np.minimum.at(first, stratum[data.event], stop[data.event])
        return stop >= first[stratum]
    # Complex numbers sort by stratum and then by time.
    events = np.sort((data.stratum + 1j * data.time)[data.event])
    before, by_end = (
        events.searchsorted(stratum + 1j * time, "right")
        for time in (np.where(start > 0, start, -1.0), stop)
    )
    return by_end > before


def moments(design: Floats, weight: Floats) -> tuple[Floats, Floats]:
    share = weight / weight.sum()
    centre = share @ design
    return centre, np.sqrt(share @ (design - centre) ** 2)


def dependence_contrast(design: Floats, weight: Floats) -> tuple[Floats, bool]:
    groups = np.unique(design, axis=0)
    if len(groups) == design.shape[1]:
        inverse = np.linalg.inv(groups)
        return np.where(np.abs(inverse) < 1e-13 * np.abs(inverse).max(1)[:, None], 0, inverse), True
    centre, scale = moments(design[:, 1:], weight)
    contrast = np.diag(np.append(1.0, 1 / scale))
    contrast[0, 1:] = -centre / scale
    return contrast, False
