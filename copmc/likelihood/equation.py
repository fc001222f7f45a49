"""Eq. (3) of the paper: the log-likelihood of each cluster."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from copmc.arrays import Booleans, Groups
from copmc.autodiff import Value, elementwise, logsumexp_by, sum_by, take


class Generator(Protocol):
    """The three elementwise formulas that eq. (3) needs. A `Copula` has them, and so a `Kind`."""

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any: ...

    def log_inverse(self, log_H: Any, *eta: Any) -> Any: ...

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any: ...


def log_likelihood(
    generator: Generator,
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
    log_s, log_total = mixing_exposure(generator, eta, log_H, clusters)
    events = log_densities(generator, eta, log_hazard, log_H, log_s, event, clusters)
    d = clusters.sum(event.astype(float))
    return events + elementwise(generator.log_derivative, d, log_total, *eta)


def log_densities(
    generator: Generator,
    eta: Sequence[Value],
    log_hazard: Value,
    log_H: Value,
    log_s: Value,
    event: Booleans,
    clusters: Groups,
) -> Value:
    """The log of eq. (3)'s product over each cluster's events, in which W does not stand."""
    own = event.astype(float), log_hazard, log_H, log_s, *take(eta, clusters.codes)
    return sum_by(elementwise(partial(_event_term, generator), *own), clusters)


def log_joint_survival(
    generator: Generator, eta: Sequence[Value], log_H: Value, clusters: Groups
) -> Value:
    """Eq. (3) without events, which is eq. (1): log φ(Σ_j s_ij)."""
    return log_likelihood(generator, eta, 0.0, log_H, np.zeros(len(clusters.codes), bool), clusters)


def mixing_exposure(
    generator: Generator, eta: Sequence[Value], log_H: Value, clusters: Groups
) -> tuple[Value, Value]:
    """log s_ij for each subject, and log Σ_j s_ij for each cluster."""
    log_s = elementwise(generator.log_inverse, log_H, *take(eta, clusters.codes))
    return log_s, logsumexp_by(log_s, clusters)


def _event_term(
    generator: Generator, delta: Any, log_hazard: Any, log_H: Any, log_s: Any, *eta: Any
) -> Any:
    return delta * (log_hazard + generator.log_slope(log_H, log_s, *eta))
