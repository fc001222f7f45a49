"""The package's errors and its warning."""

import difflib
import os
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class DataError(ValueError):
    """The data, a file or an option cannot be used. The message gives cause and remedy."""


class ConvergenceError(RuntimeError):
    """No maximum was found, so there is no estimate to report."""


class FitWarning(UserWarning):
    """A result stands, but with a caveat that belongs in any report of it."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the caller's line, outside this package."""
    package = os.path.dirname(__file__) + os.sep
    warnings.warn(message, FitWarning, stacklevel=2, skip_file_prefixes=(package,))


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> DataError:
    """The error for a misspelt name: the nearest valid names, then the others."""
    names = list(valid)
    folded = {candidate.casefold(): candidate for candidate in names}
    near = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded)]
    hint = " Did you mean " + " or ".join(f'"{match}"' for match in near) + "?" if near else ""
    listed = ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")
    return DataError(f'There is no {kind} "{name}".{hint} Choose from: {listed or "(none)"}.')


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """The value of an option that counts something."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise DataError(f"{name}= must be a whole number {allowed}, not {value!r}.")


def check_level(level: float) -> float:
    """The coverage asked of an interval."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise DataError(f"level= must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def by_name(option: str, values: Any) -> dict[Any, Any]:
    """The value of an option that maps names to values."""
    if not hasattr(values, "keys"):
        raise DataError(
            f"{option} must give its values by name, as a dict or a pandas object, "
            f"not as {type(values).__name__}."
        )
    return {name: values[name] for name in values.keys()}  # noqa: SIM118 (a Series iterates values)
