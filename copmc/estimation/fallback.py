"""The coefficients' robust errors by the safest estimator, to set beside intervals in doubt."""

from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.errors import ConvergenceError
from copmc.estimation import Estimator, Solution, estimator_for
from copmc.estimation.robust import robust


class Fallback(NamedTuple):
    method: str
    beta: Floats
    se: Floats
    df: Floats


def fallback(estimator: Estimator, solution: Solution) -> Fallback | None:
    """Two stages where they are valid. Their coefficients need only the first."""
    structure, data = estimator.structure, estimator.data
    if not structure.covariates or len(data.clusters) < 2:
        return None
    if structure.kind.one_stage_reason(data) is None:
        estimator = estimator_for("two-stage", structure.independent(), data)
        try:
            solution = estimator.solve()
        except ConvergenceError:
            return None
    elif estimator.penalty is not None:
        return None
    found, part = robust(estimator, solution), structure.beta
    errors = np.sqrt(estimator.sandwich(found.influence[part]).diagonal())
    beta, se = solution.z[part] / structure.scale, errors / structure.scale
    return Fallback(estimator.method, beta, se, found.df[part])
