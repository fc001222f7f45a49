"""How the reported parameters group into the variables of a PyMC model or a posterior."""

import re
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
        dimension = _dimension(structure, base, min(members), labels)
        if dimension == "piece" and not structure.strata:
            labels = list(map(int, labels))
        found[base] = Variable(np.array(list(members)), dimension, labels)
    return found


def _dimension(structure: Structure, base: str, place: int, labels: list[str]) -> str | None:
    if base == "beta":
        return "covariate"
    if labels == [""]:
        return None
    if place < structure.beta.start and tuple(labels) == structure.strata:
        return "stratum"
    if place < structure.beta.start and is_piece(structure.names[place]):
        return "piece"
    return "level" if structure.kind.levels and place >= structure.beta.stop else f"{base}_term"


def is_piece(name: str) -> bool:
    """Whether a baseline's parameter is one of a numbered series, such as `rho[2]`."""
    return re.search(r"(\[|, )\d+\]$", name) is not None
