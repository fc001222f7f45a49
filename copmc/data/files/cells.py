"""From cells of text to typed columns, with the decimal mark settled for the whole file."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from copmc.arrays import Booleans
from copmc.data.files.attributes import AMBIGUOUS, NOTES
from copmc.data.spelling import MISSING, MISSING_NUMBER, listing, quote, tidy
from copmc.errors import DataError

_SPACES = " \u00a0\u202f\u2009'’"  # Thousands separators that are never decimal marks.
_OTHER_MARK = {".": ",", ",": "."}
_TOTAL = re.compile(r"(grand )?(tota+l[es]?|s[uo]m(m?[ae])?|gesamt|итого|合计|合計):?", re.I)


def _pattern(mark: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[mark]}{_SPACES}]\d{{3}})+"
    if mark == ".":
        grouped += r"|[1-9]\d?(,\d\d)+,\d{3}"  # Lakhs and crores.
    return rf"(?i)^[-+−]?(((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"


def _mask(values: pa.Array) -> Booleans:
    return values.to_numpy(zero_copy_only=False)


def _matches(texts: pa.Array, pattern: str) -> Booleans:
    return _mask(pc.match_substring_regex(texts, pattern))


class TextColumn:
    """A column's distinct texts, and which of them are numbers under each decimal mark."""

    def __init__(self, cells: Any) -> None:
        encoded = pc.dictionary_encode(cells)
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        self.codes = encoded.indices.to_numpy()
        texts = pc.utf8_trim_whitespace(encoded.dictionary)
        if _matches(texts, '^"').any():  # Quotes after a space are left in by the parser.
            texts = pc.utf8_trim_whitespace(pc.replace_substring_regex(texts, '^"(.*)"$', r"\1"))
        self.texts = texts
        self.empty = _mask(pc.equal(texts, ""))
        self.absent = self._among(MISSING_NUMBER)
        self.valid = {mark: _matches(texts, _pattern(mark)) for mark in ".,"}
        counts = np.bincount(self.codes)
        numbers = counts[self.valid["."] | self.valid[","]].sum()
        self.numeric = numbers > 0 and 2 * numbers >= counts[~self.absent].sum()
        # The marks that some value of this column requires.
        self.marks = {
            mark
            for mark, other in _OTHER_MARK.items()
            if self.numeric and (self.valid[mark] & ~self.valid[other]).any()
        }

    def _among(self, spellings: Any) -> Booleans:
        return _mask(pc.is_in(pc.utf8_lower(self.texts), pa.array(sorted(spellings))))

    def example(self, chosen: Booleans) -> str:
        return self.texts[int(chosen.argmax())].as_py()

    @property
    def two_readings(self) -> Booleans:
        """Values like 1,234."""
        return self.valid["."] & self.valid[","] & _matches(self.texts, "[.,]")

    def as_text(self) -> Any:
        if not self.absent.all() and (self._among({"true", "false"}) | self.absent).all():
            truth = pd.array(self._among({"true"}), "boolean")
            truth[self.absent] = pd.NA
            return truth[self.codes] if self.absent.any() else truth.to_numpy(bool)[self.codes]
        return self._spread(self.texts, self.absent if self.numeric else self._among(MISSING))

    def _spread(self, texts: pa.Array, absent: Booleans) -> Any:
        return pc.if_else(absent, None, texts).take(self.codes).to_pandas().array

    def as_numbers(self, mark: str) -> Any:
        """Numbers; or text with decimal points, if a word or a label would be lost."""
        valid, texts = self.valid[mark], self.texts
        if mark == "," or _matches(texts, f"[,{_SPACES}−+]").any():
            plain = pc.replace_substring_regex(texts, rf"^\+|[{_OTHER_MARK[mark]}{_SPACES}]", "")
            plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
            texts = pc.if_else(valid, plain, texts)
        present = texts.filter(valid)
        # Leading zeros, or more digits than a float holds, make a label.
        if not (valid | self.absent).all() or _matches(present, r"^0\d|^\d{19,}$").any():
            return self._spread(texts, self.absent)
        if not self.absent.any() and _matches(present, r"^-?\d{1,18}$").all():
            return pc.cast(texts, pa.int64()).to_numpy()[self.codes]
        numbers = np.full(len(texts), np.nan)
        numbers[valid] = pc.cast(present, pa.float64()).to_numpy()
        if (distinct := len(pd.unique(numbers[valid]))) < len(present):
            # 1 and 1.0 are one label, but 1.1 and 1.10 may be two.
            labels = pc.replace_substring_regex(present, r"^-(0)\.?0*$|\.0*$", r"\1")
            if distinct < len(pc.unique(labels)):
                return self._spread(texts, self.absent)
        return numbers[self.codes]


