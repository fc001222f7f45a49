"""Observed clusters, and the places of new subjects among them."""

from dataclasses import dataclass

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data import Encoded, Level, Schema, SurvivalData
from copmc.data.spelling import listing
from copmc.errors import DataError
from copmc.likelihood.mixing import Mixing
from copmc.likelihood.structure import Structure
from copmc.likelihood.terms import Likelihood
from copmc.margins.cox import LOG_ZERO
from copmc.prediction.times import follow_up, snapped_data


@dataclass(frozen=True, eq=False)
class Places:
    """Each new subject shares a cluster, and `depth` levels inside it, with the observed `mate`."""

    mate: Integers
    depth: Integers

    def select(self, chosen: Integers) -> "Places":
        return Places(self.mate[chosen], self.depth[chosen])


def levels_of(data: SurvivalData) -> list[Level]:
    """All levels, from the outermost."""
    return [Level(data.clusters, data.cluster_labels), *data.levels]


class Observed:
    """Clusters whose outcomes are known. Entry times and weights say nothing more about W."""

    def __init__(self, structure: Structure, data: SurvivalData, z: Floats) -> None:
        self.structure, self.data = structure, (data := snapped_data(structure, data))
        self._likelihood = Likelihood(structure, data)
        self._latest: tuple[bytes, list[Floats], Mixing] | None = None
        if (late := data.time > follow_up(structure, data)).any():
            raise DataError(
                f"Row {data.source_row[late].min() + 1} of the observed subjects has a time beyond "
                "the Cox margin's follow-up, where its baseline is unknown. Censor it at the end "
                "of follow-up, or use a parametric margin."
            )
        if not structure.copula.finite_mean:
            innermost = levels_of(data)[-1].groups
            unexposed = innermost.max(self._likelihood.readings(z).exit) < LOG_ZERO / 2
            if (unexposed & innermost.max(data.event)).any():
                raise DataError(
                    "An observed event comes before the margin has any hazard, which the model "
                    f"({structure.kind.title}) gives no density. Use a later time."
                )
        limit = structure.copula.max_events
        if limit is not None and data.events_per_cluster.max() > limit:
            raise DataError(f"This copula handles at most {limit:,} events in one cluster.")

    def state(self, z: Floats) -> tuple[list[Floats], Mixing]:
        """The kind's parameters, and what the outcomes say about W."""
        if self._latest is None or self._latest[0] != z.tobytes():
            structure, data = self.structure, self.data
            eta = structure.eta(z[structure.association], data.dependence_design)
            mixing = structure.kind.mixing(eta, self._likelihood.readings(z), data)
            self._latest = z.tobytes(), eta, mixing
        return self._latest[1:]


def require_levels(schema: Schema, encoded: Encoded, argument: str) -> None:
    if schema.inner and not (encoded.has_clusters and encoded.data.levels):
        raise DataError(
            f"How alike two subjects are depends on the levels that they share, so {argument} "
            f"needs the columns {listing(schema.cluster_columns)}. Any label that no other subject "
            "has makes a group of its own."
        )


def match(new: Encoded, given: Encoded) -> Places:
    """For each new subject, in sorted order, the smallest of the given groups that holds it."""
    count, labels = len(new.data.time), given.data.cluster_labels
    places = Places(np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.intp))
    if not (new.has_clusters and given.has_clusters):
        if len(labels) > 1:
            raise DataError(
                f"given= holds {len(labels)} clusters, so the new subjects need the cluster "
                "column too, to say which is theirs."
            )
        return places
    known = {str(label) for label in labels}
    if absent := [label for label in new.data.cluster_labels if str(label) not in known]:
        raise DataError(
            f"given= has no mates for cluster {listing(absent)}. Predict those subjects without "
            "given=, or leave out the cluster column if all share the given mates."
        )
    own, theirs = (
        [level.groups.spread(np.array(list(map(str, level.labels)))) for level in levels_of(data)]
        for data in (new.data, given.data)
    )
    for depth, level in enumerate(levels_of(given.data)):
        mates = {tuple(row[k] for row in theirs[: depth + 1]): k for k in level.groups.first}
        found = np.array([mates.get(path, -1) for path in zip(*own[: depth + 1], strict=True)])
        places.mate[found >= 0], places.depth[found >= 0] = found[found >= 0], depth
    return places
