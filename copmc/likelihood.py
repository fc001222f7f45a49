"""Eq. (3) of the paper: the log-likelihood of each cluster."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from copmc.arrays import Booleans, Groups
from copmc.autodiff import Value, elementwise, logsumexp_by, sum_by
from copmc.copulas import Copula, Independence
from copmc.data.survival import SurvivalData
from copmc.hazards import Hazards
from copmc.structure import Structure


def log_likelihood(
    copula: Copula,
    eta: Sequence[Value],
    log_hazard: Value,
    log_H: Value,
    event: Booleans,
    clusters: Groups,
) -> Value:
    """log L_i for each cluster, where

        L_i = Π_j [f_ij / φ′(s_ij)]^δ_ij · φ^(d_i)(Σ_j s_ij),    s_ij = φ⁻¹(S_ij),

    and d_i counts the cluster's events. The signs cancel, and f/|φ′| is the hazard times ds/dH.
    Each parameter in `eta` is a scalar or has a value for each cluster.
    """
    delta = event.astype(float)
    log_s, log_total = mixing_exposure(copula, eta, log_H, clusters)
    own = _per_subject(eta, clusters)
    events = elementwise(partial(_event_term, copula), delta, log_hazard, log_H, log_s, *own)
    derivative = elementwise(copula.log_derivative, clusters.sum(delta), log_total, *eta)
    return sum_by(events, clusters) + derivative


def log_joint_survival(
    copula: Copula, eta: Sequence[Value], log_H: Value, clusters: Groups
) -> Value:
    """Eq. (3) without events, which is eq. (1): log φ(Σ_j s_ij)."""
    return log_likelihood(copula, eta, 0.0, log_H, np.zeros(len(clusters.codes), bool), clusters)


def mixing_exposure(
    copula: Copula, eta: Sequence[Value], log_H: Value, clusters: Groups
) -> tuple[Value, Value]:
    """log s_ij for each subject, and log Σ_j s_ij for each cluster."""
    log_s = elementwise(copula.log_inverse, log_H, *_per_subject(eta, clusters))
    return log_s, logsumexp_by(log_s, clusters)


def _event_term(
    copula: Copula, delta: Any, log_hazard: Any, log_H: Any, log_s: Any, *eta: Any
) -> Any:
    return delta * (log_hazard + copula.log_slope(log_H, log_s, *eta))


def _per_subject(eta: Sequence[Value], clusters: Groups) -> list[Value]:
    return [value[clusters.codes] if value.ndim else value for value in eta]


class Likelihood:
    """Eq. (3) for a data set, as functions of the working vector."""

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self.structure, self.data = structure, data

    @cached_property
    def hazards(self) -> Hazards:
        return Hazards(self.structure, self.data, self.data.time)

    @cached_property
    def _entry(self) -> Hazards | None:
        entry = self.data.entry
        return None if entry is None else Hazards(self.structure, self.data, entry)

    def full(self, z: Value) -> Value:
        eta = self.structure.eta(z[self.structure.association], self.data.dependence_design)
        return self._evaluate(self.structure.copula, eta, z)

    def independent(self, marginal: Value) -> Value:
        """The first stage, which takes the subjects to be independent."""
        return self._evaluate(Independence(), [], marginal)

    def given_margins(self, association: Value, log_H: Value) -> Value:
        """The second stage. It leaves out the log hazards, which do not depend on the copula."""
        data, structure = self.data, self.structure
        eta = structure.eta(association, data.dependence_design)
        return log_likelihood(structure.copula, eta, 0.0, log_H, data.event, data.clusters)

    def _evaluate(self, copula: Copula, eta: list[Value], z: Value) -> Value:
        data = self.data
        terms = log_likelihood(copula, eta, *self.hazards.logs(z), data.event, data.clusters)
        if self._entry is None:
            return terms
        return terms - log_joint_survival(copula, eta, self._entry.log_cumulative(z), data.clusters)
