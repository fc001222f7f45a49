"""How often the subject who fails first has the higher risk, in n log n steps."""

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data import SurvivalData
from copmc.inference.spans import Spans


def ranks(risk: Floats) -> Integers:
    """From 0. Equal covariates must tie, though a product may round differently by position."""
    values, codes = np.unique(risk, return_inverse=True)
    return np.append(0, np.cumsum(np.diff(values) > 1e-13 * (1 + np.abs(values[1:]))))[codes]


def case_control(rank: Integers, cases: Floats, controls: Floats, group: Integers) -> Floats:
    """The weight of the pairs within groups that are in order, ties at half, and of all of them."""
    size = rank.max() + 1
    cells, codes = np.unique(group * size + rank, return_inverse=True)
    level = np.bincount(codes, controls)
    below = np.append(0.0, level.cumsum())
    first, last = (below[np.searchsorted(cells, (cells // size + k) * size)] for k in (0, 1))
    return np.array([below[:-1] - first + level / 2, last - first]) @ np.bincount(codes, cases)


def concordant(risk: Floats, data: SurvivalData) -> Floats:
    """The same for each event and those of its stratum who are then known to be still at risk.

    `risk` has a value for each row of the design.
    """
    spans, rank = Spans.of(data), ranks(risk)
    stratum, events = data.stratum[spans.subject], np.flatnonzero(spans.event)
    seen = spans.stop if data.lower is None else np.minimum(spans.stop, data.lower[spans.subject])
    times = np.unique(spans.stop[events])
    size = 2 * len(times) + 2

    def lasting(until: Floats, failed: np.ndarray | bool) -> Floats:
        key = stratum * size + 2 * np.searchsorted(times, until, "right") - failed
        order = np.argsort(key, kind="stable")
        own = stratum[events] * size + 2 * np.searchsorted(times, spans.stop[events], "right")
        low, high = (np.searchsorted(key[order], at) for at in (own, (stratum[events] + 1) * size))
        return _below(rank[order], spans.weight[order], low, high, rank[events])

    counts = lasting(seen, spans.event & (seen == spans.stop))
    if spans.start.any():
        counts -= lasting(np.where(spans.start > 0, np.minimum(spans.start, seen), -1.0), False)
    return counts @ spans.weight[events]


def _below(rank: Integers, weight: Floats, low: Integers, high: Integers, own: Integers) -> Floats:
    """For each range low:high, the weight of the ranks below its own, ties at half, and of all.

    From the highest bit down, the items are parted by that bit, and each range follows its own.
    """

    def inside(values: Floats) -> Floats:
        totals = np.append(0.0, values.cumsum())
        return totals[high] - totals[low]

    smaller, whole = np.zeros(len(own)), inside(weight)
    for bit in reversed(range(int(rank.max()).bit_length())):
        clear, raised = (rank >> bit) & 1 == 0, (own >> bit) & 1 == 1
        smaller += raised * inside(weight * clear)
        before = np.append(0, clear.cumsum())
        low, high = (np.where(raised, before[-1] + k - before[k], before[k]) for k in (low, high))
        order = np.argsort(~clear, kind="stable")
        rank, weight = rank[order], weight[order]
    return np.array([smaller + inside(weight) / 2, whole])
