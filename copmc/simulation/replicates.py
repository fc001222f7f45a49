"""Data sets like one at hand: the same clusters and covariates, with new outcomes."""

from dataclasses import replace
from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData
from copmc.errors import DataError
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.margins.cox import InterpolatedCox
from copmc.simulation.censoring import EstimatedCensoring
from copmc.simulation.marshall_olkin import draw_log_cumulative_hazards

type Seed = int | np.random.SeedSequence | np.random.Generator | None


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    try:
        return np.random.SeedSequence(seed)
    except (TypeError, ValueError):
        raise DataError(
            f"random_seed= must be a whole number from 0, or a NumPy Generator, not {seed!r}."
        ) from None


def generator(seed: np.random.SeedSequence, *key: int) -> np.random.Generator:
    """The stream of one task, which depends on nothing but the seed and the key."""
    spawn_key = (*seed.spawn_key, *key)
    return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=spawn_key))


class EventTimes:
    """Uncensored event times for the subjects of a data set."""

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        if not structure.margin.parametric:
            lines = (InterpolatedCox().placed(1.0, margin.knots) for margin in structure.margins)
            structure = replace(structure, margins=tuple(lines))
        self.structure, self.data = structure, data
        self.hazards = Hazards(structure, data, data.time)
        self._entry = None if data.entry is None else Hazards(structure, data, data.entry)

    def draw(self, rng: np.random.Generator, z: Floats) -> Floats:
        structure, data = self.structure, self.data
        eta = structure.eta(z[structure.association], data.dependence_design)
        log_entry = None if self._entry is None else self._entry.log_cumulative(z)
        with np.errstate(all="ignore"):
            log_H = draw_log_cumulative_hazards(rng, structure.kind, eta, data.clusters, log_entry)
        earliest = 1e-300 if data.entry is None else np.nextafter(data.entry, np.inf)
        return np.maximum(self.hazards.time_at(z, log_H), earliest)


class Replicator:
    """The same with the data's own censoring, and on a grid of times if one is given."""

    def __init__(
        self, structure: Structure, data: SurvivalData, grid: Floats | None = None
    ) -> None:
        self.data, self.times = data, EventTimes(structure, data)
        self.censoring, self._smooth = EstimatedCensoring(data), structure.margin.parametric
        self._grid = grid

    def _on_grid(self, times: Floats, grid: Floats) -> Floats:
        """The nearest time for a smooth margin, and the next for a step function."""
        edges = np.append((grid[1:] + grid[:-1]) / 2, grid[-1]) if self._smooth else grid
        moved = np.where(times > grid[-1], times, grid[np.searchsorted(edges[:-1], times)])
        return moved if self.data.entry is None else np.where(moved > self.data.entry, moved, times)

    def draw(self, rng: np.random.Generator, z: Floats) -> SurvivalData:
        times, censoring = self.times.draw(rng, z), self.censoring.draw(rng)
        times = times if self._grid is None else self._on_grid(times, self._grid)
        # A subject who never has the event is followed to the end of the study.
        censoring[np.isinf(times) & np.isinf(censoring)] = self.data.time.max()
        return self.data.with_outcomes(np.minimum(times, censoring), times <= censoring)


def tied_times(data: SurvivalData) -> Floats | None:
    """The event times if they are much tied. Replicates need such ties, which move estimates."""
    grid = np.unique(data.time[data.event])
    return grid if 0 < 3 * len(grid) <= data.event.sum() else None


def unweighted(data: SurvivalData) -> SurvivalData:
    """Each cluster as many times as its weight, so that each copy gets outcomes of its own."""
    if (data.weight == 1).all():
        return data
    if (data.weight % 1).any() or data.subject_weight.sum() > 2e7:
        raise DataError(
            "Simulating from the fit repeats each cluster by its weight, so the weights must be "
            "whole numbers that count at most 20 million subjects. Use Wald intervals and tests."
        )
    copies = data.select(np.repeat(np.arange(len(data.weight)), data.weight.astype(np.intp)))
    return replace(copies, weight=np.ones(len(copies.weight)))
