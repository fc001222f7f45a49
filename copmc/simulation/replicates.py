"""Data sets like one at hand: the same clusters and covariates, with new outcomes."""

from dataclasses import replace
from typing import Any

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.data.survival import SurvivalData
from copmc.errors import DataError
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.margins.cox import LOG_ZERO, InterpolatedCox
from copmc.simulation.censoring import EstimatedCensoring
from copmc.simulation.marshall_olkin import draw_log_cumulative_hazards
from copmc.simulation.nested import draw_nested
from copmc.simulation.recurrence import draw_recurrent, joined_periods
from copmc.simulation.visits import EstimatedVisits, rounded_up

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
    """Uncensored event times for the subjects of a data set, or the first in each period."""

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self._spared = _never_at_risk(structure, data)
        if not structure.margin.parametric:
            lines = (InterpolatedCox().placed(1.0, margin.knots) for margin in structure.margins)
            structure = replace(structure, margins=tuple(lines))
        self.structure, self.data = structure, data
        self.hazards = Hazards(structure, data, data.settled)
        self._entry, self._since = (
            None if time is None else Hazards(structure, data, time)
            for time in (data.entry, data.since)
        )

    def draw(self, rng: np.random.Generator, z: Floats) -> Floats:
        structure, data, kind = self.structure, self.data, self.structure.kind
        eta = structure.eta(z[structure.association], data.dependence_design)
        with np.errstate(all="ignore"):
            log_entry = None if self._entry is None else self._entry.log_cumulative(z)
            if log_entry is not None:
                log_entry = np.where(self._spared, LOG_ZERO, np.maximum(log_entry, -1e4))
            if data.levels:
                log_H = draw_nested(rng, kind, eta, data, log_entry)
            else:
                log_H = draw_log_cumulative_hazards(rng, kind, eta, data.clusters, log_entry)
            if self._since is not None:
                log_H = np.logaddexp(log_H, self._since.log_cumulative(z))
        start = data.since if data.entry is None else data.entry
        earliest = 1e-300 if start is None else np.nextafter(start, np.inf)
        return np.where(self._spared, np.inf, np.maximum(self.hazards.time_at(z, log_H), earliest))


def _never_at_risk(structure: Structure, data: SurvivalData) -> Booleans:
    """Who left before a Cox baseline's first step. The fit says nothing of their covariates."""
    first = [-1.0 if m.parametric else m.knots[0] if m.size else np.inf for m in structure.margins]
    return data.time < np.array(first)[data.stratum]


class Replicator:
    """The same with the data's own censoring, visits or periods at risk.

    Exact times are moved to a grid, if one is given.
    """

    def __init__(
        self, structure: Structure, data: SurvivalData, grid: Floats | None = None
    ) -> None:
        _refuse_sampling_weights(data)
        self.data, self.times = data, EventTimes(structure, data)
        self.censoring, self._smooth = EstimatedCensoring(data), structure.margin.parametric
        self._grid = grid
        self._periods = None if data.since is None else joined_periods(data)
        visited = data.lower is not None and data.resolution is None
        self._visits = EstimatedVisits(data) if visited else None

    def _on_grid(self, times: Floats, grid: Floats) -> Floats:
        """The nearest time for a smooth margin, and the next for a step function."""
        edges = np.append((grid[1:] + grid[:-1]) / 2, grid[-1]) if self._smooth else grid
        moved = np.where(times > grid[-1], times, grid[np.searchsorted(edges[:-1], times)])
        return moved if self.data.entry is None else np.where(moved > self.data.entry, moved, times)

    def draw(self, rng: np.random.Generator, z: Floats) -> SurvivalData:
        data = self.data
        if self._periods is not None:
            return draw_recurrent(rng, self.times.structure, z, self._periods)
        times = self.times.draw(rng, z)
        if self._visits is not None:
            return data.with_outcomes(*self._visits.observe(rng, times))
        censoring = self.censoring.draw(rng)
        # A subject who never has the event is followed to the end of the study.
        censoring[np.isinf(times) & np.isinf(censoring)] = data.time.max()
        if data.resolution is not None:
            return data.with_outcomes(*rounded_up(data, data.resolution, times, censoring))
        times = times if self._grid is None else self._on_grid(times, self._grid)
        return data.with_outcomes(np.minimum(times, censoring), times <= censoring)


def assumptions(data: SurvivalData) -> tuple[str, ...]:
    """What simulation must take for granted about these data, beyond independent censoring."""
    if data.since is not None:
        return (
            "Simulated data keep each period at risk with its covariates, so they assume that "
            "neither depends on earlier events.",
        )
    if data.resolution is not None:
        return (f"Simulated event times are rounded up in steps of {data.resolution:g}.",)
    if data.lower is None:
        return ()
    if EstimatedVisits(data).single:
        return ("Simulated data assume that each subject had one visit, the one in the data.",)
    return (
        "Simulated data keep the visits that each subject's interval shows. They assume that its "
        "other visits came as those of its stratum did, whatever its covariates and event time.",
    )


def tied_times(data: SurvivalData) -> Floats | None:
    """The event times if they are much tied. Replicates need such ties, which move estimates."""
    grid = np.unique(data.time[data.event])
    return grid if 0 < 3 * len(grid) <= data.event.sum() else None


def _refuse_sampling_weights(data: SurvivalData) -> None:
    if data.within is not None or (data.sampling is not None and np.ptp(data.sampling) > 0):
        raise DataError(
            "With sampling_weights= the model describes the population, and not who was sampled "
            "from it, so it cannot simulate data like these. Use Wald intervals and tests. To draw "
            "from the population, give the estimates to copmc.simulate."
        )


def unweighted(data: SurvivalData) -> SurvivalData:
    """Each cluster as many times as its weight, so that each copy gets outcomes of its own."""
    _refuse_sampling_weights(data)
    count = data.count if data.sampling is None else data.count.round(9)
    if (count == 1).all():
        return data
    if (count % 1).any() or data.subject_weight.sum() > 2e7:
        raise DataError(
            "Simulating from the fit repeats each cluster by its weight, so the weights must be "
            "whole numbers that count at most 20 million subjects. Use Wald intervals and tests."
        )
    copies = data.select(np.repeat(np.arange(len(count)), count.astype(np.intp)))
    return replace(copies, weight=np.ones(len(copies.weight)))
