"""What an .xlsx sheet says beside its values: merged cells, and formulas never calculated."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any
from xml.parsers import expat

from copmc.data.spelling import UNCALCULATED

type Cell = tuple[int, int]  # Row and column, from 0.
type Span = tuple[int, int, int]  # The first row, the row after the last, and the column.

_MARKS = re.compile(rb"[<:](?:mergeCell |f[ >/])")


def has_layout(source: IO[bytes]) -> bool:
    """A quick look, which spares most sheets a second parse."""
    tail = b""
    while block := source.read(2**20):
        if _MARKS.search(tail + block):
            return True
        tail = block[-16:]
    return False


class Layout:
    def __init__(self, source: IO[bytes], *, stale: bool) -> None:
        """`stale` says that the workbook asks for all its formulas to be calculated on opening."""
        self.merged: list[Span] = []
        self._formulas: dict[Cell, str | None] = {}
        self._row = self._column = -1
        self._tag = self._type = ""
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.EndElementHandler = lambda _: setattr(self, "_tag", "")
        parser.ParseFile(source)
        # Programs that cannot calculate store nothing for a formula, or 0 for every one.
        zeros = stale and set(self._formulas.values()) <= {"0", None}
        self.uncalculated = [at for at, value in self._formulas.items() if zeros or value is None]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        self._tag = name.rpartition(":")[2]
        if self._tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 2))) - 1, -1
        elif self._tag == "c":
            place = attributes.get("r")
            self._column = coordinate_to_tuple(place)[1] - 1 if place else self._column + 1
            self._type = attributes.get("t", "n")
        elif self._tag == "f" and self._type:
            self._formulas[self._row, self._column] = "" if "str" in self._type.lower() else None
        elif self._tag == "mergeCell":
            column, first, _, last = range_boundaries(attributes["ref"])
            self.merged.append((first - 1, last, column - 1))
        elif self._tag == "extLst":  # Its rules have formulas too, which belong to no cell.
            self._type = ""

    def _text(self, text: str) -> None:
        if self._tag == "v" and (self._row, self._column) in self._formulas:
            self._formulas[self._row, self._column] = text


def completed(
    rows: Iterable[Sequence[Any]], merged: Iterable[Span], uncalculated: Iterable[Cell] = ()
) -> Iterator[Sequence[Any]]:
    """The rows, with a merged cell's value in each row that it spans."""
    starts, marks = defaultdict(list), defaultdict(list)
    for first, end, column in merged:
        starts[first].append((column, end))
    for number, column in uncalculated:
        marks[number].append(column)
    carried: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(rows):
        if number in marks:
            row = _with(row, dict.fromkeys(marks[number], UNCALCULATED))
        carried = {column: span for column, span in carried.items() if span[0] > number}
        # A row with nothing of its own is only the lower part of a tall one.
        if carried and any(cell not in (None, "") for cell in row):
            row = _with(row, {column: value for column, (_, value) in carried.items()})
        carried |= {j: (end, row[j]) for j, end in starts.get(number, ()) if j < len(row)}
        yield row


def _with(row: Sequence[Any], values: dict[int, Any]) -> list[Any]:
    cells = [*row, *[None] * (max(values) + 1 - len(row))]
    for column, value in values.items():
        cells[column] = value
    return cells
