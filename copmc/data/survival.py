"""Checked, immutable arrays: all that the rest of the package knows of the data."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Booleans, Floats, Groups, Integers
from copmc.data.periods import Periods

_PER_SUBJECT = (
    *("time", "event", "stratum", "entry", "source_row"),
    *("within", "lower", "since", "written", "cure_design"),
)
_PER_CLUSTER = ("weight", "cluster_labels", "dependence_design", "sampling")

type _Places = Integers | slice


@dataclass(frozen=True, eq=False)
class Episodes:
    """Counting-process rows (start, stop] that cover each subject's (0, time] in order."""

    subjects: Groups
    start: Floats
    stop: Floats
    periods: Periods | None = None  # If effects change over time, no row crosses their cuts.

    @classmethod
    def whole(cls, time: Floats) -> "Episodes":
        return cls(Groups(np.ones(len(time), np.intp)), np.zeros(len(time)), time)

    def cut(self, pieces: Groups, start: Floats, stop: Floats, periods: Periods) -> "Episodes":
        return Episodes(Groups(self.subjects.sum(pieces.sizes)), start, stop, periods)

    def begun(self, time: Floats) -> Booleans:
        """The rows that a subject has reached by its `time`, and always its first."""
        return (self.start < self.subjects.spread(time)) | (self.subjects.position == 0)


@dataclass(frozen=True, eq=False)
class Level:
    """Clusters inside clusters. The labels may repeat from one outer cluster to the next."""

    groups: Groups  # Of subjects.
    labels: NDArray

    def select(self, subjects: _Places) -> "Level":
        """The groups of these subjects, who come in whole groups."""
        chosen = self.groups.codes[subjects][self.groups.position[subjects] == 0]
        return Level(Groups(self.groups.sizes[chosen]), self.labels[chosen])


