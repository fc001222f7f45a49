"""A subject's distribution given its cluster mates and its own survival so far.

With d events among mates whose s sum to s₀, and survival to t₀,

    P(T > t) = φ^(d)(s₀ + φ⁻¹(S(t))) / φ^(d)(s₀ + φ⁻¹(S(t₀))).
"""

from dataclasses import dataclass

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.autodiff import elementwise
from copmc.data import Encoded, SurvivalData
from copmc.data.spelling import listing
from copmc.errors import DataError
from copmc.likelihood.equation import mixing_exposure
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.margins.cox import LOG_ZERO


def follow_up(structure: Structure, data: SurvivalData) -> Floats:
    """For each subject, the last time at which the margin is defined."""
    ends = [np.inf if margin.parametric else margin.knots[-1] for margin in structure.margins]
    return np.array(ends)[data.stratum]


class Observed:
    """Observed clusters, reduced to what the copula needs: d and s."""

    def __init__(self, structure: Structure, data: SurvivalData, z: Floats) -> None:
        self.structure, self.data = structure, data
        self.hazards = Hazards(structure, data, data.time)
        if (late := data.time > follow_up(structure, data)).any():
            raise DataError(
                f"Row {data.source_row[late].min() + 1} of the observed subjects has a time beyond "
                "the Cox margin's follow-up, where its baseline is unknown. Censor it at the end "
                "of follow-up, or use a parametric margin."
            )
        if not structure.copula.finite_mean:
            unexposed = data.clusters.max(self.hazards.log_cumulative(z)) < LOG_ZERO / 2
            if (unexposed & (data.events_per_cluster > 0)).any():
                raise DataError(
                    "An observed event comes before the margin has any hazard, which the "
                    f"{structure.copula.name} copula gives no density. Use a later time."
                )
        limit = structure.copula.max_events
        if limit is not None and data.events_per_cluster.max() > limit:
            raise DataError(f"This copula handles at most {limit:,} events in one cluster.")

    def state(self, z: Floats) -> tuple[list[Floats], Floats]:
        """Each cluster's copula parameters and log Σ s."""
        structure, data = self.structure, self.data
        eta = structure.eta(z[structure.association], data.dependence_design)
        log_H = self.hazards.log_cumulative(z)
        return eta, mixing_exposure(structure.kind, eta, log_H, data.clusters)[1]

    def log_moment(self, z: Floats, power: int) -> Floats:
        """log E[W^power] given each cluster's outcomes."""
        (eta, log_s), d = self.state(z), self.data.events_per_cluster
        derivative = self.structure.kind.log_derivative
        return elementwise(derivative, d + power, log_s, *eta) - elementwise(
            derivative, d, log_s, *eta
        )


def match_clusters(new: Encoded, given: Encoded) -> Integers:
    """For each new subject, which of the given clusters holds its mates."""
    labels = [str(label) for label in given.data.cluster_labels]
    if not (new.has_clusters and given.has_clusters):
        if len(labels) > 1:
            raise DataError(
                f"given= holds {len(labels)} clusters, so the new subjects need the cluster "
                "column too, to say which is theirs."
            )
        return np.zeros(len(new.data.time), dtype=np.intp)
    places = {label: k for k, label in enumerate(labels)}
    if absent := [label for label in new.data.cluster_labels if str(label) not in places]:
        raise DataError(
            f"given= has no mates for cluster {listing(absent)}. Predict those subjects without "
            "given=, or leave out the cluster column if all share the given mates."
        )
    return new.data.clusters.spread(np.array([places[str(k)] for k in new.data.cluster_labels]))


@dataclass(frozen=True, eq=False)
class Conditional:
    """Some subjects, each with its mates and its survival so far."""

    structure: Structure
    subjects: SurvivalData  # Each in a cluster of its own.
    survived: Floats  # −∞ if nothing is known: even survival past time 0 can be in doubt.
    mates: Observed | None
    cluster: Integers  # Into the mates' clusters.

    def select(self, chosen: Integers) -> "Conditional":
        subjects, survived = self.subjects.select(chosen), self.survived[chosen]
        return Conditional(self.structure, subjects, survived, self.mates, self.cluster[chosen])

    def hazards(self, time: Floats) -> Hazards:
        return Hazards(self.structure, self.subjects, time)

    def log_gain(self, z: Floats, before: Floats, after: Floats) -> Floats:
        """The log of the rise in `cumulative` between two marginal log H."""
        rise = np.log(np.maximum(self.cumulative(z, after) - self.cumulative(z, before), 1e-300))
        if self.mates is None:
            return rise
        # A small rise is lost in that difference, but is the hazard times the rise in s.
        kind, eta = self.structure.kind, self._context(z)[2]
        first, last = (elementwise(kind.log_inverse, log_H, *eta) for log_H in (before, after))
        log_mean = self.log_hazard_ratio(z, before) - elementwise(
            kind.log_slope, before, first, *eta
        )
        small = log_mean + last + np.log(np.maximum(-np.expm1(first - last), 1e-300))
        return np.where(small < -16, np.maximum(small, np.log(1e-300)), rise)

    def _context(self, z: Floats) -> tuple[Integers, Floats, list[Floats]]:
        assert self.mates is not None
        eta, log_s = self.mates.state(z)
        eta = [value[self.cluster] if value.ndim else value for value in eta]
        return self.mates.data.events_per_cluster[self.cluster], log_s[self.cluster], eta

    def cumulative(self, z: Floats, log_H: Floats) -> Floats:
        """The cumulative hazard given the mates, up to a constant for each subject.

        `log_H` is the marginal one, with the subjects along its last axis.
        """
        if self.mates is None:
            return np.exp(log_H)
        (d, log_s, eta), kind = self._context(z), self.structure.kind
        total = np.logaddexp(log_s, elementwise(kind.log_inverse, log_H, *eta))
        return -elementwise(kind.log_derivative, d, total, *eta)

    def log_hazard_ratio(self, z: Floats, log_H: Floats) -> Floats:
        """The hazard given the mates, over the marginal one: E W times ds/dH."""
        if self.mates is None:
            return np.zeros_like(log_H)
        (d, log_s, eta), kind = self._context(z), self.structure.kind
        own = elementwise(kind.log_inverse, log_H, *eta)
        total, derivative = np.logaddexp(log_s, own), kind.log_derivative
        log_mean = elementwise(derivative, d + 1, total, *eta) - elementwise(
            derivative, d, total, *eta
        )
        return log_mean + elementwise(kind.log_slope, log_H, own, *eta)


class Grid:
    """The margins of some subjects at a matrix of times, which has a column for each."""

    def __init__(self, conditional: Conditional, times: Floats) -> None:
        count = len(conditional.survived)
        self.conditional, self.shape = conditional, (len(times) + 1, count)
        cells = np.vstack([conditional.survived, np.maximum(times, conditional.survived)])
        subjects = conditional.subjects.select(np.tile(np.arange(count), len(cells)))
        self.hazards = Hazards(conditional.structure, subjects, cells.ravel())

    def log_cumulative(self, z: Floats) -> Floats:
        """log(−log P(T > t)) under the conditions."""
        log_H = self.hazards.log_cumulative(z).reshape(self.shape)
        return self.conditional.log_gain(z, log_H[:1], log_H[1:])

    def log_hazard(self, z: Floats) -> Floats:
        log_h, log_H = (values.reshape(self.shape)[1:] for values in self.hazards.logs(z))
        return log_h + self.conditional.log_hazard_ratio(z, log_H)
