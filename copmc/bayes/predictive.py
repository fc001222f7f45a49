"""Prior and posterior predictive data sets.

They hold event times, not censored ones: ArviZ's censored check sets them against the
Kaplan-Meier curve of the data.
"""

import numpy as np
import xarray as xr

from copmc.arrays import Floats
from copmc.bayes import tree
from copmc.bayes.priors import Priors
from copmc.data import Prepared
from copmc.errors import whole_number
from copmc.likelihood.structure import Structure
from copmc.progress import Progress
from copmc.simulation import generator
from copmc.simulation.replicates import EventTimes


def _simulate(
    prepared: Prepared, structure: Structure, draws: Floats, seed: np.random.SeedSequence
) -> xr.Dataset:
    source = EventTimes(structure, prepared.data)
    times = np.empty((*draws.shape[:2], len(prepared.data.time)))
    with Progress("Simulating", draws[..., 0].size) as progress, np.errstate(all="ignore"):
        for place in np.ndindex(draws.shape[:2]):
            z = np.minimum(draws[place], structure.bounds[1])
            times[place] = source.draw(generator(seed, *place), z)
            progress.advance()
    return tree.event_times(prepared, times)


def prior_predictive(
    prepared: Prepared, priors: Priors, count: int, seed: np.random.SeedSequence
) -> xr.DataTree:
    structure, draws = (
        priors.structure,
        priors.draw(generator(seed), whole_number("draws", count, 1))[None],
    )
    return tree.assemble(
        prepared,
        structure,
        prior=tree.parameters(prepared, structure, draws),
        prior_predictive=_simulate(prepared, structure, draws, seed),
    )


def posterior_predictive(
    prepared: Prepared,
    structure: Structure,
    posterior: xr.DataTree,
    count: int,
    seed: np.random.SeedSequence,
) -> xr.DataTree:
    draws = tree.working_draws(prepared, structure, posterior)
    chains, length = draws.shape[:2]
    each = min(-(-whole_number("draws", count, 1) // chains), length)
    chosen = np.linspace(0, length - 1, each).astype(int)
    source = posterior.children["posterior"].to_dataset()
    simulated = _simulate(prepared, structure, draws[:, chosen], seed).assign_coords(
        chain=np.ravel(source["chain"]), draw=np.ravel(source["draw"])[chosen]
    )
    result = posterior.copy()
    for name, group in tree.assemble(prepared, structure, posterior_predictive=simulated).items():
        result[name] = group
    return result
