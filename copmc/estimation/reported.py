"""Estimates and their covariance, from the working scale to the paper's."""

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.likelihood.structure import Structure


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
