"""Eq. (3) as a part for a user's own PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.raise_op import Assert

import copmc.bayes.backend  # noqa: F401
from copmc import copulas
from copmc.arrays import Groups
from copmc.errors import DataError, unknown_name
from copmc.likelihood.equation import log_joint_survival, log_likelihood
from copmc.margins.cox import LOG_ZERO
from copmc.parameters import Parameter


def cluster_log_likelihood(
    *,
    log_hazard: Any,
    log_cumulative_hazard: Any,
    event: Any,
    cluster: Any,
    copula: str | copulas.Copula,
    params: Mapping[str, Any],
    log_entry_cumulative_hazard: Any = None,
) -> Any:
    """Eq. (3) as a PyTensor vector, with an entry for each cluster in the sorted order of labels.

    Use it as `pm.Potential("likelihood", copmc.cluster_log_likelihood(...))`.

    Args:
        log_hazard: Each subject's marginal log hazard at its own time, in any order of rows.
        log_cumulative_hazard: The same for the cumulative hazard, −log S.
        event: An array with 1 for an event and 0 for censoring.
        cluster: An array of each subject's cluster label.
        copula: A name, or an object from `copmc.copulas`.
        params: The copula's parameters on the paper's scale, such as `{"theta": theta}`. Each is
            a scalar or has a value for each cluster. Outside its range the result is −∞.
        log_entry_cumulative_hazard: For delayed entry, the log cumulative hazard at each entry.
    """
    family, events = copulas.resolve(copula), np.asarray(event)
    codes, labels = pd.factorize(np.asarray(cluster).ravel(), sort=True)
    if events.shape != codes.shape or not len(codes) or codes.min() < 0:
        raise DataError(
            "event= and cluster= must each have one value for each subject, none missing."
        )
    if not np.isin(events, (0, 1)).all():
        raise DataError("event= must hold only 1 for an event and 0 for censoring.")
    order, clusters = np.argsort(codes, kind="stable"), Groups.from_codes(codes)
    if family.max_events is not None and np.bincount(codes, events).max() > family.max_events:
        raise DataError(f"This copula handles at most {family.max_events:,} events in one cluster.")
    values = zip(family.parameters, in_order(family, params), strict=True)

    def per_subject(name: str, value: Any) -> Any:
        tensor = _sized(name, value, len(codes), "subject")
        return tensor[order] if tensor.ndim else pt.full(len(codes), tensor)

    def cumulative(name: str, value: Any) -> Any:
        return pt.maximum(per_subject(name, value), LOG_ZERO * 3)

    pairs = [unconstrained(p, _sized(p.name, v, len(labels), "cluster")) for p, v in values]
    eta, observed = [value for value, _ in pairs], events[order] == 1
    log_h = pt.switch(observed, per_subject("log_hazard", log_hazard), 0.0)
    log_H = cumulative("log_cumulative_hazard", log_cumulative_hazard)
    terms = log_likelihood(family, eta, log_h, log_H, observed, clusters)
    if log_entry_cumulative_hazard is not None:
        at_entry = cumulative("log_entry_cumulative_hazard", log_entry_cumulative_hazard)
        terms = terms - log_joint_survival(family, eta, at_entry, clusters)
    for _, valid in pairs:
        terms = pt.switch(valid, terms, -np.inf)
    return terms


def in_order(family: copulas.Copula, params: Mapping[str, Any]) -> list[Any]:
    names = [parameter.name for parameter in family.parameters]
    for name in params:
        if name not in names:
            raise unknown_name("parameter", name, names)
    if absent := [name for name in names if name not in params]:
        raise DataError(f"params lacks a value for {', '.join(absent)}.")
    return [params[name] for name in names]


def _sized(name: str, value: Any, size: int, unit: str) -> Any:
    tensor = pt.as_tensor(value if isinstance(value, Variable) else np.asarray(value, dtype=float))
    message = f"{name} must be a scalar or have a value for each {unit} ({size})."
    if tensor.ndim > 1 or (tensor.ndim and tensor.type.shape[0] not in (None, size)):
        raise DataError(message)
    tensor = tensor.astype("float64")
    return Assert(message)(tensor, pt.eq(tensor.shape[0], size)) if tensor.ndim else tensor


def unconstrained(parameter: Parameter, value: Any) -> tuple[Any, Any]:
    """η, kept finite at the ends of the range, and whether the value is within that range."""
    low, high = parameter.support
    ends = low + max(2e-16 * abs(low), 1e-30), high * (1 - 2e-16)
    inside = value.clip(*ends) if np.isfinite(low) else value
    return parameter.unconstrain(inside), (value >= low) & (value <= high)
