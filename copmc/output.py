"""Files that are written whole or not at all, and labels that stay text."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from copmc.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

type PathLike = str | os.PathLike[str]

_ESCAPE_SEQUENCE = re.compile(r"(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(\x07|\x1b\\)")
# Control characters, marks that reverse the direction of text, and unpaired surrogates.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def plain(text: object) -> str:
    """A label on one line, without anything that a terminal would act on."""
    line = re.sub("[\t\n\r\u2028\u2029]", " ", _ESCAPE_SEQUENCE.sub("", str(text)))
    return _CONTROL.sub("", line)


def check_output(path: PathLike, *, inputs: Iterable[PathLike | None] = ()) -> Path:
    """The file that writing to `path` would replace, unless it is an input or out of reach."""
    try:
        target = Path(path).expanduser().resolve()
        for source in (Path(source).expanduser() for source in inputs if source is not None):
            linked = target.exists() and source.exists() and target.samefile(source)
            if linked or target == source.resolve():
                raise _refusal(path, "it is an input file")
        if target.exists() and not target.is_file():
            raise _refusal(path, "it is a folder" if target.is_dir() else "it is no regular file")
        if not target.parent.is_dir():
            raise _refusal(path, "its folder does not exist")
        locked = target.exists() and not os.access(target, os.W_OK)
        if locked or not os.access(target.parent, os.W_OK | os.X_OK):
            raise _refusal(path, "permission is denied")
    except DataError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise _refusal(path, getattr(error, "strerror", None) or str(error)) from error
    return target


@contextmanager
def atomic_path(path: PathLike, *, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = check_output(path, inputs=inputs)
    temporary = target.with_name(f".copmc-{secrets.token_hex(8)}{Path(path).suffix}")
    try:
        try:
            temporary.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, temporary)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _refusal(path, error.strerror or str(error)) from error


def write_table(
    frame: "pd.DataFrame",
    path: PathLike,
    *,
    inputs: Iterable[PathLike | None] = (),
    index: bool = True,
) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(index=as_text, columns=as_text)
    safe.index = safe.index.set_names([as_text(name) for name in frame.index.names])
    safe.columns = safe.columns.set_names([as_text(name) for name in frame.columns.names])
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(as_text).array)
    with atomic_path(path, inputs=inputs) as temporary:
        safe.to_csv(temporary, index=index, encoding="utf-8")


def as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Spreadsheets in many countries split a CSV file at semicolons, inside our fields.
    parts = plain(value).split(";")
    return ";".join(f"'{part}" if _is_formula(part) else part for part in parts)


def _is_formula(text: str) -> bool:
    return text.lstrip(' "').startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)


def _refusal(path: PathLike, reason: str) -> DataError:
    return DataError(f'Cannot write "{plain(path)}": {reason}. Choose another path.')
