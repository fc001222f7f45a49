"""θ and Kendall's τ with their intervals, for all clusters or for each kind of cluster."""

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.errors import check_level
from copmc.estimation.records import Description
from copmc.inference.ensemble import Delta, Ensemble
from copmc.likelihood import increments
from copmc.likelihood.structure import Structure


def kendall_tau(description: Description, z: Floats) -> Floats:
    structure = description.structure
    eta = structure.eta(z[structure.association], description.group_design)
    return np.broadcast_to(structure.kind.kendall_tau(*eta), len(description.groups))


def carried_to_tau(structure: Structure, intervals: pd.DataFrame) -> Floats | None:
    """Each θ's interval as one for τ, in two rows, where θ alone fixes τ."""
    kind = structure.kind
    if len(kind.copula.parameters) != 1 or structure.dependence:
        return None
    first, names = kind.parameters[0], [parameter.name for parameter in kind.parameters]
    ends = intervals.reindex(names)[["lower", "upper"]].to_numpy(dtype=float).T
    with np.errstate(all="ignore"):
        eta = np.clip(first.unconstrain(ends.ravel()), -36, min(first.limit + 3, 36))
    tau = np.where(np.isnan(eta), np.nan, kind.copula.kendall_tau(np.nan_to_num(eta)).round(12))
    return np.sort(tau.reshape(2, -1), axis=0)


def dependence_table(description: Description, ensemble: Ensemble, level: float) -> pd.DataFrame:
    structure, index = description.structure, pd.Index(description.groups, name="group")
    if structure.kind.levels:
        index = pd.Index(structure.kind.levels, name="level")
    kind, part, level = structure.kind, structure.association, check_level(level)
    if not kind.parameters:
        return pd.DataFrame({"tau": 0.0, "tau_lower": 0.0, "tau_upper": 0.0}, index=index)

    def eta(z: Floats) -> Floats:
        if kind.levels:
            return increments.cumulate(z[part])
        return np.atleast_1d(structure.eta(z[part], description.group_design)[0])

    def log_odds(z: Floats) -> Floats:
        tau = np.clip(kendall_tau(description, z), 1e-14, 1 - 1e-14)
        return np.log(tau / (1 - tau))

    first = kind.parameters[0]
    theta = ensemble.summarise(eta, first.constrain, level)
    if len(kind.copula.parameters) == 1:
        tau = ensemble.summarise(eta, kind.copula.kendall_tau, level)
    else:
        tau = ensemble.summarise(log_odds, lambda x: 1 / (1 + np.exp(-x)), level)
    if isinstance(ensemble, Delta):
        # Exact values on a boundary, where there is no Wald interval.
        value, fixed = eta(ensemble.z), ensemble.error(eta) == 0
        if kind.levels:
            fixed = structure.fixed(ensemble.z)[part]
        theta[0] = np.where(
            fixed & (value <= first.floor + 2 * bool(kind.levels)), first.low, theta[0]
        )
        theta[0] = np.where(fixed & (value >= first.limit), first.high, theta[0])
        theta[1:] = np.where(fixed, np.nan, theta[1:])
        tau[0] = np.where(fixed & (tau[0] < 1e-6), 0.0, tau[0])
        tau[1:] = np.where(
            (tau[1] == tau[2]) | (tau[0] == 0) | (fixed & bool(kind.levels)), np.nan, tau[1:]
        )
    label = kind.copula.parameters[0].name
    names = [name + end for name in (label, "tau") for end in ("", "_lower", "_upper")]
    return pd.DataFrame(np.vstack([theta, tau]).T, index=index, columns=names)
