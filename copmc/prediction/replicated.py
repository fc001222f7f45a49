"""The data's own curve, and the same curve of data sets drawn from a posterior."""

from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.data import SurvivalData
from copmc.likelihood.structure import Structure
from copmc.prediction.observed import observed_curve, observed_name
from copmc.progress import Progress
from copmc.simulation import Replicator, generator
from copmc.simulation.replicates import tied_times, unweighted

_TIMES = 400


class Replicated(NamedTuple):
    name: str  # Of the estimator.
    times: Floats
    observed: Floats
    simulated: Floats  # A row for each data set.


def replicated_curves(
    structure: Structure, data: SurvivalData, draws: Floats, seed: np.random.SeedSequence
) -> Replicated:
    """Each set has the data's weights, entry, visits and censoring, so all curves are alike."""
    # A cluster that counts twice stands for two, which each get outcomes of their own. Other
    # weights stay on their clusters.
    like = data if (data.weight % 1).any() else unweighted(data)
    source, corners = Replicator(structure, like, tied_times(data)), observed_curve(data)[0]
    times = np.union1d(
        np.linspace(corners[0], corners[-1], _TIMES),
        np.quantile(corners, np.linspace(0, 1, _TIMES), method="nearest"),
    )

    def curve(some: SurvivalData) -> Floats:
        corners, heights = observed_curve(some)
        if some.lower is not None:
            return np.interp(times, corners, heights)
        return heights[np.maximum(corners.searchsorted(times, "right") - 1, 0)]

    simulated = []
    with Progress("Simulating", len(draws)) as progress:
        for k, z in enumerate(draws):
            simulated.append(curve(source.draw(generator(seed, k), z)))
            progress.advance()
    return Replicated(observed_name(data), times, curve(data), np.array(simulated))
