"""A short digest of the outcomes, to tell whether two likelihoods describe the same data."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData


def fingerprint(data: SurvivalData) -> str:
    """The same for any order of the rows. It is stored with fits, so it must never change."""
    if data.since is not None:
        data = _uncut(data, data.since)
    total = np.zeros(len(data.time), dtype=np.uint64)
    entry = 0.0 * data.time if data.entry is None else data.entry
    # As written, so that the digest does not depend on the rule for round-off.
    time, entry = (data.time, entry) if data.written is None else data.written.T
    columns = [time, data.event, entry, data.subject_weight]
    # Each under a number of its own, since the same values mean different things in them.
    for mark, extra in enumerate((data.lower, data.since, data.within, data.sampling), 1):
        if extra is not None and (extra is not data.since or extra.any()):
            each = data.clusters.spread(extra) if extra is data.sampling else extra
            columns += [np.full(len(time), mark), each]
    for column in columns:
        total = _mix(total ^ (np.asarray(column, dtype=float) + 0.0).view(np.uint64))
    return f"{int(total.sum()):016x}"


def _uncut(data: SurvivalData, since: Floats) -> SurvivalData:
    """The periods at risk as the table had them, before effect_cuts= split any."""
    first = np.flatnonzero(np.diff(data.source_row, prepend=-1))
    last = np.append(first[1:], len(since)) - 1
    written = None if data.written is None else data.written[last]
    whole = data.with_periods(last, since[first], data.time[last], data.event[last])
    return replace(whole, written=written)


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 step."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
