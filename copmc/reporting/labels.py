"""A design's names as a reader would have them. Parameters keep the full names, which are keys."""

import re
from collections.abc import Iterable

from copmc.data import Schema

_TEXT = r"""'[^']*'|"[^"]*"|[^()'"]"""
_CATEGORIES = rf"(?:^|(?<=:))C\((?:`([^`]+)`|([\w.]+))(?:,(?:{_TEXT}|\((?:{_TEXT})*\))*)?\)"
# Other contrasts than those to a reference level keep their call, which alone says what they are.
_LEVEL, _TERM = re.compile(rf"{_CATEGORIES}(?=\[T\.)"), re.compile(rf"{_CATEGORIES}(?=:|$)")
_DOTTED = re.compile(r"`([^\W\d]\w*(?:\.\w+)+)`")


def _without(call: re.Pattern[str], name: str) -> str:
    return _DOTTED.sub(r"\1", call.sub(lambda match: match[1] or match[2], name))


def column_labels(names: Iterable[str]) -> list[str]:
    """C(arm, contr.treatment('none'))[T.low] is arm[T.low], unless two would then read alike."""
    names = list(names)
    short = [_without(_LEVEL, name) for name in names]
    return short if len(set(short)) == len(set(names)) else names


def terms_with(column: str, schema: Schema) -> list[str]:
    word = re.compile(rf"(?<![\w.]){re.escape(column)}(?![\w.])")
    return [term for term in schema.formula.terms if word.search(term)]


def reference_levels(schema: Schema) -> dict[str, object]:
    """By term, the level that has no coefficient, and that the others are compared with."""
    formula, found = schema.formula, {}
    for item in formula.inputs.values():
        for term in () if item.levels is None else terms_with(item.column, schema):
            columns = formula.terms[term]
            absent = [level for level in item.levels or () if f"{term}[T.{level}]" not in columns]
            if len(absent) == 1 and ":" not in term_label(term).replace(item.column, ""):
                found[term] = absent[0]
    return found


def term_label(term: str) -> str:
    """C(`ph.ecog`) is ph.ecog."""
    return _without(_TERM, term)