@dataclass(frozen=True, eq=False)
class SurvivalData:
    """Subjects sorted by cluster. Times and covariates are on the user's scale."""

    clusters: Groups

    # One entry for each subject.
    time: Floats
    event: Booleans
    stratum: Integers  # Codes into the schema's strata; all 0 without strata.
    entry: Floats | None
    source_row: Integers  # Where in the user's table the subject (its last row) stands, from 0.

    # One row for each episode, or for each subject if there are no episodes. No intercept.
    design: Floats
    episodes: Episodes | None

    # One entry for each cluster.
    weight: Floats  # How often it counts, times its sampling weight.
    cluster_labels: NDArray
    dependence_design: Floats | None  # With its intercept.

    # Sampling weights, with a mean of 1 over subjects. If they vary inside a cluster, they are
    # `within`, one for each subject, and `sampling`, one for each cluster, is all ones.
    sampling: Floats | None = None
    within: Floats | None = None

    # An event lies in (lower, time] where lower < time; elsewhere the two are equal.
    lower: Floats | None = None
    resolution: float | None = None  # The intervals' width, if they come from coarse times.
    # Recurrent events: each "subject" is a period at risk, (since, time].
    since: Floats | None = None
    # The levels inside `clusters`, from the outside in.
    levels: tuple[Level, ...] = ()
    # Each subject's time and entry as the table had them, if round-off was taken out of any.
    written: Floats | None = None
    # A row for each subject, for the log odds of never having the event. No intercept.
    cure_design: Floats | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @cached_property
    def events_per_cluster(self) -> Integers:
        return self.clusters.sum(self.event.astype(np.intp))

    @cached_property
    def subject_weight(self) -> Floats:
        weight = self.clusters.spread(self.weight)
        return weight if self.within is None else weight * self.within

    @cached_property
    def count(self) -> Floats:
        """How many clusters each one stands for: its weight without the sampling weight."""
        return self.weight if self.sampling is None else self.weight / self.sampling

    @property
    def settled(self) -> Floats:
        """For each subject, a time from which its row of the design stays as it is."""
        if self.episodes is None or self.episodes.periods is None:
            return self.time
        return np.maximum(self.time, 2 * self.episodes.periods.cuts[-1])

    def reaching(self, time: Floats) -> "SurvivalData":
        """With rows that are right up to these times, where effects change after follow-up."""
        if self.episodes is None or (periods := self.episodes.periods) is None:
            return self
        if ((time <= self.time) | (self.time > periods.cuts[-1])).all():
            return self
        return self.with_outcomes(np.maximum(time, self.time), self.event)

    def per_row(self, values: NDArray) -> NDArray:
        """Values for each subject, repeated for its rows of the design."""
        return values if self.episodes is None else self.episodes.subjects.spread(values)

    def blocks(self, subjects: int) -> list["SurvivalData"]:
        """Runs of whole clusters that each hold about this many subjects."""
        starts = np.flatnonzero(np.diff(self.clusters.first // subjects)) + 1
        if not len(starts):
            return [self]
        return [self.run(*ends) for ends in pairwise([0, *starts.tolist(), len(self.clusters)])]

    def run(self, start: int, stop: int) -> "SurvivalData":
        """The clusters from `start` up to `stop`. Their arrays are views of these."""
        return self._part(slice(start, stop))

    def with_outcomes(
        self, time: Floats, event: Booleans, lower: Floats | None = None
    ) -> "SurvivalData":
        """The same subjects, whose rows are cut at the new times or extended to them."""
        lower = lower if lower is not None and (lower < time).any() else None
        data = replace(self, time=time, event=event, lower=lower, written=None)
        if (episodes := self.episodes) is None:
            return data
        kept = episodes.begun(time)
        subjects, stop = Groups(episodes.subjects.sum(kept.astype(np.intp))), episodes.stop[kept]
        stop[subjects.last] = time
        periods, start, design = episodes.periods, episodes.start[kept], self.design[kept]
        episodes = Episodes(subjects, start, stop)
        if periods is not None:
            pieces, start, stop, design = periods.split(start, stop, periods.plain(design))
            episodes = episodes.cut(pieces, start, stop, periods)
        return replace(data, design=design, episodes=episodes)

    def with_periods(
        self, rows: Integers, since: Floats, time: Floats, event: Booleans
    ) -> "SurvivalData":
        """New periods at risk, each like one of these `rows`, which ascend and miss no cluster."""
        outcomes: dict[str, Any] = {"since": since, "time": time, "event": event, "written": None}
        clusters = Groups.from_codes(self.clusters.codes[rows])
        return replace(self, clusters=clusters, **self._of_subjects(rows) | outcomes)

    def singletons(self) -> "SurvivalData":
        """Each subject as a cluster of its own."""
        alone = Groups(np.ones(len(self.time), dtype=np.intp))
        return replace(self, clusters=alone, levels=(), **self._of_clusters(self.clusters.codes))

    def select(self, chosen: Integers) -> "SurvivalData":
        """The chosen clusters, in that order. Repeats are allowed."""
        return self._part(chosen)

    def _part(self, chosen: _Places) -> "SurvivalData":
        clusters, subjects = _select(self.clusters, chosen)
        return replace(
            self,
            clusters=clusters,
            levels=tuple(level.select(subjects) for level in self.levels),
            **self._of_subjects(subjects),
            **self._of_clusters(chosen),
        )

    def _of_subjects(self, subjects: _Places) -> dict[str, Any]:
        rows, episodes = subjects, self.episodes
        if episodes is not None:
            groups, rows = _select(episodes.subjects, subjects)
            episodes = Episodes(groups, episodes.start[rows], episodes.stop[rows], episodes.periods)
        return {
            **self._taken(_PER_SUBJECT, subjects),
            "design": self.design[rows],
            "episodes": episodes,
        }

    def _of_clusters(self, chosen: _Places) -> dict[str, Any]:
        return self._taken(_PER_CLUSTER, chosen)

    def _taken(self, names: tuple[str, ...], chosen: _Places) -> dict[str, Any]:
        present = (name for name in names if getattr(self, name) is not None)
        return {name: getattr(self, name)[chosen] for name in present}


def _select(groups: Groups, chosen: _Places) -> tuple[Groups, _Places]:
    """The chosen groups, and the places of their items."""
    if not isinstance(chosen, slice):
        return groups.select(chosen)
    items = slice(groups.first[chosen.start], groups.last[chosen.stop - 1] + 1)
    return Groups(groups.sizes[chosen]), items
