"""The event column: which of its values is an event, and which are censored."""

import re
from typing import Any

import numpy as np

from copmc.arrays import Booleans
from copmc.data import limits
from copmc.data.columns.labels import Labels, read_labels
from copmc.data.columns.table import Table
from copmc.data.spelling import NUMBER, fold, listing, quote, simplest, tidy
from copmc.errors import DataError

# Each letter pair stands alone: beside "N" for none, "F" may well mean failed.
_PLAIN_CODINGS = (
    ({"1", "yes"}, {"0", "no"}),
    ({"y", "yes"}, {"n", "no"}),
    ({"t"}, {"f"}),
)
# These words only ever raise a doubt. They never decide which value is the event.
_NO_EVENT = re.compile(r"\b(cens\w*|alive|living|surviv(ed|or|ing)|lost|free)\b")
_EVENT = re.compile(r"\b(event|dead|deaths?|died|deceased|fail\w*|relaps\w*|recurr\w*|uncens\w*)\b")
_NEGATION = re.compile(r"\b(no|not|non|without)\b")


def event_code(value: object) -> str:
    """One spelling for 1, 1.0, "1" and True."""
    text = fold(str(simplest(value)))
    if NUMBER.fullmatch(text):
        return str(simplest(float(text)))
    return {"true": "1", "false": "0"}.get(text, text)


def event_labels(table: Table, name: str, event_value: Any) -> Labels:
    """The column's values. Where a file has both codes and labels, those that name the event."""
    labels = read_labels(table, name)
    code_of, title = table.value_labels(name)
    if not code_of:
        return labels
    coded = Labels(labels.codes, np.array([code_of[level] for level in labels.levels], object))
    words, codes = ([event_code(level) for level in each.levels] for each in (labels, coded))
    pairs = ", ".join(f"{quote(code)} is {quote(level)}" for level, code in [*code_of.items()][:12])
    described = f"Column {quote(name)}" + f" ({quote(title)})" * bool(title)
    numerals = all(NUMBER.fullmatch(tidy(level)) for level in labels.levels)
    by_word, by_code = _plain_events(words), _plain_events(codes)
    if event_value is not None:
        wanted = event_code(event_value)
        is_number = NUMBER.fullmatch(fold(str(event_value))) is not None
        use_codes = wanted in codes and (wanted not in words or (is_number and not numerals))
        # New data may hold no event at all.
        use_codes |= is_number and not numerals and wanted not in words
    else:
        use_codes = by_word is None and by_code is not None and not numerals
        if use_codes:
            said = map(_says_event, labels.levels)
            doubt = any(s not in (None, code == "1") for s, code in zip(said, codes, strict=True))
        else:
            doubt = by_word is not None and (
                by_code not in (None, by_word) or (_asks_if_censored(title) and not numerals)
            )
        if doubt or (by_word is None and not use_codes):
            raise DataError(
                f"{described} has value labels: {pairs}. Its codes and labels leave open which is "
                "the event. Give its code or label as event_value=; all others count as censored."
            )
    if use_codes:
        table.note(f"{described} was read by its codes, where {pairs}.")
    return coded if use_codes else labels


def _plain_events(codes: list[str]) -> list[bool] | None:
    events = next((yes for yes, no in _PLAIN_CODINGS if set(codes) <= yes | no), None)
    return None if events is None else [code in events for code in codes]


def _says_event(label: str) -> bool | None:
    text = fold(label)
    negated = _NEGATION.search(text) is not None
    if _NO_EVENT.search(text):
        return None if negated and _EVENT.search(text) else negated
    if _EVENT.search(text) or text == "yes":
        return not negated
    return False if text in ("no", "none") else None


def _asks_if_censored(title: str) -> bool:
    """Under such a title, "Yes" may well mean that there was no event."""
    return _NO_EVENT.search(fold(title)) is not None and not _EVENT.search(fold(title))


def read_events(
    table: Table, name: str, labels: Labels, event_value: Any, known: tuple[str, ...] | None
) -> tuple[Booleans, tuple[str, ...]]:
    """The indicator, and the codes for censoring. `known` are those of the training data."""
    values = listing(labels.levels[: 10 * limits.EVENT_CODES], 12)
    if len(labels.levels) > limits.EVENT_CODES:
        raise DataError(
            f"Column {quote(name)} has {len(labels.levels):,} different values, such as "
            f"{listing(labels.levels[:5])}: too many for an event indicator. Name the column "
            "that tells events from censored times, with event_value= if it is not 0/1."
        )
    codes = [event_code(level) for level in labels.levels]
    if event_value is None:
        events = _plain_events(codes)
        if events is None and known is not None:
            raise DataError(
                f"Column {quote(name)} holds {values}, but the model was fitted without "
                "event_value=. Code events as 1 and censored times as 0."
            )
        if events is None:
            odd = np.array([code not in ("0", "1") for code in codes])[labels.codes]
            row = table.positions(np.flatnonzero(odd))[0] + 1
            first = f" ({labels.name(odd.argmax())} first at row {row})"
            raise DataError(
                f"Column {quote(name)} holds {values}{first}, which is not plainly 0/1, "
                "true/false or yes/no. Say which value is the event with event_value=; "
                "all others then count as censored."
            )
        return np.array(events)[labels.codes], ()

    wanted = event_code(event_value)
    is_event = np.array([code == wanted for code in codes])
    words = np.array([not NUMBER.fullmatch(code) for code in codes])[labels.codes]
    if NUMBER.fullmatch(wanted) and 2 * words.sum() < len(words):
        table.refuse(
            name,
            words,
            f"not numeric, such as {labels.name(words.argmax())}",
            "Correct them, or leave the cells empty if they are missing.",
        )
    if known is not None:
        unseen = np.array([code != wanted and code not in known for code in codes])
        table.refuse(
            name,
            unseen[labels.codes],
            "coded otherwise than in the training data",
            f"Use {quote(event_value)} for an event"
            + (f" and {listing(known)} for a censored time." if known else "."),
        )
    elif not is_event.any() and len(codes) > 1:
        raise DataError(
            f"Column {quote(name)} never holds event_value={quote(event_value)}. "
            f"Choose from: {values}."
        )
    elif not is_event.all():
        table.note(
            f"Column {quote(name)}: {quote(event_value)} is an event, "
            f"and censored is {listing(labels.levels[~is_event], limits.EVENT_CODES)}."
        )
    return is_event[labels.codes], tuple(sorted(set(codes) - {wanted}))
