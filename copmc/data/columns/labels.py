"""Columns of labels: clusters, subjects, strata and the levels of a covariate."""

import html
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copmc.arrays import Integers
from copmc.data.columns.numbers import distinct, is_categorical, is_numeric
from copmc.data.columns.table import Table
from copmc.data.spelling import NUMBER, fold, listing, quote, simplest, tidy
from copmc.errors import DataError
from copmc.output import plain


@dataclass(frozen=True, eq=False)
class Labels:
    codes: Integers
    levels: NDArray

    def take(self, rows: Integers) -> "Labels":
        return Labels(self.codes[rows], self.levels)

    def name(self, row: int | np.integer) -> str:
        return quote(self.levels[self.codes[row]])

    def column(self, *, categorical: bool = False) -> Any:
        """For a table from which `read_labels` gets these labels again, in this order."""
        if categorical or self.levels.dtype == object:
            try:
                levels = pd.Index(self.levels.tolist())
            except OverflowError:  # pandas 2, for a whole number beyond the range of a float.
                levels = pd.Index(self.levels, dtype=object)
            return pd.Categorical.from_codes(self.codes, levels)
        return self.levels[self.codes]


def read_labels(table: Table, name: str, *, identifier: bool = False) -> Labels:
    """Labels in sorted order, or for a categorical that is no identifier, in its own order."""
    column = table[name]
    if is_numeric(column):
        return _from_numbers(table, name, column.to_numpy(), identifier)
    codes, values = distinct(column, name)
    if is_categorical(column):
        if not identifier:
            used = column.cat.remove_unused_categories().cat
            levels = _storable([simplest(level) for level in used.categories.tolist()])
            return Labels(used.codes.to_numpy(np.intp), np.array(levels, object))
        values = _storable(values)
    elif not all(isinstance(value, int | float) for value in values):
        values = list(_one_spelling(table, name, codes, [str(value) for value in values]))
        if identifier:
            _refuse_stray_words(table, name, codes, values)
    order, levels = pd.factorize(np.array(values, object), sort=True)
    if identifier and all(type(level) is int and abs(level) < 2**63 for level in levels):
        levels = levels.astype(np.int64)
    return Labels(order[codes], levels)


def _storable(values: list[Any]) -> list[Any]:
    """Numbers as they are, and anything else, such as dates and intervals, as text."""
    if all(isinstance(value, int | float) for value in values):
        return values
    texts = [str(value) for value in values]
    return texts if len(set(texts)) == len(texts) else [repr(value) for value in values]


def _from_numbers(table: Table, name: str, values: NDArray, identifier: bool) -> Labels:
    if values.dtype.kind == "f":
        table.refuse(name, np.isinf(values), "infinite", "Correct or remove those rows.")
        exact = 2.0 ** (np.finfo(values.dtype).nmant + 1)
        if identifier:
            table.refuse(
                name,
                np.abs(values) > exact,
                "too long for floating-point storage, which may have merged different labels",
                "Read the column as text.",
            )
        if (values == np.rint(values)).all() and np.abs(values).max() <= exact:
            values = values.astype(np.int64)
    if values.dtype.kind == "i" and int(values.max()) - int(values.min()) < 2 * len(values):
        # Counting is several times faster than hashing.
        low = int(values.min())
        offsets = values.astype(np.intp, copy=False) - low
        present = np.bincount(offsets) > 0
        return Labels((np.cumsum(present) - 1)[offsets], np.flatnonzero(present) + low)
    return Labels(*pd.factorize(values, sort=True))


def _one_spelling(table: Table, name: str, codes: Integers, texts: list[str]) -> list[str]:
    """For each text, the commonest of the spellings that differ from it in case and spaces."""
    texts = [tidy(text) for text in texts]
    keys = [text.casefold() for text in texts]
    _note_lookalikes(table, name, set(keys))
    if len(set(keys)) == len(keys):
        return texts
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for key, text, count in zip(keys, texts, np.bincount(codes).tolist(), strict=True):
        spellings[key][text] += count
    merged = [sorted(group) for group in spellings.values() if len(group) > 1]
    remedy = "To keep them apart, rename them or make the column categorical."
    if merged and len(spellings) == 1:
        raise DataError(
            f"Column {quote(name)}: the labels {listing(merged[0])} differ only in case. {remedy}"
        )
    if merged:
        table.note(
            f"Column {quote(name)}: labels that differ only in letter case were merged, "
            f"such as {listing(min(merged))}. {remedy}"
        )
    else:
        table.note(f"Column {quote(name)}: labels that differ only in spaces were merged.")
    chosen = {key: max(sorted(group), key=group.__getitem__) for key, group in spellings.items()}
    return [chosen[key] for key in keys]


def _note_lookalikes(table: Table, name: str, keys: set[str]) -> None:
    """Such as 01 and 1, or a label with a full stop, in full-width letters or inside markup."""
    seen: dict[str, str] = {}
    for key in sorted(keys):
        bare = key if key.isalnum() else _without_markup(key)
        bare = _one_notation(unicodedata.normalize("NFKC", bare).rstrip(".,;:"))
        if (other := seen.setdefault(bare, key)) != key:
            hidden = ", as one has hidden characters" * (plain(other) == plain(key))
            table.note(
                f"Column {quote(name)}: {quote(other)} and {quote(key)} are kept as different "
                f"labels{hidden}. If they are the same, write them in one way."
            )
            break


def _without_markup(text: str) -> str:
    return tidy(html.unescape(re.sub(r"</?[a-z][^<>]*>", "", plain(text)))).strip("*_`") or text


def _refuse_stray_words(table: Table, name: str, codes: Integers, labels: list[Any]) -> None:
    """Among numbered clusters, the rows marked "unknown" would pass for one more."""
    words = np.array([not NUMBER.fullmatch(label) for label in labels])
    strays = {label for label, word in zip(labels, words, strict=True) if word}
    if 10 * len(strays) <= len(set(labels)) and not any(map(str.isdigit, "".join(strays))):
        table.refuse(
            name,
            words[codes],
            f"not numeric like the other labels: {listing(sorted(strays))}",
            "Correct them or leave the cells empty; if they are real labels, give them a number.",
        )


def match_labels(table: Table, name: str, levels: Sequence[Any]) -> Labels:
    """New labels as codes into the levels of the training data."""
    codes, values = distinct(table[name], name)
    lookups = []
    for spelling in (str, fold, _as_number):
        lookup: dict[str, int] = {}
        for code, level in enumerate(levels):
            key = spelling(str(level))
            lookup[key] = -1 if key in lookup else code
        lookups.append((spelling, lookup))

    def code_of(value: object) -> int:
        for spelling, lookup in lookups:
            code = lookup.get(spelling(str(value)), -1)
            # The text "01" may stand for the number 1, but not for the text "1".
            both_text = isinstance(value, str) and code >= 0 and isinstance(levels[code], str)
            if code >= 0 and not (spelling is _as_number and both_text):
                return code
        return -1

    matched = np.array([code_of(value) for value in values], np.intp)[codes]
    if (unseen := matched < 0).any():
        table.refuse(
            name,
            unseen,
            f"at a level that the model has not seen, such as {quote(values[codes[unseen][0]])}",
            f"Use one of {listing(levels, 20)}.",
        )
    return Labels(matched, np.array(levels, object))


def _as_number(text: str) -> str:
    return _one_notation(fold(text))


def _one_notation(text: str) -> str:
    """The same text for 01, 1 and 1.0. Any other text stays as it is."""
    return repr(float(text)) if len(text) < 16 and NUMBER.fullmatch(text) else text
