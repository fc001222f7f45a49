"""Results go to standard output and all else to standard error, in any encoding."""

import codecs
import io
import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from copmc.cli.wording import with_flags
from copmc.errors import DataError, FitWarning
from copmc.output import plain

if TYPE_CHECKING:
    from copmc.reporting.formatting import Report

_SPELT = {"α": "alpha", "β": "beta", "θ": "theta", "λ": "lambda", "ρ": "rho", "τ": "tau"}
_SPELT |= {"–": "-", "−": "-", "…": "...", "≤": "<=", "≥": ">="}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELT.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end


def tolerate_any_encoding() -> None:
    codecs.register_error("copmc", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="copmc")


def show(*parts: str) -> None:
    """Print a result, with a blank line between its parts."""
    with _writing():
        print("\n\n".join(filter(None, parts)), flush=True)


def flush() -> None:
    with _writing():
        print(end="", flush=True)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        sys.stdout = io.StringIO()  # Or Python would try again as it exits.
        raise DataError(f"Cannot write the output: {error.strerror}. Send it elsewhere.") from None


def show_json(record: dict[str, Any]) -> None:
    """Strict JSON, where a number that is not finite is null. Warnings are also told."""
    for warning in record["warnings"]:
        tell(f"Warning: {warning}")
    show(json.dumps(_finite(record), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def tell(message: str) -> None:
    if sys.stderr is not None:
        print(plain(message), file=sys.stderr, flush=True)


def reworded(report: "Report", caveats: Iterable[str], command: str) -> "Report":
    """The report with flags in its advice, and with each of these warnings once."""
    texts = (with_flags(plain(text), command) for text in (*report.warnings, *caveats))
    notes = [with_flags(note, command) for note in report.notes]
    return replace(report, notes=notes, warnings=list(dict.fromkeys(texts)))


@contextmanager
def warnings_as_text(command: str | None) -> Iterator[None]:
    """Tell each warning once, without Python's file and line."""
    told: set[str] = set()

    def handle(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in told:
            told.add(str(message))
            tell(f"Warning: {with_flags(str(message), command)}")

    with warnings.catch_warnings(action="always", category=FitWarning):
        warnings.showwarning = handle
        yield


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back each `FitWarning` for the result to carry. If no result comes, they are told."""
    held: list[str] = []
    outer = warnings.showwarning

    def handle(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, FitWarning):
            outer(message, category, *rest, **named)
        elif str(message) not in held:
            held.append(str(message))

    try:
        with warnings.catch_warnings(action="always", category=FitWarning):
            warnings.showwarning = handle
            yield held
    except Exception:
        for text in held:
            outer(text, FitWarning, "", 0)
        raise
