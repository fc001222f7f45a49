"""Recurrent events: given its cluster's frailty, each period at risk holds a Poisson process."""

import numpy as np

from copmc.arrays import Floats, Groups
from copmc.data import SurvivalData
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure

# A frailty with a heavy tail can give any number of events. To stop following a period after so
# many is censoring of a kind that the likelihood allows.
MOST_EVENTS = 1_000


def joined_periods(data: SurvivalData) -> SurvivalData:
    """One period for each run of rows that nothing but an event had cut apart."""
    assert data.since is not None
    alike = np.column_stack([data.clusters.codes, data.stratum, data.design])
    goes_on = (data.since[1:] == data.time[:-1]) & (alike[1:] == alike[:-1]).all(axis=1)
    runs = Groups.from_codes(np.append(0, np.cumsum(~goes_on)))
    first, last = runs.first, runs.last
    return data.with_periods(first, data.since[first], data.time[last], data.event[last])


def draw_recurrent(
    rng: np.random.Generator, structure: Structure, z: Floats, periods: SurvivalData
) -> SurvivalData:
    """The same periods at risk, cut at new events."""
    assert periods.since is not None
    clusters, since, until = periods.clusters, periods.since, periods.time
    eta = structure.eta(z[structure.association], periods.dependence_design)
    eta = [np.broadcast_to(value, len(clusters)) for value in eta]
    with np.errstate(all="ignore"):
        log_W = clusters.spread(structure.copula.draw_log_mixing(rng, len(clusters), *eta))
        begun, ended = (
            np.exp(Hazards(structure, periods, time).log_cumulative(z)) for time in (since, until)
        )
        rise = np.maximum(ended - begun, 0)
        count = rng.poisson(np.exp(np.minimum(log_W + np.log(rise), 40)))
    kept = np.minimum(count, MOST_EVENTS)

    # Sorted uniform variables are partial sums of exponential ones over their total. The last
    # piece of a period stands for all that follows the events that are kept.
    pieces = Groups(kept + 1)
    rows, event, shape = (
        pieces.codes,
        np.ones(pieces.sizes.sum(), bool),
        np.ones(pieces.sizes.sum()),
    )
    event[pieces.last], shape[pieces.last] = False, count - kept + 1
    sums = pieces.cumsum(rng.standard_gamma(shape))
    H = begun[rows] + rise[rows] * sums / pieces.spread(sums[pieces.last])
    cells = periods.singletons().select(rows)
    with np.errstate(all="ignore"):
        time = Hazards(structure, cells, cells.time).time_at(z, np.log(H))
    time = np.where(event, np.clip(time, np.nextafter(since, np.inf)[rows], cells.time), cells.time)
    start = np.where(pieces.position > 0, np.roll(time, 1), since[rows])
    used = (start < time) & (event | (count == kept)[rows])
    return periods.with_periods(rows[used], start[used], time[used], event[used])
