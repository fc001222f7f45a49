"""Checked, immutable arrays: all that the rest of the package knows of the data."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from copmc.arrays import Booleans, Floats, Groups, Integers


@dataclass(frozen=True, eq=False)
class Episodes:
    """Counting-process rows (start, stop] that cover each subject's (0, time] in order."""

    subjects: Groups
    start: Floats
    stop: Floats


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
    weight: Floats
    cluster_labels: NDArray
    dependence_design: Floats | None  # With its intercept.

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
        return self.clusters.spread(self.weight)

    def per_row(self, values: NDArray) -> NDArray:
        """Values for each subject, repeated for its rows of the design."""
        return values if self.episodes is None else self.episodes.subjects.spread(values)

    def blocks(self, subjects: int) -> list["SurvivalData"]:
        """Runs of whole clusters that each hold about this many subjects."""
        starts = np.flatnonzero(np.diff(self.clusters.first // subjects)) + 1
        if not len(starts):
            return [self]
        return [self.select(run) for run in np.split(np.arange(len(self.clusters)), starts)]

    def with_outcomes(self, time: Floats, event: Booleans) -> "SurvivalData":
        """The same subjects, whose rows are cut at the new times or extended to them."""
        if (episodes := self.episodes) is None:
            return replace(self, time=time, event=event)
        kept = (episodes.start < self.per_row(time)) | (episodes.subjects.position == 0)
        subjects, stop = Groups(episodes.subjects.sum(kept.astype(np.intp))), episodes.stop[kept]
        stop[subjects.last] = time
        episodes = Episodes(subjects, episodes.start[kept], stop)
        return replace(self, time=time, event=event, design=self.design[kept], episodes=episodes)

    def singletons(self) -> "SurvivalData":
        """Each subject as a cluster of its own."""
        spread, dependence = self.clusters.spread, self.dependence_design
        return replace(
            self,
            clusters=Groups(np.ones(len(self.time), dtype=np.intp)),
            weight=spread(self.weight),
            cluster_labels=spread(self.cluster_labels),
            dependence_design=None if dependence is None else dependence[self.clusters.codes],
        )

    def select(self, chosen: Integers) -> "SurvivalData":
        """The chosen clusters, in that order. Repeats are allowed."""
        clusters, subjects = self.clusters.select(chosen)
        rows, episodes = subjects, self.episodes
        if episodes is not None:
            groups, rows = episodes.subjects.select(subjects)
            episodes = Episodes(groups, episodes.start[rows], episodes.stop[rows])
        dependence = self.dependence_design
        return replace(
            self,
            clusters=clusters,
            time=self.time[subjects],
            event=self.event[subjects],
            stratum=self.stratum[subjects],
            entry=None if self.entry is None else self.entry[subjects],
            source_row=self.source_row[subjects],
            design=self.design[rows],
            episodes=episodes,
            weight=self.weight[chosen],
            cluster_labels=self.cluster_labels[chosen],
            dependence_design=None if dependence is None else dependence[chosen],
        )
