"""The order of the rows: by cluster, then by subject, then in time."""

from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Booleans, Floats, Groups, Integers
from copmc.data.columns.labels import Labels
from copmc.data.columns.table import Table
from copmc.data.spelling import counted, quote
from copmc.data.survival import Episodes
from copmc.errors import DataError

# Times that agree to this relative difference are one time, computed in two ways.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Layout:
    """`rows` are the table's rows in sorted order; the other fields are already in it."""

    table: Table
    rows: Integers
    cluster: Labels
    subject: Labels | None
    clusters: Groups  # Of subjects.
    subjects: Groups | None  # Of rows.

    @classmethod
    def of_subjects(cls, table: Table, cluster: Labels) -> "Layout":
        codes = cluster.codes
        rows = np.arange(len(codes))
        if (codes[1:] < codes[:-1]).any():
            # A stable sort, several times faster than argsort.
            rows = np.sort(codes << 32 | rows) & (2**32 - 1)
        clusters = Groups.from_codes(codes)
        return cls(table, rows, Labels(clusters.codes, cluster.levels), None, clusters, None)

    @classmethod
    def of_episodes(cls, table: Table, cluster: Labels, subject: Labels, stop: Floats) -> "Layout":
        home = np.empty(len(subject.levels), np.intp)
        home[subject.codes] = cluster.codes
        if (strays := home[subject.codes] != cluster.codes).any():
            row = strays.argmax()
            raise DataError(
                f"Subject {subject.name(row)} is in two clusters, {cluster.name(row)} and "
                f"{quote(cluster.levels[home[subject.codes[row]]])}. Correct the cluster, "
                "or give subjects labels that are unique in the whole table."
            )
        rows = np.lexsort((stop, subject.codes, cluster.codes))
        subjects = Groups(np.bincount(subject.codes)[np.argsort(home, kind="stable")])
        clusters = Groups.from_codes(home)
        return cls(table, rows, cluster.take(rows), subject.take(rows), clusters, subjects)

    @overload
    def sort(self, values: Labels) -> Labels: ...
    @overload
    def sort(self, values: NDArray) -> NDArray: ...
    def sort(self, values: NDArray | Labels) -> NDArray | Labels:
        """Always a copy, so that nothing shares memory with the user's frame."""
        return values.take(self.rows)

    def per_subject(self, values: NDArray) -> NDArray:
        """A copy of each subject's value in its last row."""
        return values.copy() if self.subjects is None else values[self.subjects.last]

    @property
    def cluster_rows(self) -> Groups:
        if self.subjects is None:
            return self.clusters
        return Groups(self.clusters.sum(self.subjects.sizes))

    def where(self, bad: Booleans) -> str:
        unsorted = np.empty_like(bad)
        unsorted[self.rows] = bad
        return self.table.where(unsorted)

    def per_cluster[V: (NDArray, Labels)](self, name: str, values: V, what: str) -> V:
        groups = self.cluster_rows
        if (bad := _varies(groups, values.codes if isinstance(values, Labels) else values)).any():
            raise DataError(
                f"Column {quote(name)} varies within cluster {self.cluster.name(bad.argmax())} "
                f"({self.where(bad)}), but {what} belongs to a whole cluster. "
                "Give all its rows one value."
            )
        return values.take(groups.first)

    def strata(self, name: str, strata: Labels) -> Integers:
        if self.subjects is not None:
            self._refuse(
                _varies(self.subjects, strata.codes),
                f"changes its stratum in column {quote(name)}",
                "Give it one stratum, or use the column as a covariate.",
            )
        return self.per_subject(strata.codes)

    def episodes(self, start: Floats, stop: Floats, event: Booleans, gaps: str) -> Episodes:
        """Check that each subject's rows cover (0, time] exactly once."""
        subjects = self.subjects
        assert subjects is not None
        previous = np.roll(stop, 1)
        previous[subjects.first] = 0
        slack = _ROUNDING * previous
        self._refuse(start > stop, "has a row that starts after it stops", "Correct the times.")
        alone = subjects.spread(subjects.sizes == 1)
        self._refuse(
            (stop == previous) & (start == stop) & ~alone,
            "has a row of length 0",
            "Remove it, and move any event in it to the row before.",
        )
        self._refuse(
            (start < previous - slack) | ((stop == previous) & ~alone),
            "has overlapping rows",
            "Each row must start where the one before stops.",
        )
        early = event.copy()
        early[subjects.last] = False
        self._refuse(
            early,
            "has an event before its last row",
            "Follow-up ends at the event: remove the later rows, or, for recurrent events, "
            "make each gap time a subject of its own.",
        )
        late = start > previous + slack
        if gaps == "raise":
            self._refuse(
                late,
                "has a gap before a row, so that its rows do not cover all time from 0",
                'Add the missing rows, or use gaps="fill" to start each row where the previous '
                "one stopped, and the first at 0.",
            )
        elif late.any():
            self.table.note(
                f"Filled {counted(int(late.sum()), 'gap')} (the longest "
                f"{(start - previous).max():g}): each row starts where the previous one stopped, "
                "and a subject's first at 0."
            )
        episodes = Episodes(subjects, previous, stop.copy())
        episodes.start.flags.writeable = episodes.stop.flags.writeable = False
        return episodes

    def _refuse(self, bad: Booleans, problem: str, remedy: str) -> None:
        if bad.any():
            assert self.subject is not None
            codes, row = self.subject.codes, bad.argmax()
            others = len(np.unique(codes[bad])) - 1
            raise DataError(
                f"Subject {self.subject.name(row)} {problem} "
                f"({self.where(bad & (codes == codes[row]))})"
                + f", like {counted(others, 'other subject')}" * (others > 0)
                + f". {remedy}"
            )


def _varies(groups: Groups, values: NDArray) -> Booleans:
    return values != groups.spread(values[groups.first])
