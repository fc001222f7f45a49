"""The data frames of R's .rds and .RData files."""

from typing import Any

import numpy as np
import pandas as pd

from copmc.data import limits
from copmc.data.files.choices import choose
from copmc.data.files.description import DAY, NESTED, Clock, Column, interpret
from copmc.data.files.r_stream import NA_INTEGER, Item, Stream, Type
from copmc.errors import DataError

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
_CLOCKS = {
    "Date": Clock(DAY, "1970-01-01"),
    "dates": Clock(DAY, "1970-01-01"),
    "POSIXct": Clock(1, "1970-01-01"),
    "times": Clock(DAY),
    "ITime": Clock(1),
    "Duration": Clock(1),
}
# The numbers that these store are only a part of their value.
_REFUSED = {
    "Surv": "is a Surv object. Give its time and its status a column each.",
    "POSIXlt": "holds dates. Subtract the date on which follow-up began, and use that column.",
    "Period": "holds periods of the calendar. Convert them with as.duration().",
    "Interval": "holds intervals of the calendar. Convert them with as.duration().",
}


def read_r(
    content: bytes, stored: int = 0, encoding: str | None = None, sheet: Any = None
) -> pd.DataFrame:
    stream = Stream(content, encoding)
    reader = _Reader(stream, stored)
    frames = {name: item for name, item in stream.objects().items() if reader.is_frame(item)}
    frame = frames[choose("data frame", list(frames), list(frames), sheet)]
    items, rows = _unwrapped(frame).value, _rows(frame)
    limits.check_shape(rows, len(items))
    reader.spend(8 * rows * len(items))
    names = reader.attribute(frame, "names")
    columns = [reader.column(str(n), item, rows) for n, item in zip(names, items, strict=True)]
    return interpret(columns, rows)


def _unwrapped(item: Item) -> Item:
    while item.type == Type.COMPACT and item.value[0].startswith("wrap_"):
        item = _first(item.value[1])
    return item


def _first(state: Item) -> Item:
    return state.value[0] if state.type == Type.LIST else state.value[0][1]


def _length(item: Item) -> int:
    item = _unwrapped(item)
    if item.type == Type.COMPACT:
        name, state = item.value
        if name == "deferred_string":
            return _length(_first(state))
        return int(state.value[0]) if name in ("compact_intseq", "compact_realseq") else -1
    if item.type == Type.TEXT:
        return len(item.value[0])
    return len(item.value) if item.type in (Type.LOGICAL, Type.INTEGER, Type.REAL) else -1


def _rows(frame: Item) -> int:
    names = frame.attributes.get("row.names", Item())
    if names.type == Type.INTEGER and len(names.value) == 2 and names.value[0] == NA_INTEGER:
        return abs(int(names.value[1]))  # R's short form of 1, 2, ..., n.
    return (
        _length(names) if _length(names) > 0 else max([0, *map(_length, _unwrapped(frame).value)])
    )


class _Reader:
    def __init__(self, stream: Stream, stored: int) -> None:
        self._stream, self._stored, self._size = stream, stored, 0

    def spend(self, size: int) -> None:
        self._size += size
        limits.check_expansion(self._stored, self._size)

    def is_frame(self, item: Item) -> bool:
        return _unwrapped(item).type == Type.LIST and "data.frame" in self.attribute(item, "class")

    def attribute(self, item: Item, name: str) -> list[Any]:
        found = item.attributes.get(name)
        if found is None or _length(found) < 0:
            return []
        self.spend(32 * _length(found))
        return self._vector(found, "replace" if name in ("names", "label") else "").tolist()

    def column(self, name: str, item: Item, rows: int) -> Column:
        classes = self.attribute(item, "class")
        if problem := next((_REFUSED[kind] for kind in classes if kind in _REFUSED), None):
            return Column(name, problem=problem)
        if _length(item) != rows:  # A matrix of one column, as from scale(), is a vector.
            matrix = "dim" in item.attributes
            return Column(name, problem="is a matrix. Split it into columns." if matrix else NESTED)
        try:
            return self._described(name, item, classes)
        except UnicodeError:
            problem = "holds text that cannot be decoded. Name the file's encoding=."
        except DataError:
            raise
        except (KeyError, IndexError, TypeError, ValueError):
            problem = "has attributes that do not fit its values. Save it as a plain vector."
        return Column(name, problem=problem)

    def _described(self, name: str, item: Item, classes: list[str]) -> Column:
        values = self._vector(item)
        if "factor" in classes:
            levels = ["<NA>" if pd.isna(x) else x for x in self.attribute(item, "levels")]
            return Column(name, values, labels=dict(enumerate(levels, 1)), categorical=True)
        if "integer64" in classes:  # In the bits of a double, with the smallest for NA.
            values = _with_missing(values.view(np.int64))
        clock = next((_CLOCKS[kind] for kind in classes if kind in _CLOCKS), None)
        if "difftime" in classes:
            clock = Clock(_SECONDS[self.attribute(item, "units")[0]])
        missing = [(code, code) for code in self.attribute(item, "na_values")]
        if ends := self.attribute(item, "na_range"):
            missing.append((ends[0], ends[1]))
        labels = {}
        for key in ("value.labels", "labels"):  # Of the packages foreign and haven.
            if names := self.attribute(item.attributes.get(key, Item()), "names"):
                labels = dict(zip(self.attribute(item, key), names, strict=True))
        title = " ".join(map(str, self.attribute(item, "label")))
        return Column(name, values, title=title, missing=missing, labels=labels, clock=clock)

    def _vector(self, item: Item, errors: str = "") -> Any:
        item = _unwrapped(item)
        if item.type == Type.COMPACT:
            name, state = item.value
            if name == "deferred_string":
                codes, numbers = pd.factorize(self._vector(_first(state)))
                return self._spread([*(f"{x:.15g}" for x in numbers.tolist()), None], codes)
            count, first, step = state.value.astype(int if name == "compact_intseq" else float)
            return first + step * np.arange(int(count))
        if item.type == Type.TEXT:
            codes, stored = item.value
            return self._spread([self._text(text, errors) for text in stored], codes)
        if item.type == Type.REAL:
            return item.value.astype(float)
        integers = item.value.astype(np.int32)
        if item.type == Type.LOGICAL:
            absent = integers == NA_INTEGER
            return pd.arrays.BooleanArray(integers != 0, absent) if absent.any() else integers != 0
        return _with_missing(integers)

    def _text(self, stored: tuple[int, bytes] | None, errors: str) -> str | None:
        try:
            return None if stored is None else self._stream.decode(stored)
        except UnicodeError:
            if not errors or stored is None:
                raise
            return stored[1].decode(errors=errors)

    def _spread(self, texts: list[str | None], codes: Any) -> Any:
        self.spend(int(np.array([len(text or "") for text in texts], int)[codes].sum()))
        return np.array(texts, object)[codes]


def _with_missing(integers: Any) -> Any:
    absent = integers == np.iinfo(integers.dtype).min
    return pd.arrays.IntegerArray(integers, absent) if absent.any() else integers
