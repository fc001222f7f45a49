"""Weights that count clusters, and weights that say how subjects were sampled."""

import numpy as np

from copmc.arrays import Floats
from copmc.data.columns.numbers import read_numbers
from copmc.data.sorting import Layout

_ROUNDING = 1e-9


def read_weights(layout: Layout, name: str, meaning: str) -> Floats:
    """For each sorted row."""
    weight = read_numbers(layout.table, name)
    remedy = f"{meaning}: correct or remove those rows."
    layout.table.refuse(name, weight <= 0, "zero or negative", remedy)
    return layout.sort(weight)


def split_sampling(
    layout: Layout, name: str, values: Floats, count: Floats
) -> tuple[Floats, Floats | None]:
    """Each cluster's weight and, if they vary inside one, each subject's. Their mean is 1."""
    clusters = layout.clusters
    weight = layout.constant_in_subject(name, values, "sampling weight", "Give its rows one value.")
    weight /= weight.max()
    weight /= np.average(weight, weights=clusters.spread(count))
    largest = clusters.max(weight)
    if (weight >= clusters.spread(largest) * (1 - _ROUNDING)).all():
        return largest, None
    return np.ones(len(clusters)), weight
