"""Where a baseline can bend when events are known only to lie in (lower, upper].

Such data show the cumulative hazard at the intervals' ends and nowhere between them. The ends are
equal for an exact or a right-censored time.
"""

from typing import Any

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Tape


def typical_times(lower: Floats, upper: Floats) -> Floats:
    """One time for each subject, from which to choose a unit and knots."""
    if lower.any():  # An upper end may be a large number that stands for "never".
        upper = np.minimum(upper, lower.max() * 2)
    return np.where((lower > 0) & (lower < upper), np.sqrt(lower) * np.sqrt(upper), upper)


def ends(lower: Floats, upper: Floats) -> Floats:
    """The distinct times at which the data show the cumulative hazard."""
    times = np.union1d(lower, upper)
    return times[times > 0]


def determined(margin: Any, lower: Floats, upper: Floats, event: Booleans) -> int:
    """How many of a placed margin's parameters the data can tell apart: the rank of its slopes."""
    z, slopes = Tape(2).parameters(np.zeros(margin.size)), []
    for time, exact in ((ends(lower, upper), False), (upper[event & (lower == upper)], True)):
        if len(time := np.unique(time[time > 0])):
            own = z, margin.features(time), np.zeros(len(time))
            with np.errstate(all="ignore"):
                log_H = margin.log_cumulative_hazard(*own)
                slopes.append((margin.log_hazard(*own, log_H) if exact else log_H).directions())
    columns = np.hstack(slopes)
    return int(np.linalg.matrix_rank(columns / np.abs(columns).max(axis=0), rtol=1e-10))


def separable(cuts: Floats, lower: Floats, upper: Floats, event: Booleans) -> Booleans:
    """The cuts that leave each piece an event it may hold, and a rate that the data determine."""
    # An exact event on a cut belongs to the later piece, as would a short interval after it.
    upper = np.where(event & (lower == upper), np.nextafter(upper, np.inf), upper)
    seen = np.searchsorted(ends(lower, upper), cuts, "right")
    begun = np.searchsorted(np.sort(lower[event]), cuts)
    over = np.searchsorted(np.sort(upper[event]), cuts, "right")
    # The last piece's rate is infinite unless someone is known to have outlived its start.
    usable = (cuts < lower.max()) & (over < event.sum())
    seen_before = over_before = 0
    for k in np.flatnonzero(usable):
        usable[k] = seen[k] > seen_before and begun[k] > over_before
        if usable[k]:
            seen_before, over_before = seen[k], over[k]
    return usable
