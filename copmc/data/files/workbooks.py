"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import pandas as pd
import pyarrow as pa

from copmc.data import limits
from copmc.data.files.cells import build_frame
from copmc.data.files.choices import choose, import_extra
from copmc.data.files.header import SAMPLE_ROWS, find_header
from copmc.data.spelling import MISSING_NUMBER, fold, simplest
from copmc.errors import DataError


def read_xlsx(content: bytes, decimal: str | None = None, sheet: Any = None) -> pd.DataFrame:
    import openpyxl

    with warnings.catch_warnings():
        # About styles and extensions, which do not touch the values.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            for page in book.worksheets:
                page.reset_dimensions()  # Some programs declare fewer rows than they write.
            filled = [
                page.title
                for page in book.worksheets
                if page.sheet_state == "visible" and any(map(_has_content, page.values))
            ]
            name = choose("sheet", [page.title for page in book.worksheets], filled, sheet)
            return _from_rows(book[name].values, decimal)


def read_xls(content: bytes, decimal: str | None = None, sheet: Any = None) -> pd.DataFrame:
    xlrd = import_extra("xlrd", "Old Excel files")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
    filled = [page.name for page in book.sheets() if page.nrows and not page.visibility]
    page = book.sheet_by_name(choose("sheet", book.sheet_names(), filled, sheet))

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return _from_rows(([value(cell) for cell in row] for row in page.get_rows()), decimal)


def _text(cell: Any) -> str:
    return "" if cell is None else str(simplest(cell))


def _has_content(row: Sequence[Any]) -> bool:
    return any(_text(cell).strip() for cell in row)


def _from_rows(source: Iterable[Sequence[Any]], decimal: str | None) -> pd.DataFrame:
    rows, width = [], 0
    for count, row in enumerate(source, 1):
        width = max(width, len(row))
        limits.check_shape(count, width)
        if _has_content(row):
            rows.append(row)
    notes: list[str] = []
    position = find_header([list(map(_text, row)) for row in rows[:SAMPLE_ROWS]], notes)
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
    return pd.Series(
        [
            None if isinstance(cell, str) and fold(cell) in MISSING_NUMBER else simplest(cell)
            for cell in cells
        ]
    )
