"""Estimates on the paper's scale, and intervals that are symmetric on the unconstrained one."""

from statistics import NormalDist

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.errors import check_level
from copmc.structure import Structure


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + check_level(level) / 2)


def pinned(structure: Structure, z: Floats) -> Booleans:
    """The reported parameters that have no standard error."""
    return (structure.affine[0][:, structure.fixed(z)] != 0).any(axis=1)


def estimates(structure: Structure, z: Floats) -> Floats:
    """A boundary is reported exactly, and a parameter without any effect as NaN."""
    fixed = structure.fixed(z)
    with np.errstate(invalid="ignore"):
        limits = structure.edge(z) * np.inf
        limits[structure.association][structure.idle(z[structure.association])] = np.nan
        weights = structure.affine[0][:, fixed]
        shift = np.where(weights != 0, weights * limits[fixed], 0.0).sum(axis=1)
    return structure.constrain(structure.unconstrained(z) + shift)


def carry_covariance(structure: Structure, z: Floats, covariance: Floats) -> Floats:
    """The delta method, from the working scale to the paper's."""
    pairs = zip(structure.parameters, structure.unconstrained(z), strict=True)
    slopes = np.array([parameter.slope(value) for parameter, value in pairs])
    jacobian = structure.jacobian(z)
    with np.errstate(all="ignore"):
        return jacobian @ covariance @ jacobian.T * slopes * slopes[:, None]


def unconstrained_errors(structure: Structure, z: Floats, covariance: Floats) -> Floats:
    jacobian = structure.jacobian(z)
    variances = np.einsum("ij,ij->i", jacobian @ covariance, jacobian)
    return np.where(pinned(structure, z), np.nan, np.sqrt(np.maximum(variances, 0)))


def wald_intervals(structure: Structure, z: Floats, covariance: Floats, level: float) -> Floats:
    """Lower and upper limits, as two rows."""
    reach = critical_value(level) * unconstrained_errors(structure, z, covariance)
    centre = structure.unconstrained(z)
    return np.sort(structure.constrain(np.array([centre - reach, centre + reach])), axis=0)
