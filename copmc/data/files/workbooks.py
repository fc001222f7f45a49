"""Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from copmc.data import limits
from copmc.data.files.cells import build_frame
from copmc.data.files.choices import choose, import_extra
from copmc.data.files.header import SAMPLE_ROWS, find_header
from copmc.data.files.sheets import Layout, completed, has_layout
from copmc.data.spelling import (
    MISSING_NUMBER,
    NUMBER_LIKE,
    UNCALCULATED,
    UNCALCULATED_PROBLEM,
    UNCALCULATED_REMEDY,
    fold,
    quote,
    simplest,
)
from copmc.errors import DataError

_SHEET_ROWS = 2**20  # All that Excel has.


def read_xlsx(
    content: bytes, stored: int, decimal: str | None = None, sheet: Any = None
) -> pd.DataFrame:
    import openpyxl
    from openpyxl.utils.escape import unescape

    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)

    def rows(name: str) -> Iterable[Sequence[Any]]:
        # Control characters, such as the carriage return of a line end, are stored as _x000D_.
        values = (
            [unescape(cell) if isinstance(cell, str) else cell for cell in _trimmed(row)]
            for row in book[name].values
        )
        path = book[name]._worksheet_path  # A sheet that is read in passing has no public layout.
        if not has_layout(archive.open(path)):
            return values
        layout = Layout(archive.open(path), stale=stale)
        return completed(values, layout.merged, layout.uncalculated)

    with warnings.catch_warnings():
        # About styles and extensions, which do not touch the values.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book), archive:
            for page in book.worksheets:
                page.reset_dimensions()  # Some programs declare fewer rows than they write.
            visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
            return _from_book(visible, rows, sheet, decimal, stored)


def read_xls(
    content: bytes, stored: int, decimal: str | None = None, sheet: Any = None
) -> pd.DataFrame:
    xlrd = import_extra("xlrd", "Old Excel files")
    from openpyxl.styles.numbers import is_timedelta_format

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if is_timedelta_format(shown) or 0 <= cell.value < 1:
                return datetime.timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Iterator[Sequence[Any]]:
        page = book.sheet_by_name(name)
        values = ([value(cell) for cell in row] for row in page.get_rows())
        return completed(values, [span[:3] for span in page.merged_cells])

    visible = {page.name: not page.visibility for page in book.sheets()}
    return _from_book(visible, rows, sheet, decimal, stored)


def _trimmed(row: Sequence[Any]) -> Sequence[Any]:
    """Without the cells at its end that have only a style."""
    filled, end = len(row) - row.count(None), 0
    while filled:
        filled, end = filled - (row[end] is not None), end + 1
    return row[:end]


def _from_book(
    visible: dict[str, bool],
    rows: Callable[[str], Iterable[Sequence[Any]]],
    sheet: Any,
    decimal: str | None,
    stored: int,
) -> pd.DataFrame:
    choice = sheet is None and len(visible) > 1
    tables = [name for name in visible if choice and visible[name] and _is_table(rows(name))]
    name = choose("sheet", list(visible), tables or list(visible), sheet)
    notes = [f"Read the sheet {quote(name)}."] if len(visible) > 1 else []
    return _from_rows(rows(name), decimal, stored, notes)


def _is_table(rows: Iterable[Sequence[Any]]) -> bool:
    """Whether a sheet has a row that could be a subject's, unlike a sheet of remarks."""
    filled = (list(filter(None, map(_text, row))) for row in islice(rows, SAMPLE_ROWS))
    return any(
        len(row) > 2 and (UNCALCULATED in row or any(map(NUMBER_LIKE.fullmatch, row)))
        for row in filled
    )


def _text(cell: Any) -> str:
    return "" if cell is None else str(simplest(cell))


def _without_mark(cell: Any) -> str:
    """1.5 as 15e-1, which means the same under either decimal mark."""
    if not isinstance(simplest(cell), float):
        return _text(cell)
    sign, digits, exponent = Decimal(repr(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _has_content(row: Sequence[Any]) -> bool:
    return any(_text(cell).strip() for cell in row)


def _from_rows(
    source: Iterable[Sequence[Any]], decimal: str | None, stored: int, notes: list[str]
) -> pd.DataFrame:
    rows, width = [], 0
    for count, row in enumerate(source, 1):
        if count > _SHEET_ROWS:
            raise DataError(f"The sheet exceeds the limit of {_SHEET_ROWS:,} rows. Save it as CSV.")
        if _has_content(row):
            rows.append(row)
            width = max(width, len(row))
            limits.check_shape(len(rows), width)
            limits.check_expansion(stored, 8 * len(rows) * width)
    position = find_header([list(map(_text, row)) for row in rows[:SAMPLE_ROWS]], notes)
    if any(UNCALCULATED in row for row in rows[position : position + 1]):
        notes.append(f"Some cells of the header are {UNCALCULATED_PROBLEM}. {UNCALCULATED_REMEDY}")
    if position == len(rows) - 1:
        raise DataError("The sheet has column names but no rows. Choose another with sheet=.")
    names, columns = [], []
    for j in range(width):
        name, *cells = (row[j] if j < len(row) else None for row in rows[position:])
        names.append(_text(name))
        columns.append(_column(cells))
    return build_frame(names, columns, decimal, "", notes)


def _column(cells: list[Any]) -> Any:
    """Typed cells keep their values: only text is subject to a decimal mark."""
    if all(isinstance(cell, str | None) for cell in cells):
        return pa.array(map(_text, cells), pa.string())
    if any(isinstance(cell, str) and NUMBER_LIKE.fullmatch(cell.strip()) for cell in cells):
        return pa.array(map(_without_mark, cells), pa.string())
    return pd.Series(
        [
            None if isinstance(cell, str) and fold(cell) in MISSING_NUMBER else simplest(cell)
            for cell in cells
        ]
    )
