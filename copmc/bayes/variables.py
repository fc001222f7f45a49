"""How the reported parameters group into the variables of a PyMC model or a posterior."""

from typing import Any, NamedTuple

import numpy as np

from copmc.arrays import Integers
from copmc.likelihood.structure import Structure


class Variable(NamedTuple):
    places: Integers
    dimension: str | None  # None for a scalar.
    labels: list[Any]


def variables(structure: Structure) -> dict[str, Variable]:
    """`beta[age]` and `beta[sex]` become the variable `beta`, along the dimension `covariate`."""
    groups: dict[str, dict[int, str]] = {}
    for k, name in enumerate(structure.names):
        base, _, label = name.partition("[")
        groups.setdefault(base, {})[k] = label[:-1]
    found = {}
    for base, members in groups.items():
        labels: list[Any] = list(members.values())
        dimension = {"beta": "covariate", "dependence": "dependence_term"}.get(base)
        if dimension is None and labels != [""]:
            dimension = "stratum" if tuple(labels) == structure.strata else "piece"
            labels = labels if structure.strata else list(map(int, labels))
        found[base] = Variable(np.array(list(members)), dimension, labels)
    return found
