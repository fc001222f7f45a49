"""The part that each column plays, and which parts go together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from copmc.arrays import Booleans
from copmc.data.columns.numbers import TIME_UNIT, find_missing, is_duration
from copmc.data.columns.table import Table
from copmc.data.spelling import counted, listing, quote
from copmc.data.visits import no_end_known
from copmc.errors import DataError

_MAY_SHARE = (
    {"cluster", "subject", "strata", "weights"},
    {"cluster", "subject", "strata", "sampling_weights"},
    {"start", "entry"},
)


@dataclass(frozen=True)
class Roles:
    """The columns to read, other than covariates. New data can do without any of them."""

    time: str | None = None
    event: str | None = None
    lower: str | None = None
    upper: str | None = None
    cluster: str | None = None
    inner: tuple[str, ...] = ()
    start: str | None = None
    subject: str | None = None
    entry: str | None = None
    strata: str | None = None
    weights: str | None = None
    sampling_weights: str | None = None

    @property
    def observed(self) -> bool:
        return self.event is not None or self.lower is not None

    def resolved(self, table: Table) -> "Roles":
        """With each name spelt as the table spells it."""
        names: dict[str, Any] = {
            role: table.resolve(name) for role, name in self._given() if role != "cluster"
        }
        cluster, *inner = (table.resolve(name) for name in (self.cluster, *self.inner))
        return replace(self, **names, cluster=cluster, inner=tuple(inner))

    def check_together(self) -> None:
        if self.lower is not None or self.upper is not None:
            self._check_intervals()
        elif self.time is None or self.event is None:
            raise DataError(
                "Name the outcome's columns with time= and event= or, for events that are known "
                "only to lie between two visits, with lower= and upper=."
            )
        if self.subject is not None and self.start is None:
            raise DataError(
                "Counting-process rows need both start= and subject=. "
                "With one row for each subject give neither, and use entry= for delayed entry."
            )
        if self.entry is not None and self.start is not None and self.subject is None:
            raise DataError(
                "With start= and no subject=, each row is a period at risk of recurrent events, "
                "and its start already says when observation began. Leave out entry= or, if the "
                "rows are parts of a subject's follow-up, give subject=."
            )

    def _check_intervals(self) -> None:
        if self.time is not None or self.event is not None:
            raise DataError(
                "lower= and upper= take the place of time= and event=, so give only one pair. "
                "An exact time is a row whose lower and upper ends are equal."
            )
        if self.lower is None or self.upper is None:
            raise DataError("An event between two visits needs both lower= and upper=.")
        if self.start is not None or self.subject is not None:
            raise DataError(
                "lower= and upper= need one row for each subject, so they cannot be combined "
                "with start= or subject=. Use the covariates' values at the first visit, and "
                "entry= for delayed entry."
            )

    def check_distinct(self, variables: list[str]) -> None:
        for (role, name), (other, same) in combinations(self._given(), 2):
            if name == same and role == other:
                raise DataError(f"cluster= names {quote(name)} twice. Name each level once.")
            if name == same and not any({role, other} <= shared for shared in _MAY_SHARE):
                raise DataError(
                    f"Column {quote(name)} is given as both {role}= and {other}=. Name two columns."
                )
        for outcome in (self.event, self.time, self.lower, self.upper):
            if outcome in variables:
                raise DataError(
                    f"Column {quote(outcome)} is the outcome, so it cannot be a covariate too. "
                    "Leave it out of the formula."
                )

    def missing(self, table: Table, variables: Iterable[str]) -> dict[str, Booleans]:
        """The missing rows of each column in use."""
        words_are_levels = dict.fromkeys(variables, True)
        words_are_levels |= {
            name: role == "strata" for role, name in self._given() if role not in ("lower", "upper")
        }
        missing = {
            name: find_missing(table, name, words_are_levels=words)
            for name, words in words_are_levels.items()
        }
        if self.lower is not None and self.upper is not None:
            missing[self.lower] = missing[self.upper] = no_end_known(table, self.lower, self.upper)
        return missing

    def refuse_missing(self, table: Table, missing: Mapping[str, Booleans], remedy: str) -> None:
        problems = [
            f"Column {quote(name)}: {counted(int(rows.sum()), 'value', verb=True)} missing "
            f"({table.where(rows)})."
            for name, rows in missing.items()
            if rows.any() and name not in (self.lower, self.upper)
        ]
        if self.lower is not None and (rows := missing[self.lower]).any():
            both = (
                f"Columns {quote(self.lower)} and {quote(self.upper)} are both empty or infinite "
                f"in {counted(int(rows.sum()), 'row')} ({table.where(rows)}), so nothing is known "
                "of the event there."
            )
            problems.insert(0, both)
        if problems:
            raise DataError(" ".join([*problems[:10], remedy]))

    def time_unit(self, table: Table) -> str | None:
        times = (self.time, self.lower, self.upper, self.start, self.entry)
        names = [name for name in times if name is not None and table[name].notna().any()]
        durations = [is_duration(table[name]) for name in names]
        if any(durations) and not all(durations):
            raise DataError(
                f"Of the columns {listing(names)}, one holds durations and one plain numbers, "
                "whose unit is unknown. Convert one to match the other."
            )
        return TIME_UNIT if any(durations) else None

    def _given(self) -> list[tuple[str, str]]:
        single = [pair for pair in vars(self).items() if pair[0] != "inner" and pair[1] is not None]
        return single + [("cluster", name) for name in self.inner]
