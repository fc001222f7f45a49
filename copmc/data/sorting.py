"""The order of the rows: by cluster, then by subject, then in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import overload

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Booleans, Floats, Groups, Integers
from copmc.data import ties
from copmc.data.columns.labels import Labels
from copmc.data.columns.table import Table
from copmc.data.nesting import within
from copmc.data.spelling import counted, quote
from copmc.data.survival import Episodes, Level
from copmc.errors import DataError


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
    def of_subjects(cls, table: Table, levels: Sequence[Labels]) -> "Layout":
        """`levels` are the cluster columns, from the outside in."""
        codes = _innermost(levels)
        rows = np.arange(len(codes))
        if (codes[1:] < codes[:-1]).any():
            # A stable sort, several times faster than argsort.
            rows = np.sort(codes << 32 | rows) & (2**32 - 1)
        clusters = Groups.from_codes(levels[0].codes)
        return cls(table, rows, Labels(clusters.codes, levels[0].levels), None, clusters, None)

    @classmethod
    def of_episodes(
        cls, table: Table, levels: Sequence[Labels], subject: Labels, stop: Floats
    ) -> "Layout":
        last = np.empty(len(subject.levels), np.intp)
        last[subject.codes] = np.arange(len(stop))
        for level in levels:
            if (strays := level.codes[last][subject.codes] != level.codes).any():
                row = strays.argmax()
                raise DataError(
                    f"Subject {subject.name(row)} is in two clusters, {level.name(row)} and "
                    f"{level.name(last[subject.codes[row]])}. Correct the cluster, "
                    "or give subjects labels that are unique in the whole table."
                )
        codes, cluster = _innermost(levels), levels[0]
        rows = np.lexsort((stop, subject.codes, codes))
        subjects = Groups(np.bincount(subject.codes)[np.argsort(codes[last], kind="stable")])
        clusters = Groups.from_codes(cluster.codes[last])
        return cls(table, rows, cluster.take(rows), subject.take(rows), clusters, subjects)

    def without_slivers(
        self, start: Floats, written: Floats, stop: Floats, event: Booleans
    ) -> tuple["Layout", Booleans]:
        """Join each row that only round-off split from the one before to that one, event and all.

        The arguments, and the events returned, are in the table's order.
        """
        assert self.subject is not None
        assert self.subjects is not None
        start, written, stop = (self.sort(times) for times in (start, written, stop))
        sliver = (stop == np.roll(stop, 1)) & (written > np.roll(written, 1))
        sliver &= (start >= stop * (1 - 2 * ties.SINGLE)) & (self.subjects.position > 0)
        if not sliver.any():
            return self, event
        kept = np.flatnonzero(~sliver)
        joined = event.copy()
        joined[self.rows[kept]] = np.logical_or.reduceat(self.sort(event), kept)
        self.table.note(
            f"Joined {counted(int(sliver.sum()), 'row')} ({self.where(sliver)}) to the row "
            "before: only round-off set their times apart."
        )
        subjects = Groups(self.subjects.sum((~sliver).astype(np.intp)))
        labels = self.cluster.take(kept), self.subject.take(kept)
        return Layout(self.table, self.rows[kept], *labels, self.clusters, subjects), joined

    def levels(self, inner: Sequence[Labels]) -> tuple[Level, ...]:
        """The groups that these sorted columns form inside the clusters."""
        levels, begins = [], self.clusters.position == 0 if inner else np.zeros(0, bool)
        for labels in inner:
            codes = self.per_subject(labels.codes)
            begins = begins | (codes != np.roll(codes, 1))
            groups = Groups.from_codes(np.cumsum(begins) - 1)
            levels.append(Level(groups, labels.levels[codes[begins]]))
        return tuple(levels)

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
        unsorted = np.zeros(len(self.table), bool)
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

    def constant_in_subject(self, name: str, values: NDArray, what: str, remedy: str) -> NDArray:
        if self.subjects is not None:
            problem = f"changes its {what} in column {quote(name)}"
            self._refuse(_varies(self.subjects, values), problem, remedy)
        return self.per_subject(values)

    def episodes(
        self, start: Floats, stop: Floats, event: Booleans, entry: Floats | None, gaps: str
    ) -> tuple[Episodes, Floats]:
        """Check that each subject's rows cover (0, time], or (entry, time], exactly once.

        The episodes cover (0, time] in either case. The starts returned beside them leave a first
        row that begins by the entry as it is.
        """
        subjects = self.subjects
        assert subjects is not None
        covered = np.roll(stop, 1)
        covered[subjects.first] = 0
        previous = covered.copy()
        if entry is not None:
            previous[subjects.first] = np.minimum(start[subjects.first], entry)
        # The starts may have been stored with fewer digits than the stops.
        slack = np.maximum(
            np.minimum(ties.SINGLE * previous, 0.5), ties.DOUBLE * ties.shortest(stop)
        )
        start = np.where(np.abs(start - previous) <= slack, previous, start)
        self._refuse(start > stop, "has a row that starts after it stops", "Correct the times.")
        alone = subjects.spread(subjects.sizes == 1)
        self._refuse(
            (stop == previous) & (start == stop) & ~alone,
            "has a row of length 0",
            "Remove it, and move any event in it to the row before.",
        )
        self._refuse(
            (start < previous) | ((stop == previous) & ~alone),
            "has overlapping rows",
            "Each row must start where the one before stops.",
        )
        early = event.copy()
        early[subjects.last] = False
        self._refuse(
            early,
            "has an event before its last row",
            "Follow-up ends at the event: remove the later rows. For recurrent events, leave out "
            "subject= and give frailty=, or make each gap time a subject of its own.",
        )
        late = start > previous
        origin = "0" if entry is None else "its entry"
        if gaps == "raise":
            self._refuse(
                late,
                f"has a gap before a row, so that its rows do not cover all time from {origin}",
                'Add the missing rows, or use gaps="fill" to start each row where the previous '
                f"one stopped, and the first at {origin}."
                + " If subjects entered late, give entry=."
                * (entry is None),
            )
        elif late.any():
            self.table.note(
                f"Filled {counted(int(late.sum()), 'gap')} (the longest "
                f"{(start - previous).max():g}): each row starts where the previous one stopped, "
                f"and a subject's first at {origin}."
            )
        if unseen := int((previous > covered).sum()):
            self.table.note(
                f"The rows of {counted(unseen, 'subject')} begin after time 0. Survival to entry "
                "is computed as if the first row's covariates had held from 0."
            )
        episodes = Episodes(subjects, covered, stop.copy())
        episodes.start.flags.writeable = episodes.stop.flags.writeable = False
        return episodes, previous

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


def _innermost(levels: Sequence[Labels]) -> Integers:
    return reduce(within, (level.codes for level in levels))


def _varies(groups: Groups, values: NDArray) -> Booleans:
    return values != groups.spread(values[groups.first])
