"""The row of column names, below any title."""

from collections.abc import Sequence

from copmc.data.spelling import DATE, NUMBER_LIKE, counted, quote, tidy
from copmc.errors import DataError

SAMPLE_ROWS = 200


def find_header(rows: Sequence[Sequence[str]], notes: list[str]) -> int:
    """The position of the header among a file's first rows."""
    filled = [[text for text in map(tidy, row) if text] for row in rows]
    sizes = sorted(len(cells) for cells in filled if cells)
    if not sizes:
        raise DataError("It is empty. Check the path, and how the file was saved.")
    usual = sizes[len(sizes) * 3 // 4]
    header = short = None
    for position, cells in enumerate(filled):
        if not cells or cells[0].startswith("# "):
            continue
        numbers = sum(map(_is_number, cells))
        if 2 * len(cells) <= usual:
            short = position if len(cells) > 1 and not numbers else None
            continue
        if header is None and short is not None and _is_data(cells, filled[position + 1 :]):
            header = short  # Most columns have no name.
            break
        if header is not None:
            # What looked like a header was a title, if a fuller row of names follows.
            if numbers or len(cells) <= len(filled[header]) < usual:
                break
            if len(cells) < len(filled[header]) or len(filled[header]) >= usual:
                break
        elif 2 * numbers > len(cells) or (numbers and len(cells) < usual - 1):
            if len(cells) < usual:
                continue
            break
        header = position
    if header is None:
        raise DataError("No row of column names stands above the numbers. Add one.")
    if title := [cells for cells in filled[:header] if cells]:
        notes.append(
            f"Skipped {counted(len(title), 'line')} above the header, from {quote(title[0][0])}."
        )
    return header


def _is_number(text: str) -> bool:
    return bool(NUMBER_LIKE.fullmatch(text) or DATE.fullmatch(text))


def _is_data(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row has as many numbers as a usual row below it."""
    counts = sorted(sum(map(_is_number, row)) for row in below if row)
    return sum(map(_is_number, cells)) >= max(2, counts[len(counts) // 4] - 1 if counts else 0)
