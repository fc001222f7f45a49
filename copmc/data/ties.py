"""Times that are equal but for round-off, as (age + t) − age is to t, are one time."""

import numpy as np
import pandas as pd

from copmc.arrays import Floats, Groups

# All are relative, so that the unit of time does not matter and tiny times stay apart.
# A day computed from two calendar years is out by 1e-10 of itself.
DOUBLE = 1e-9
SINGLE = 2 * float(np.finfo(np.float32).eps)
# The ends of one row were meant to differ unless they are this close.
_ONE_ROW = 1e-12


def tolerance(*columns: Floats) -> float:
    """The relative difference that round-off explains, given how these times were stored."""
    return SINGLE if any(map(_single_precision, columns)) else DOUBLE


def tie(times: Floats) -> Floats:
    """Each run of nearly equal times as its smallest. If there is none, `times` itself."""
    values, close = np.sort(times), tolerance(times)
    gaps = np.diff(values)
    # Whole numbers are exact, however large.
    joined = np.flatnonzero((gaps <= close * values[:-1]) & (gaps > 0) & (gaps < 1))
    if not len(joined):
        return times
    below, above = values[joined], values[joined + 1]
    runs = Groups.from_codes(np.cumsum(np.append(False, below[1:] != above[:-1])))
    first, last = runs.spread(below[runs.first]), runs.spread(above[runs.last])
    # A longer chain of small steps is a finely measured scale, not one time.
    moved = last - first <= 2 * close * first
    # Few times move, and their last bits rule out nearly all others faster than a look-up does.
    tied, possible = times.copy(), np.zeros(2**16, bool)
    possible[above[moved].view(np.uint16)[::4]] = True
    rows = np.flatnonzero(possible[tied.view(np.uint16)[::4]])
    position = pd.Index(above[moved]).get_indexer(pd.Index(times[rows]))
    tied[rows[position >= 0]] = first[moved][position[position >= 0]]
    return tied


def snap(times: Floats, known: Floats) -> Floats:
    """`times`, with any that is one of the ascending `known` but for round-off replaced by it."""
    times = np.asarray(times, float)
    if not len(known):
        return times
    nearest = known[np.searchsorted(known[:-1] / 2 + known[1:] / 2, times)]
    with np.errstate(invalid="ignore"):  # Infinite times.
        gaps = np.abs(times - nearest)
    return np.where((gaps <= tolerance(times, known) * nearest) & (gaps < 1), nearest, times)


def shortest(times: Floats) -> float:
    """The scale on which a time is 0 but for round-off. A row's own end may stand for "never"."""
    return float(times[times > 0].min()) if times.any() else 0.0


def tie_beginnings(begin: Floats, end: Floats, tied_end: Floats) -> Floats:
    """The beginnings of periods, tied to each other and to the ends.

    The result is below, at or above `tied_end` as `begin` is to `end` but for round-off, so a
    period that is short on purpose keeps its length.
    """
    length, close = end - begin, tolerance(begin, end)
    tied = snap(tie(begin), np.unique(tied_end))
    tied[tied <= _ONE_ROW * shortest(end)] = 0
    tied = np.where(np.abs(length) <= 4 * close * end, tied_end - length, tied)
    mixed = _single_precision(begin) != _single_precision(end)
    return np.where(np.abs(length) <= (SINGLE if mixed else _ONE_ROW) * end, tied_end, tied)


def _single_precision(times: Floats) -> bool:
    """Judged by the values, since readers widen them. Halves and whole numbers show nothing."""
    times = times.ravel()
    with np.errstate(over="ignore"):
        if any((part.astype(np.float32) != part).any() for part in (times[:100], times)):
            return False
        low_bits = times.astype(np.float32).view(np.uint32) & 0xF
    return bool(((low_bits > 0) & (times != np.rint(times))).any())
