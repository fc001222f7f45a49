"""A design's names as a reader would have them. Parameters keep the full names, which are keys."""

import re
from collections.abc import Iterable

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


def term_label(term: str) -> str:
    """C(`ph.ecog`) is ph.ecog."""
    return _without(_TERM, term)
