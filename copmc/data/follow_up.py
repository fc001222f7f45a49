"""Each row's times: when its observation began, and when or between which visits it ended."""

from dataclasses import dataclass

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.data import ties
from copmc.data.columns.numbers import read_times
from copmc.data.columns.table import Table
from copmc.data.roles import Roles
from copmc.data.spelling import counted, quote
from copmc.data.visits import read_ends
from copmc.errors import DataError


@dataclass(frozen=True, eq=False)
class FollowUp:
    """In the table's order. `written` is `time` before round-off is taken out of it."""

    table: Table
    roles: Roles
    written: Floats
    time: Floats
    event: Booleans
    lower: Floats | None = None

    @classmethod
    def read(
        cls, table: Table, roles: Roles, event: Booleans, resolution: float | None
    ) -> "FollowUp":
        if roles.lower is not None and roles.upper is not None:
            return cls._between_visits(table, roles, roles.lower, roles.upper)
        if roles.time is None:
            forever = np.full(len(table), np.inf)
            return cls(table, roles, forever, forever, event)
        written = read_times(table, roles.time)
        time, lower = ties.tie(written), None
        if resolution is not None:
            table.refuse(
                roles.time,
                event & (time == 0),
                "0 at an event, but with resolution= an event recorded at t happened in "
                f"(t − {resolution:g}, t], and none can happen before time 0",
                f"If the times were rounded down, add {resolution:g} to those of the events.",
            )
            lower = np.where(event, np.maximum(time - resolution, 0), time)
            lower[lower <= ties.tolerance(time) * resolution] = 0
            lower = ties.tie_beginnings(lower, time, time)
        return cls(table, roles, written, time, event, lower)

    @classmethod
    def _between_visits(cls, table: Table, roles: Roles, first: str, second: str) -> "FollowUp":
        lower, upper = read_ends(table, first, second)
        event = np.isfinite(upper)
        written = np.where(event, upper, lower)
        time = ties.tie(written)
        lower = ties.tie_beginnings(lower, written, time)
        table.refuse(
            first,
            lower > time,
            f"above the upper end in {quote(second)}",
            "The event lies between the two: correct those rows, or check that lower= and upper= "
            "are not swapped. For an event that was never seen, leave the upper end empty.",
        )
        return cls(table, roles, written, time, event, lower)

    def since(self, name: str) -> Floats:
        """The starts of periods at risk."""
        since = ties.tie_beginnings(read_times(self.table, name), self.written, self.time)
        self.table.refuse(
            name,
            since >= self.time,
            f"not before the time in {quote(self.roles.time)}",
            "Each row is a period at risk, which must start before it ends: "
            "correct or remove those rows.",
        )
        return since

    def entry(self, written: Floats, rows: np.ndarray) -> Floats:
        """The times of entry of the subjects whose follow-up ends in these rows."""
        time = self.time[rows]
        entry = ties.tie_beginnings(written, self.written[rows], time)
        late = entry >= time
        if self.roles.lower is not None:  # A subject may be seen at its first visit alone.
            late &= self.event[rows] | (entry > time)
        if late.any():
            bad = np.zeros(len(self.table), bool)
            bad[rows[late]] = True
            end = "the last visit" if self.roles.time is None else "the time"
            end += "" if self.roles.time is None else f" in {quote(self.roles.time)}"
            raise DataError(
                f"Column {quote(self.roles.entry)}: {counted(int(late.sum()), 'value', verb=True)} "
                f"not before {end} ({self.table.where(bad)}). "
                "A subject must enter before it leaves: correct or remove those rows."
            )
        return entry

    def lower_after(self, entry: Floats | None, rows: np.ndarray) -> Floats | None:
        """The lower ends of these rows. A subject had had no event when it entered."""
        if self.lower is None:
            return None
        lower = self.lower[rows]
        if entry is not None:
            if self.roles.lower is not None and (early := (lower > 0) & (lower < entry)).any():
                self.table.note(
                    f"Column {quote(self.roles.lower)}: {counted(int(early.sum()), 'interval')} "
                    "began before the subject entered, and now at its entry."
                )
            lower = np.maximum(lower, entry)
        return lower if (lower < self.time[rows]).any() else None
