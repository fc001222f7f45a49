"""How much of what the design can tell about each coefficient lies in each cluster."""

import numpy as np

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData


def design_shares(data: SurvivalData) -> Floats:
    """A row for each covariate: one copy of a cluster's share of its spread, given the others.

    A cluster that alone determines a coefficient is fitted exactly, so its score shows nothing.
    """
    weight = data.subject_weight * (data.event + 0.1 * data.event.mean())
    design = data.design if data.episodes is None else data.design[data.episodes.subjects.last]
    centred = np.array(design.T, order="C")
    if data.stratum.any():
        total = np.bincount(data.stratum, weight) + 1e-300
        for row in centred:
            row -= (np.bincount(data.stratum, weight * row) / total)[data.stratum]
    else:
        centred -= (centred @ weight / (weight.sum() + 1e-300))[:, None]
    root = np.sqrt(weight, out=weight)
    for row in centred:
        row *= 1 / (max(row.max(), -row.min()) + 1e-300)
        row *= root
    if len(centred) > 1:
        centred = np.linalg.pinv(centred @ centred.T, hermitian=True) @ centred
    squares = data.clusters.sum(np.square(centred, out=centred))
    return squares / (squares.sum(axis=1, keepdims=True) + 1e-300) / data.count.clip(1)
