"""What a file says about a column, in the same terms for every format, and what that means."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from copmc.data import limits
from copmc.data.files.attributes import CODES, REMARKS, UNREADABLE
from copmc.data.spelling import quote, simplest, tidy

DAY = 86_400.0
NESTED = "holds lists or other nested values. Give one value a row."


@dataclass(frozen=True)
class Clock:
    """The numbers count time: a duration, or with an origin, a date."""

    seconds: float  # In one unit.
    origin: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Any = None  # As stored.
    problem: str | None = None  # Why there are no values. It completes 'Column "x"'.
    title: str | None = None
    missing: Sequence[tuple[Any, Any]] = ()  # Ranges that are declared missing, with their ends.
    labels: Mapping[Any, str] = field(default_factory=dict)  # By code.
    categorical: bool = False  # Declared so: any codes are positions, which users never see.
    clock: Clock | None = None


def interpret(columns: Sequence[Column], rows: int) -> pd.DataFrame:
    """A column that cannot be read is left empty, and stops only a model that uses it."""
    limits.check_shape(rows, len(columns))
    about: dict[str, dict[str, Any]] = {CODES: {}, REMARKS: {}, UNREADABLE: {}}
    names = [tidy(column.name) for column in columns]
    arrays = {}
    for position, (name, column) in enumerate(zip(names, columns, strict=True)):
        values, found = _meaning(column)
        arrays[position] = np.full(rows, np.nan, np.float32) if values is None else values.array
        for key, value in found.items():
            about[key][name] = value
    frame = pd.DataFrame(arrays, index=pd.RangeIndex(rows), copy=False)
    frame.columns = pd.Index(names)
    frame.attrs = {key: value for key, value in about.items() if value}
    return frame


def _meaning(column: Column) -> tuple[pd.Series | None, dict[str, Any]]:
    if column.problem is not None:
        return None, {UNREADABLE: column.problem}
    values = pd.Series(column.values, copy=False)
    for low, high in column.missing:
        values = values.mask(values.between(low, high).fillna(False).astype(bool))
    if column.clock is not None:
        try:
            return _times(values, column.clock), {}
        except OverflowError:
            return None, {UNREADABLE: "holds infinite or impossible times. Save plain numbers."}
    if column.labels or column.categorical:
        return _categories(values, column)
    return values, {}


def _times(values: pd.Series, clock: Clock) -> pd.Series:
    seconds = values.to_numpy(float, na_value=np.nan) * clock.seconds
    longest = np.fmax.reduce(np.abs(seconds), initial=0)
    if longest > 1e12:
        raise OverflowError
    # Nanoseconds reach only 292 years.
    unit, ticks = ("ns", 1e9) if clock.origin is None and longest < 9e9 else ("us", 1e6)
    spans = np.rint(seconds * ticks).astype(f"timedelta64[{unit}]")
    return pd.Series(spans if clock.origin is None else np.datetime64(clock.origin) + spans)


def _categories(values: pd.Series, column: Column) -> tuple[pd.Series, dict[str, Any]]:
    """Codes that all have labels are categories, in the order of the codes."""
    labels = column.labels
    codes = sorted(map(simplest, values.dropna().unique().tolist()))  # type: ignore[type-var]
    codes = [code for code in codes if code != "" or column.categorical]
    if not labels:
        return _categorical(values, codes, codes), {}
    if column.categorical:
        codes = sorted(labels)
    elif not all(code in labels for code in codes):
        named = [f"{quote(code)} ({quote(labels[code])})" for code in codes if code in labels]
        remark = (
            f"only some values have labels, such as {', '.join(named[:3])}, so the labels were "
            "not used. Label every value of a category, and declare any code for missing."
        )
        return values, {REMARKS: remark} if named else {}
    counts = Counter(labels[code] for code in codes)
    levels = [
        labels[code] if counts[labels[code]] == 1 else f"{labels[code]} ({code})" for code in codes
    ]
    found = {CODES: {"title": column.title or "", "levels": levels, "codes": codes}}
    return _categorical(values, codes, levels), {} if column.categorical else found


def _categorical(values: pd.Series, codes: list[Any], levels: list[Any]) -> pd.Series:
    positions = pd.Index(codes).get_indexer(values)
    return pd.Series(pd.Categorical.from_codes(positions, pd.Index(levels)))
