"""The user's table, whatever it came as: columns found by name, rows named for messages."""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Booleans, Integers
from copmc.data import limits
from copmc.data.files import read
from copmc.data.files.attributes import AMBIGUOUS, CODES, NOTES, REMARKS, UNREADABLE
from copmc.data.spelling import counted, fold, quote, tidy
from copmc.errors import DataError, unknown_name
from copmc.output import plain


class Table:
    """A read-only view of a frame or file. It collects the notes that reading it gives rise to."""

    def __init__(self, data: Any) -> None:
        self.source = None
        if isinstance(data, str | os.PathLike):
            data, self.source = read(data), Path(data).expanduser()
        elif isinstance(data, Mapping | pd.Series):
            data = _from_mapping(data)

        self.notes: list[str] = []
        self._about: Mapping[Any, Any] = {}
        if isinstance(data, pd.DataFrame):
            self.index = data.index
            self.notes += data.attrs.get(NOTES, ())
            self._about = data.attrs
        elif type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
            data = data.lazy().collect()
            self.index = pd.RangeIndex(data.height)
        else:
            raise DataError(
                f"The data are of type {type(data).__name__}. "
                "Pass a pandas or Polars data frame, or the path of a file."
            )
        limits.check_shape(len(self.index))
        if not len(self.index):
            raise DataError("The table has no rows. Check the file, or any filter applied to it.")
        self.ambiguous: Mapping[str, str] = self._about.get(AMBIGUOUS, {})
        self._frame = data
        self._columns: dict[str, pd.Series] = {}
        self._file_notes = tuple(self.notes)
        self._kept: Integers | None = None
        self.names = [str(name) for name in data.columns]

    def __len__(self) -> int:
        return len(self.index if self._kept is None else self._kept)

    def keep(self, rows: Booleans) -> None:
        """From now on show only these rows. Messages go on counting in the whole table."""
        self._kept = np.flatnonzero(rows)

    def positions(self, rows: Integers) -> Integers:
        return rows if self._kept is None else self._kept[rows]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def matches(self, name: object) -> list[str]:
        """The columns of that name, or failing any, those spelt nearly the same."""
        spellings: tuple[Callable[[str], str], ...] = (str, tidy, fold, _loose)
        for spelling in spellings:
            wanted = spelling(str(name))
            if found := [column for column in self.names if spelling(column) == wanted]:
                return found
        return []

    def resolve(self, name: object) -> str:
        if not isinstance(name, str | int | np.integer):
            raise DataError(f"Give a column by its name, not as {type(name).__name__}.")
        found = self.matches(name)
        if not found:
            error = unknown_name("column", plain(str(name)), map(plain, self.names))
            raise DataError(" ".join([str(error), *self._file_notes]))
        if len(found) > 1:
            raise DataError(
                f"{len(found)} columns answer to the name {quote(name)}. Rename all but one."
            )
        return found[0]

    def __getitem__(self, name: str) -> pd.Series:
        name = self.resolve(name)
        if name not in self._columns:
            self._columns[name] = self._column(name)
        column = self._columns[name]
        return column if self._kept is None else column.iloc[self._kept]

    def _column(self, name: str) -> pd.Series:
        position = self.names.index(name)
        if not isinstance(self._frame, pd.DataFrame):
            series = self._frame.to_series(position)
            # Unlike an Enum, a Polars Categorical has its levels in no meaningful order.
            kind = series.dtype.base_type().__name__
            if kind == "Object":
                return pd.Series(series.to_list())
            return _from_arrow(name, series.to_arrow(), in_order=kind != "Categorical")
        column = self._frame.iloc[:, position]
        if isinstance(column.dtype, pd.ArrowDtype):
            return _from_arrow(name, column.array.__arrow_array__(), in_order=True)
        # The user may have filled or recoded the column since it was read.
        if (problem := self._about.get(UNREADABLE, {}).get(name)) and column.isna().all():
            raise DataError(f"Column {quote(name)} {problem}")
        remark = self._about.get(REMARKS, {}).get(name)
        if remark and not isinstance(column.dtype, pd.CategoricalDtype):
            self.note(f"Column {quote(name)}: {remark}")
        return column

    def value_labels(self, name: str) -> tuple[dict[str, Any], str]:
        """The code in the file for each level, if it had any, and the column's title there."""
        name, described = self.resolve(name), self._about.get(CODES, {})
        if isinstance(kind := self[name].dtype, pd.CategoricalDtype):
            renamed = [other for other in described if other not in self.names]
            for about in (described[key] for key in (name, *renamed) if key in described):
                if about["levels"] == kind.categories.tolist():
                    return dict(zip(about["levels"], about["codes"], strict=True)), about["title"]
        return {}, ""

    def where(self, bad: Booleans) -> str:
        """The first few of these rows, counted from 1 below the header."""
        rows = self.positions(np.flatnonzero(bad))
        text = "row" + "s" * (len(rows) > 1) + " " + ", ".join(str(row + 1) for row in rows[:5])
        text += ", ..." * (len(rows) > 5)
        if not self.index.equals(pd.RangeIndex(len(self.index))):
            text += "; index " + ", ".join(quote(self.index[row]) for row in rows[:5])
        return text

    def refuse(self, name: str, bad: Booleans, problem: str, remedy: str) -> None:
        """Raise if any row is bad. `problem` completes "3 values are"."""
        if bad.any():
            count = counted(int(bad.sum()), "value", verb=True)
            raise DataError(
                f"Column {quote(name)}: {count} {problem} ({self.where(bad)}). {remedy}"
            )


def _from_arrow(name: str, values: Any, *, in_order: bool) -> pd.Series:
    from copmc.data.files.arrow import describe

    column = describe(name, values, in_order=in_order)
    if column.problem is not None:
        raise DataError(f"Column {quote(name)} {column.problem}")
    return column.values


def _loose(name: str) -> str:
    """A name with the space, dot and underscore that programs exchange made the same."""
    return re.sub(r"[ ._]", " ", unicodedata.normalize("NFKC", fold(name)))


def _from_mapping(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        label = 0 if data.name is None else data.name
        return pd.DataFrame([data.tolist()], columns=data.index, index=[label])
    try:
        scalars = not any(map(pd.api.types.is_list_like, data.values()))
        return pd.DataFrame(dict(data), index=pd.RangeIndex(1) if scalars else None)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The dictionary is not a table ({error}). Give each column one value, "
            "or a list as long as the others."
        ) from error
