"""Intervals that are symmetric on each parameter's unconstrained scale."""

from statistics import NormalDist

import numpy as np

from copmc.arrays import Floats
from copmc.errors import check_level
from copmc.estimation.reported import pinned
from copmc.likelihood.structure import Structure


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + check_level(level) / 2)


def unconstrained_errors(structure: Structure, z: Floats, covariance: Floats) -> Floats:
    jacobian = structure.jacobian(z)
    variances = np.einsum("ij,ij->i", jacobian @ covariance, jacobian)
    return np.where(pinned(structure, z), np.nan, np.sqrt(np.maximum(variances, 0)))


def wald_intervals(structure: Structure, z: Floats, covariance: Floats, level: float) -> Floats:
    """Lower and upper limits, as two rows."""
    reach = critical_value(level) * unconstrained_errors(structure, z, covariance)
    centre = structure.unconstrained(z)
    return np.sort(structure.constrain(np.array([centre - reach, centre + reach])), axis=0)
