"""Sizes past which input is refused, before memory is spent on it."""

from copmc.errors import DataError

FILE_BYTES = 2**30  # After decompression.
# Beyond this size, contents may be only so many times their file. Measurements pack far less well.
SMALL_BYTES, EXPANSION = 2**26, 200
ROWS = 20_000_000
FILE_COLUMNS = 20_000
FILE_CELLS = 200_000_000
DESIGN_COLUMNS = 1_000
DESIGN_CELLS = 250_000_000
STRATA = 1_000
EVENT_CODES = 50
FORMULA_CHARACTERS = 50_000
FORMULA_EXPANSION = 20_000  # Products formed while the operators are multiplied out.
BASIS_SIZE = 100  # Degree, or degrees of freedom, of a polynomial or spline.


def check_bytes(size: int) -> None:
    if size > FILE_BYTES:
        raise DataError(
            f"The contents exceed the limit of {FILE_BYTES / 2**20:,.0f} MiB after decompression. "
            "Save only the columns that the model uses."
        )


def check_expansion(stored: int, size: int) -> None:
    check_bytes(size)
    if size > max(SMALL_BYTES, EXPANSION * stored):
        raise DataError(
            f"Its {stored:,} bytes would expand to {size / 2**20:,.0f} MiB or more, above the "
            f"limit of {EXPANSION} times as many. Check it for repeated rows; if they are meant, "
            "save it as plain CSV, or load it yourself and pass the data frame."
        )


def check_shape(rows: int, columns: int = 1) -> None:
    for count, limit, what in (
        (rows, ROWS, "rows"),
        (columns, FILE_COLUMNS, "columns"),
        (rows * columns, FILE_CELLS, "cells"),
    ):
        if count > limit:
            raise DataError(
                f"The table has {count:,} {what}, above the limit of {limit:,}. "
                "Keep only the rows and columns that the model uses."
            )


def check_design(rows: int, columns: int, widest: str) -> None:
    if columns > DESIGN_COLUMNS or rows * columns > DESIGN_CELLS:
        raise DataError(
            f"The design would have {columns:,} columns for {rows:,} rows, above the limit of "
            f"{DESIGN_COLUMNS:,} columns or {DESIGN_CELLS:,} cells. Its widest term is {widest}. "
            "If that is an identifier, leave it out; otherwise merge levels or use fewer terms."
        )
