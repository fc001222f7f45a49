"""A weighted sum of cluster terms, with its exact derivatives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Tape, Value


class Derivatives(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats
    magnitude: float  # The sum of the terms' sizes, which sets the rounding error of the value.
    scores: Floats | None = None  # Each cluster's unweighted gradient, as a column.


def differentiate(
    blocks: Sequence[Callable[[Value], Value]], z: Floats, weight: Floats, order: int = 2
) -> Derivatives:
    """Each block gives the terms of a run of clusters. Order 1 leaves out Hessian and scores."""
    value, magnitude, done = 0.0, 0.0, 0
    gradient, hessian = np.zeros(len(z)), np.zeros((len(z), len(z)))
    scores = np.empty((len(z), len(weight))) if order == 2 else None
    with np.errstate(all="ignore"):
        for block in blocks:
            tape = Tape(order)
            parameters = tape.parameters(z)
            terms = block(parameters)
            run = slice(done, done := done + len(terms.value))
            tape.backward(terms, weight[run])
            value += terms.value @ weight[run]
            gradient += parameters.adjoint
            if scores is not None:
                magnitude += (np.abs(terms.value) + 1) @ weight[run]
                hessian += parameters.curvature
                scores[:, run] = terms.tangent
    return Derivatives(float(value), gradient, hessian, magnitude, scores)
