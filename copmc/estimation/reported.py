"""Estimates and their covariance, from the working scale to the paper's."""

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.likelihood.structure import Structure


def pinned(structure: Structure, z: Floats) -> Booleans:
    """The reported parameters that have no standard error."""
    return (structure.affine[0][:, structure.fixed(z)] != 0).any(axis=1)


def limits(structure: Structure, z: Floats) -> Floats:
    """The unconstrained parameters along the last axis, infinite where they rest on a boundary."""
    edge, weights = structure.edge(z), np.sign(structure.affine[0]).T
    pulls = [(edge > 0) @ (weights * s > 0) | (edge < 0) @ (weights * s < 0) for s in (1, -1)]
    with np.errstate(invalid="ignore"):
        up, down = (np.where(pull, np.inf, 0.0) for pull in pulls)
        return structure.unconstrained(z, up - down)


def estimates(structure: Structure, z: Floats) -> Floats:
    """A boundary is reported exactly, and a parameter without any effect as NaN."""
    unknown = (structure.affine[0][:, structure.unused(z)] != 0).any(axis=1)
    return structure.constrain(np.where(unknown, np.nan, limits(structure, z)))


def carry_covariance(structure: Structure, z: Floats, covariance: Floats) -> Floats:
    """The delta method, from the working scale to the paper's."""
    pairs = zip(structure.parameters, structure.unconstrained(z), strict=True)
    slopes = np.array([parameter.slope(value) for parameter, value in pairs])
    jacobian = structure.jacobian(z)
    with np.errstate(all="ignore"):
        return jacobian @ covariance @ jacobian.T * slopes * slopes[:, None]
