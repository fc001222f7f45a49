"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from copmc.data import limits
from copmc.data.files.cells import build_frame
from copmc.data.files.decoding import to_utf8
from copmc.data.files.header import SAMPLE_ROWS, find_header
from copmc.data.spelling import counted, quote
from copmc.errors import DataError

_DELIMITERS = "\t;|,"  # A tie goes to the first: commas also occur inside numbers.
_SAMPLE_BYTES = 2**21


def read_delimited(
    content: bytes,
    stored: int,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    notes: list[str] = []
    content = to_utf8(content, encoding, notes)
    lines = content.count(b"\n")
    limits.check_shape(lines - 1)
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\n)', content):  # Excel's own hint.
        delimiter, content = delimiter or declared[1].decode(), content[declared.end() :]
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    if re.match(r"\s*(<[!?a-zA-Z]|[\[{]\s*[\[{\"]|%PDF)", sample) and delimiter is None:
        raise DataError("It looks like HTML, XML, JSON or PDF. Save the table as CSV.")
    delimiter = _choose_delimiter(sample) if delimiter is None else _check_delimiter(delimiter)

    rows, ends = _first_rows(sample, delimiter)
    position = find_header(rows, notes)
    names, skipped = rows[position], ends[position]
    below = [row for row in rows[position + 1 :] if "".join(row).strip()]
    if not below:
        raise DataError("It has column names but no rows. Check how the file was saved.")
    width = Counter(map(len, below)).most_common(1)[0][0]
    limits.check_shape(lines - skipped, max(width, len(names)))
    limits.check_expansion(stored, 8 * (lines - skipped) * width)
    names = _fit_header(names, below, width, notes)

    offset = 0
    for _ in range(skipped):
        offset = content.index(b"\n", offset) + 1
    columns = _split(content, offset, skipped, delimiter, len(names))
    if b'"' in content and any(pc.any(pc.match_substring(c, "\n")).as_py() for c in columns):
        _check_quotes(content[offset:], skipped, delimiter, notes)
    return build_frame(names, columns, decimal, delimiter, notes)


def _check_delimiter(delimiter: str) -> str:
    delimiter = {"\\t": "\t", "tab": "\t"}.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or not re.fullmatch(r"[\t !#-~]", delimiter):
        raise DataError(f'delimiter={quote(delimiter)} is not one sign. Use, say, ";" or "tab".')
    return delimiter


def _first_rows(sample: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows with any content, and the line on which each ends."""
    reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in islice((row for row in reader if "".join(row).strip()), SAMPLE_ROWS):
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        if len(rows) < 2:
            raise DataError(
                f"Line {reader.line_num} has a very long field. Check for an unclosed quote."
            ) from error
    return rows, ends


def _choose_delimiter(sample: str) -> str:
    """The sign that splits most rows into the same number of fields."""

    def agreement(delimiter: str) -> float:
        try:
            rows = _first_rows(sample, delimiter)[0] if delimiter in sample else []
        except DataError:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        # The header may be one field short, as it is above R's row names.
        first = next(len(row) for row in rows if len(row) > 1 and len(row) >= width - 1)
        return (count + (first != width) / 2) / len(rows)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return " " if scores[best] < 0.3 and agreement(" ") > 0.9 else best if scores[best] else ","


def _fit_header(names: list[str], rows: list[list[str]], width: int, notes: list[str]) -> list[str]:
    """Allow for a delimiter at the end of the header or the rows, and for R's row names."""
    while len(names) > width and not names[-1].strip():
        names = names[:-1]
    if len(names) < width and not any("".join(row[len(names) :]).strip() for row in rows):
        return names + [""] * (width - len(names))
    if len(names) == width - 1:
        # Unquoted decimal commas also add a field, so a first column of 1, 2, 3 proves nothing.
        raise DataError(
            f"The header has {len(names)} names, but the rows have {width} fields. Add a name "
            "for any column of row names, and quote numbers and labels that contain the delimiter."
        )
    return names


def _split(content: bytes, offset: int, skipped: int, delimiter: str, width: int) -> list[pa.Array]:
    """The fields as text. A row of another width is an error, unless it is blank."""
    ragged = []

    def judge(row: pyarrow.csv.InvalidRow) -> str:
        if not row.text.replace(delimiter, "").strip():
            return "skip"
        ragged.append(row)
        return "error"

    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(offset)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, invalid_row_handler=judge
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            _check_quotes(content[offset:], skipped, delimiter, [])
            raise
        row = ragged[0]
        start = content.find(b"\n" + row.text.encode() + b"\n", offset - 1)
        line = content.count(b"\n", 0, start + 1 if start >= 0 else len(content) - 1) + 1
        raise DataError(
            f"Line {line} ({quote(row.text)}) has {counted(row.actual_columns, 'field')}, but the "
            f"header has {width}, split at {delimiter!r}. Correct or remove the line, quote any "
            "field that contains the delimiter, or give another delimiter=."
        ) from error
    return table.columns


def _check_quotes(body: bytes, skipped: int, delimiter: str, notes: list[str]) -> None:
    """A stray quote swallows the rows after it into one field, and they would be lost."""
    reader = csv.reader(io.StringIO(body.decode()), delimiter=delimiter, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            for field in row:
                inner = field.split("\n")
                if len(inner) > 1 and any(
                    t.count(delimiter) == len(row) - 1 > 1 for t in inner[1:]
                ):
                    raise csv.Error
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"A quote on line {line} is not closed on that line, and takes in the rows below. "
            "Close or remove it."
        ) from error
    notes.append("Some quoted fields of the file run over several lines.")
