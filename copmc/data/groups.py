"""The kinds of cluster for which θ and τ are reported."""

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data.training import Prepared

_MOST_GROUPS = 12
_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def kinds_of_cluster(prepared: Prepared) -> tuple[tuple[str, ...], Floats | None]:
    """Labels, and rows of the dependence design: all that differ or, of many, a spread of five."""
    data, encoder = prepared.data, prepared.schema.dependence
    if encoder is None or (design := data.dependence_design) is None:
        return ("all",), None
    chosen = np.unique(design, axis=0, return_index=True)[1]
    if len(chosen) > max(_MOST_GROUPS, design.shape[1]):
        chosen = np.lexsort(design.T[::-1])[np.rint(_LEVELS * (len(design) - 1)).astype(int)]
    rows = data.clusters.first[chosen]
    rows = rows if data.episodes is None else data.episodes.subjects.first[rows]
    records = prepared.table[list(encoder.variables)].iloc[rows].to_dict("records")
    labels = pd.Index([", ".join(map(_label, row.items())) for row in records] or ["all"])
    kept = ~labels.duplicated()
    return tuple(labels[kept]), design[chosen[kept]]


def _label(item: tuple[object, object]) -> str:
    name, value = item
    return f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