def build_frame(
    names: Sequence[str],
    cells: Sequence[Any],
    decimal: str | None,
    delimiter: str,
    notes: list[str],
) -> pd.DataFrame:
    """Columns come as Arrow text, or as Series that a workbook has typed already."""
    columns: list[Any] = [
        item if isinstance(item, pd.Series) else TextColumn(item) for item in cells
    ]
    marks = {mark for column in columns if isinstance(column, TextColumn) for mark in column.marks}
    blank = np.ones(len(cells[0]), bool)
    kept, values, ambiguous = [], [], {}
    for position, (name, column) in enumerate(zip(map(tidy, names), columns, strict=True)):
        typed = isinstance(column, pd.Series)
        empty = column.isna().to_numpy() if typed else column.empty[column.codes]
        if not name and empty.all():
            continue
        blank &= empty
        kept.append(name := name or f"Unnamed: {position}")
        if typed or not column.numeric:
            values.append(column.array if typed else column.as_text())
            continue
        try:
            values.append(column.as_numbers(_mark(name, column, decimal, marks, delimiter, notes)))
        except DataError as error:
            values.append(column.as_text())
            ambiguous[name] = str(error)
    frame = pd.DataFrame(dict(enumerate(values)), copy=False).set_axis(kept, axis="columns")
    if blank.any():
        # Typed again without them, or blank rows would turn whole numbers into floats.
        rest = [
            c[~blank].infer_objects() if isinstance(c, pd.Series) else c.filter(~blank)
            for c in cells
        ]
        if blank.all():
            raise DataError("It has column names but no rows. Check how the file was saved.")
        return build_frame(names, rest, decimal, delimiter, notes)
    _refuse_totals(frame)
    if notes:
        frame.attrs[NOTES] = list(dict.fromkeys(notes))
    if ambiguous:
        frame.attrs[AMBIGUOUS] = ambiguous
    return frame


def _refuse_totals(frame: pd.DataFrame) -> None:
    """A row of totals would pass for one more subject, with a very long time."""
    sums, named = [], False
    for name, column in frame.items():
        last = column.iloc[-1]
        if column.dtype.kind not in "iuf":
            named |= isinstance(last, str) and _TOTAL.fullmatch(last) is not None
            continue
        above = column.to_numpy(float)[:-1]
        above = above[np.isfinite(above) & (above != 0)]
        # Fewer numbers may add up by chance.
        if len(above) >= 5 and last != 0 and math.isclose(above.sum(), last, rel_tol=1e-6):
            sums.append(name)
    if sums and len(sums) + named >= 2:
        raise DataError(
            f"Its last row (row {len(frame):,}) holds the totals of {listing(sums)}. Remove it."
        )


def _mark(
    name: str,
    column: TextColumn,
    decimal: str | None,
    marks: set[str],
    delimiter: str,
    notes: list[str],
) -> str:
    """A column's decimal mark: as given, as its values require, or as the file's others do."""

    def problem(chosen: Booleans, text: str) -> DataError:
        row = chosen[column.codes].argmax() + 1
        return DataError(
            f"Column {quote(name)}: {quote(column.example(chosen))} (row {row}) {text}"
        )

    def needing(mark: str) -> Booleans:
        return column.valid[mark] & ~column.valid[_OTHER_MARK[mark]]

    if decimal is not None:
        if _OTHER_MARK[decimal] in column.marks:
            raise problem(
                needing(_OTHER_MARK[decimal]),
                f'is not a number with decimal="{decimal}". Correct it or the option.',
            )
        return decimal
    if len(column.marks) == 2:
        rarer = min(".,", key=lambda mark: needing(mark)[column.codes].sum())
        raise problem(
            needing(rarer), "has another decimal mark than other rows. Use one throughout."
        )
    if column.marks:
        return next(iter(column.marks))
    unclear = column.two_readings
    if not unclear.any():
        return "."
    example = column.example(unclear)
    if "." in example and "," not in marks and delimiter != ";":
        return "."
    if len(marks) == 1 and not (delimiter == "," and "," in marks):
        (mark,) = marks
        if mark not in example:
            notes.append(
                f"Column {quote(name)}: {quote(example)} was read with a thousands separator, "
                f'since the decimal mark in other columns is "{mark}".'
            )
        return mark
    raise problem(
        unclear,
        "may have a decimal mark or a thousands separator. "
        'Read the file with decimal="." or decimal=",", whichever is its decimal mark.',
    )
