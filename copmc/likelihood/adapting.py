"""What a model takes from its data: the margins' units and knots, and the designs' scales."""

from collections.abc import Sequence

import numpy as np

from copmc.arrays import Booleans, Floats, Integers
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.margins import Margin

_CELLS = 2**16  # Centred at a time, so that a large design is never copied.


def stratum_members(data: SurvivalData, strata: int) -> Sequence[Integers | slice]:
    if not strata:
        return [slice(None)]
    order = np.argsort(data.stratum.astype(np.int16), kind="stable")
    return np.split(order, np.bincount(data.stratum, minlength=strata).cumsum()[:-1])


def adapted_margin(margin: Margin, data: SurvivalData, subjects: Integers | slice) -> Margin:
    def to(chosen: Integers | slice) -> Margin:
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


def design_scales(data: SurvivalData, margin: Margin) -> tuple[Floats, Floats]:
    """The covariates' centres and spreads."""
    design, weight = data.design, data.subject_weight
    if (rows := data.episodes) is not None:
        # By its share of the subject's time, so that splitting a row changes nothing.
        weight = (rows.stop - rows.start + 1e-300) * data.per_row(weight / (data.time + 1e-300))
    if margin.parametric or (exposed := _ever_at_risk(data)).all() or not exposed.any():
        return moments(design, weight)
    # The other rows have no part in the fit, so their covariates must not set its scale.
    used = design.T.compress(exposed, axis=1).T
    centre, scale = moments(used, weight.compress(exposed))
    if (constant := np.ptp(used, axis=0) == 0).any():
        scale = np.where(constant, moments(design, weight)[1], scale)
    return centre, scale


def _ever_at_risk(data: SurvivalData) -> Booleans:
    """The rows of the design whose time, from 0 on, holds some event of their stratum."""
    stratum, rows = data.per_row(data.stratum), data.episodes
    start, stop = (data.since, data.time) if rows is None else (rows.start, rows.stop)
    if start is None and not stratum.any():
        return stop >= stop.compress(data.event).min(initial=np.inf)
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
    centre, variance = share @ design, np.zeros(design.shape[1])
    step = max(_CELLS // max(len(centre), 1), 4096)
    for first in range(0, len(design), step):
        block = design[first : first + step] - centre
        variance += share[first : first + step] @ np.square(block, out=block)
    return centre, np.sqrt(variance)


def dependence_contrast(design: Floats, weight: Floats) -> tuple[Floats, bool]:
    groups = np.unique(design, axis=0)
    if len(groups) == design.shape[1]:
        inverse = np.linalg.inv(groups)
        return np.where(np.abs(inverse) < 1e-13 * np.abs(inverse).max(1)[:, None], 0, inverse), True
    centre, scale = moments(design[:, 1:], weight)
    contrast = np.diag(np.append(1.0, 1 / scale))
    contrast[0, 1:] = -centre / scale
    return contrast, False
