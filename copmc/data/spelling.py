"""How people write missing values, numbers and names, and how messages quote them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from copmc.output import plain

MISSING = frozenset(
    {"", ".", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "#na", "#null!", "<na>", "nan", "-nan"}
    | {"nat", "null", "(null)", "missing", "#nv", "#n/d", "#n/b"}
)
# These can be real levels, as in treatment "None" or receptor status "-".
MISSING_NUMBER = MISSING | {"none", "-", "--", "–", "—"}

# What a spreadsheet shows in place of a value, in any language: #REF!, #DIV/0!, #¿NOMBRE?, Err:502.
SHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#{3,}|err:5\d\d|#getting_data", re.I)
UNCALCULATED = "#UNCALCULATED!"  # Ours, for a formula that has no stored value.
UNCALCULATED_PROBLEM = "given by a formula that has no stored value"
UNCALCULATED_REMEDY = "Open the workbook in a spreadsheet program, recalculate it and save it."

NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.I)
# A quantity in some other notation: 1,5 or 1 200 or 12%.
NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]? ?[-+−]?[.,]?\d[\d.,'’ ]*(e[+-]?\d+)?[%$€£)]?", re.I)
WITH_UNIT = re.compile(r"[-+]?\d[\d.,]* ?(?P<unit>[^\W\d][^\s+-]*)")
DATE = re.compile(r"\d{1,4}([-/. ])(\d{1,2}|[^\W\d]{3})\1\d{1,4}([ T].*)?")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def tidy(text: str) -> str:
    """Text without stray spaces or invisible marks, and with one form of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(text: str) -> str:
    return tidy(text).casefold()


def simplest(value: object) -> object:
    """A Python scalar, with 2.0 as 2, so that labels do not depend on a column's type."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    return value


def quote(value: object) -> str:
    value = simplest(value)
    text = plain(str(value))
    text = text if len(text) <= 60 else text[:57] + "..."
    return text if isinstance(value, int | float) else f'"{text}"'


def listing(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + rest


def counted(count: int, noun: str, verb: bool = False) -> str:
    """As in "3 values", or with the verb, "3 values are"."""
    text = f"{count:,} {noun}" + "s" * (count != 1)
    return text + (" is" if count == 1 else " are") * verb
