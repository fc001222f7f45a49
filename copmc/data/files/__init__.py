"""From a file to a data frame."""

import os
from pathlib import Path

import pandas as pd

from copmc.errors import DataError
from copmc.output import plain


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R data file.

    The options are needed only where the file is ambiguous, and an error then names them.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2 or xz.
    encoding
        The text encoding, such as ``"cp1250"``.
    delimiter
        The character between the fields of a text file.
    decimal
        The decimal mark, ``"."`` or ``","``. The other one then separates thousands.
    sheet
        A workbook's sheet, or one table of an R or SAS transport file: its name, or its
        number from 1.
    """
    from copmc.data.files.formats import read_file

    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of a file, not {type(path).__name__}.")
    options = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return read_file(Path(path).expanduser(), given)
    except DataError as error:
        raise DataError(f'File "{plain(path)}": {error}') from error.__cause__
    except MemoryError as error:
        raise DataError(
            f'File "{plain(path)}" does not fit in memory. Save only the columns in use.'
        ) from error
    except Exception as error:  # Each library fails in its own way on a damaged file.
        reason = plain(getattr(error, "strerror", None) or error)[:200] or type(error).__name__
        raise DataError(
            f'File "{plain(path)}" cannot be read ({reason}). '
            "It may be cut short or damaged. Check that it is whole, or save it again as CSV."
        ) from error
