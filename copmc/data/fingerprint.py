"""A short digest of the outcomes, to tell whether two likelihoods describe the same data."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData

_BLOCK = 2**14  # Subjects at a time, which stay in the processor's cache.


def fingerprint(data: SurvivalData) -> str:
    """The same for any order of the rows. It is stored with fits, so it must never change."""
    if data.since is not None:
        data = _uncut(data, data.since)
    entry = np.broadcast_to(0.0, len(data.time)) if data.entry is None else data.entry
    # As written, so that the digest does not depend on the rule for round-off.
    time, entry = (data.time, entry) if data.written is None else data.written.T
    columns = [time, data.event, entry, data.subject_weight]
    # Each under a number of its own, since the same values mean different things in them.
    for mark, extra in enumerate((data.lower, data.since, data.within, data.sampling), 1):
        if extra is not None and (extra is not data.since or extra.any()):
            each = data.clusters.spread(extra) if extra is data.sampling else extra
            columns += [np.full(len(time), mark), each]
    digest = 0
    for first in range(0, len(time), _BLOCK):
        total = np.zeros(min(_BLOCK, len(time) - first), dtype=np.uint64)
        for column in columns:
            total ^= np.add(column[first : first + _BLOCK], 0.0, dtype=float).view(np.uint64)
            _mix(total)
        digest += int(total.sum())
    return f"{digest % 2**64:016x}"


def _uncut(data: SurvivalData, since: Floats) -> SurvivalData:
    """The periods at risk as the table had them, before effect_cuts= split any."""
    first = np.flatnonzero(np.diff(data.source_row, prepend=-1))
    last = np.append(first[1:], len(since)) - 1
    written = None if data.written is None else data.written[last]
    whole = data.with_periods(last, since[first], data.time[last], data.event[last])
    return replace(whole, written=written)


def _mix(x: NDArray[np.uint64]) -> None:
    """The SplitMix64 step, in place."""
    x += np.uint64(0x9E3779B97F4A7C15)
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
