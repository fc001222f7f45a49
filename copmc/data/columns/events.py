"""The event column: which of its values is an event, and which are censored."""

from typing import Any

import numpy as np

from copmc.arrays import Booleans
from copmc.data import limits
from copmc.data.columns.labels import Labels, read_labels
from copmc.data.columns.table import Table
from copmc.data.spelling import NUMBER, fold, listing, quote, simplest
from copmc.errors import DataError

# Each letter pair stands alone: beside "N" for none, "F" may well mean failed.
_PLAIN_CODINGS = (
    ({"1", "yes"}, {"0", "no"}),
    ({"y", "yes"}, {"n", "no"}),
    ({"t"}, {"f"}),
)


def event_code(value: object) -> str:
    """One spelling for 1, 1.0, "1" and True."""
    text = fold(str(simplest(value)))
    if NUMBER.fullmatch(text):
        return str(simplest(float(text)))
    return {"true": "1", "false": "0"}.get(text, text)


def event_labels(table: Table, name: str, event_value: Any) -> Labels:
    return read_labels(table, name)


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
        events = next((yes for yes, no in _PLAIN_CODINGS if set(codes) <= yes | no), None)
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
        return np.array([code in events for code in codes])[labels.codes], ()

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
