"""Prior and posterior predictive data sets.

Those for subjects hold event times, not censored ones: ArviZ's censored check sets them against
the Kaplan-Meier curve of the data.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from copmc.arrays import Floats
from copmc.bayes import tree
from copmc.bayes.priors import Priors
from copmc.data import Prepared, SurvivalData
from copmc.errors import whole_number
from copmc.estimation.parametric import OneStage
from copmc.likelihood.structure import Structure
from copmc.progress import Progress
from copmc.simulation import generator
from copmc.simulation.replicates import EventTimes, Replicator, tied_times


def _simulate(
    draw: Callable[[np.random.Generator, Floats], Floats],
    structure: Structure,
    draws: Floats,
    seed: np.random.SeedSequence,
) -> Floats:
    found = []
    with Progress("Simulating", draws[..., 0].size) as progress, np.errstate(all="ignore"):
        for place in np.ndindex(draws.shape[:2]):
            found.append(
                draw(generator(seed, *place), np.minimum(draws[place], structure.bounds[1]))
            )
            progress.advance()
    return np.reshape(found, (*draws.shape[:2], -1))


def _event_times(
    prepared: Prepared, structure: Structure, draws: Floats, seed: np.random.SeedSequence
) -> xr.Dataset:
    source = EventTimes(structure, prepared.data)
    return tree.event_times(prepared, _simulate(source.draw, structure, draws, seed))


def prior_predictive(
    prepared: Prepared, priors: Priors, count: int, seed: np.random.SeedSequence
) -> xr.DataTree:
    structure = priors.structure
    draws, sigma = priors.draw(generator(seed), whole_number("draws", count, 1))
    draws, sigma = draws[None], None if sigma is None else sigma[None]
    return tree.assemble(
        prepared,
        structure,
        prior=tree.parameters(prepared, structure, draws, sigma),
        prior_predictive=_event_times(prepared, structure, draws, seed),
    )


def _some(
    prepared: Prepared, structure: Structure, posterior: xr.DataTree, count: int
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Evenly spaced working draws from each chain, and their coordinates."""
    draws = tree.working_draws(prepared, structure, posterior)
    chains, length = draws.shape[:2]
    each = min(-(-whole_number("draws", count, 1) // chains), length)
    chosen = np.linspace(0, length - 1, each).astype(int)
    source = posterior.children["posterior"].to_dataset()
    coords = {"chain": np.ravel(source["chain"]), "draw": np.ravel(source["draw"])[chosen]}
    return draws[:, chosen], coords


def posterior_predictive(
    prepared: Prepared,
    structure: Structure,
    posterior: xr.DataTree,
    count: int,
    seed: np.random.SeedSequence,
) -> xr.DataTree:
    draws, coords = _some(prepared, structure, posterior, count)
    simulated = _event_times(prepared, structure, draws, seed).assign_coords(coords)
    result = posterior.copy()
    for name, group in tree.assemble(prepared, structure, posterior_predictive=simulated).items():
        result[name] = group
    return result


def cluster_predictive(
    prepared: Prepared,
    structure: Structure,
    posterior: xr.DataTree,
    count: int,
    seed: np.random.SeedSequence,
) -> xr.DataTree:
    """One observation for each term of the log-likelihood, which is what ArviZ's LOO checks need.

    A cluster's mean time shows the copula as well as the margin: dependence spreads the means.
    """
    data, (draws, coords) = prepared.data, _some(prepared, structure, posterior, count)
    source, likelihood = (
        Replicator(structure, data, tied_times(data)),
        OneStage(structure, data, None),
    )
    means = _simulate(lambda rng, z: _mean_at_risk(source.draw(rng, z)), structure, draws, seed)
    groups = {
        "posterior": tree.parameters(prepared, structure, draws),
        "log_likelihood": tree.log_likelihood(
            prepared, np.apply_along_axis(likelihood.terms, -1, draws)
        ),
        "posterior_predictive": tree.per_cluster(prepared, means),
    }
    groups = {name: group.assign_coords(coords) for name, group in groups.items()}
    return xr.DataTree.from_dict(
        groups | {"observed_data": tree.per_cluster(prepared, _mean_at_risk(data))}
    )


def _mean_at_risk(data: SurvivalData) -> Floats:
    start = data.since if data.entry is None else data.entry
    return data.clusters.sum(data.time - (0.0 if start is None else start)) / data.clusters.sizes
