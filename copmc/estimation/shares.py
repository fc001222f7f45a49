"""How much of what the design can tell about each coefficient lies in each cluster."""

import numpy as np

from copmc.arrays import Floats
from copmc.data.formulas.rank import group_means
from copmc.data.survival import SurvivalData

_CELLS = 2**16  # Centred at a time, so that a large design is never copied.


def design_shares(data: SurvivalData) -> Floats:
    """A row for each covariate: one copy of a cluster's share of its spread, given the others.

    A cluster that alone determines a coefficient is fitted exactly, so its score shows nothing.
    """
    weight = data.subject_weight * (data.event + 0.1 * data.event.mean())
    design = data.design if data.episodes is None else data.design[data.episodes.subjects.last]
    weight /= weight.sum() + 1e-300
    strata = data.stratum if data.stratum.any() else None
    means, root = group_means(design, strata, weight).T, np.sqrt(weight)
    runs = list(data.clusters.runs(max(_CELLS // max(design.shape[1], 1), 1024)))

    def centred(rows: slice) -> Floats:
        block = design[rows].T - (means if strata is None else means.take(strata[rows], axis=1))
        block *= root[rows]
        return block

    # Each row of `others` takes from a covariate what the others explain.
    others = None
    if len(means) > 1:
        products = sum(block @ block.T for block in (centred(rows) for _, rows, _ in runs))
        scale = np.sqrt(np.diagonal(products)) + 1e-300
        others = np.linalg.pinv(products / scale / scale[:, None], hermitian=True) / scale
    squares = np.empty((len(means), len(data.clusters)))
    for clusters, rows, groups in runs:
        block = centred(rows) if others is None else others @ centred(rows)
        squares[:, clusters] = groups.sum(np.square(block, out=block))
    return squares / (squares.sum(axis=1, keepdims=True) + 1e-308) / data.count.clip(1)
