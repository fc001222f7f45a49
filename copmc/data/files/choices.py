"""What the readers share: an optional library, one table among several, a missing end."""

import importlib
from collections.abc import Sequence
from typing import Any

from copmc.data.spelling import fold, listing
from copmc.errors import DataError, unknown_name
from copmc.output import plain


def import_extra(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DataError(
            f'{purpose} need the "formats" extra, which brings {module}. '
            'Run pip install ".[formats]" in your clone of copmc, or save the table as CSV.'
        ) from error


def cut_short() -> DataError:
    return DataError("It is cut short: its end is missing. Copy, download or save it again, whole.")


def choose(kind: str, names: Sequence[str], filled: Sequence[str], wanted: Any) -> str:
    """The table asked for by name or by number from 1, or else the only one with data."""
    if wanted is None:
        if len(filled) == 1:
            return filled[0]
        if not filled:
            raise DataError(f"It has no {kind} with data. Check how the file was saved.")
        raise DataError(f"It has several {kind}s: {listing(filled, 20)}. Choose one with sheet=.")
    lookup = {str(number): name for number, name in enumerate(names, 1)}
    lookup |= {fold(name): name for name in names}
    if wanted in names:
        return wanted
    if fold(str(wanted)) not in lookup:
        raise unknown_name(kind, plain(wanted), map(plain, names))
    return lookup[fold(str(wanted))]
