"""Intervals that are symmetric on each parameter's unconstrained scale."""

from math import erfc, sqrt
from statistics import NormalDist
from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.errors import check_level
from copmc.estimation.records import Estimate
from copmc.estimation.reported import pinned
from copmc.likelihood.structure import Structure


def critical_value(level: float, df: Any = None) -> Any:
    """Of the normal law, or of Student's with these degrees of freedom."""
    if df is None:
        return NormalDist().inv_cdf(0.5 + check_level(level) / 2)
    from scipy.special import stdtrit

    return stdtrit(df, 0.5 + check_level(level) / 2)


def p_values(scores: Floats, df: Floats | None) -> Floats:
    """Two-sided, for estimates over their errors."""
    if df is None:
        return np.array([erfc(abs(score) / sqrt(2)) for score in scores])
    from scipy.special import stdtr

    return 2 * stdtr(df, -np.abs(scores))


def unconstrained_errors(structure: Structure, z: Floats, covariance: Floats) -> Floats:
    jacobian = structure.jacobian(z)
    variances = np.einsum("ij,ij->i", jacobian @ covariance, jacobian)
    return np.where(pinned(structure, z), np.nan, np.sqrt(np.maximum(variances, 0)))


def wald_intervals(structure: Structure, estimate: Estimate, level: float) -> Floats:
    """Lower and upper limits, as two rows."""
    z, covariance = estimate.z, estimate.covariance
    reach = critical_value(level, estimate.df) * unconstrained_errors(structure, z, covariance)
    centre = structure.unconstrained(z)
    return np.sort(structure.constrain(np.array([centre - reach, centre + reach])), axis=0)
