"""Events that are known only to lie in (lower, upper]."""

import copy
import math
from numbers import Real
from typing import Any

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.data.columns.numbers import distinct, find_missing, is_numeric, read_times
from copmc.data.columns.table import Table
from copmc.data.spelling import counted, fold, quote
from copmc.errors import DataError

_INFINITE = {
    sign + word: -np.inf if sign in ("-", "−") else np.inf
    for sign in ("", "+", "-", "−")
    for word in ("inf", "inf.", "infinity", "infinite", "∞")
}


def check_resolution(resolution: Any) -> float:
    if isinstance(resolution, Real) and not isinstance(resolution, bool):  # noqa: SIM102
        if 0 < float(resolution) < math.inf:
            return float(resolution)
    raise DataError(
        "resolution= must be a positive number in the unit of the times, such as 1 for whole "
        f"days or 7 for days that are counted weekly, not {resolution!r}."
    )


def no_end_known(table: Table, lower: str, upper: str) -> Booleans:
    return _open(table, lower, -np.inf) & _open(table, upper, np.inf)


def read_ends(table: Table, lower: str, upper: str) -> tuple[Floats, Floats]:
    """The ends, with 0 and infinity for the open ones."""
    table.refuse(
        lower,
        _infinities(table, lower) > 0,
        "infinite",
        f"For an event that was never seen, give the last visit here and leave {quote(upper)} "
        "empty.",
    )
    table.refuse(
        upper, _infinities(table, upper) < 0, "negative", "Time counts from 0: correct those rows."
    )
    ends = np.maximum(_read_end(table, lower, -np.inf), 0), _read_end(table, upper, np.inf)
    _note_mixed(table, lower, ends[0] == 0, "0", "an event before the first visit")
    _note_mixed(table, upper, np.isinf(ends[1]), "infinity", "no event by the last visit")
    return ends


def _note_mixed(table: Table, name: str, is_open: Booleans, written: str, meaning: str) -> None:
    """Where other rows write an open end out, an empty cell may be one that was lost."""
    empty = find_missing(table, name, words_are_levels=False)
    if empty.any() and (is_open & ~empty).any():
        table.note(
            f"Column {quote(name)}: {counted(int(empty.sum()), 'value', verb=True)} empty "
            f"({table.where(empty)}), and taken like the {written} of other rows: as {meaning}."
        )


def _read_end(table: Table, name: str, infinity: float) -> Floats:
    ends, closed = np.full(len(table), infinity), ~_open(table, name, infinity)
    if closed.any():
        rows, part = np.zeros(len(table.index), bool), copy.copy(table)
        rows[table.positions(np.flatnonzero(closed))] = True
        part.keep(rows)
        ends[closed] = read_times(part, name)
    return ends


def _open(table: Table, name: str, infinity: float) -> Booleans:
    empty = find_missing(table, name, words_are_levels=False)
    return empty | (_infinities(table, name) == infinity)


def _infinities(table: Table, name: str) -> Floats:
    """Each infinite value with its sign, and 0 elsewhere."""
    column = table[name]
    if is_numeric(column):
        numbers = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(numbers), numbers, 0.0)
    codes, values = distinct(column, name)
    return np.array([_INFINITE.get(fold(str(value)), 0.0) for value in values] + [0.0])[codes]
