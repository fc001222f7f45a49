"""A coarse scan of the dependence with the margins held fixed, to start a search near each peak."""

from collections.abc import Iterable

import numpy as np

from copmc.arrays import Floats
from copmc.data import SurvivalData
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import Structure
from copmc.likelihood.terms import Likelihood
from copmc.numerics.newton import FlatLikelihoodError
from copmc.output import plain

_GRID = np.array([-6.5, -4.0, -2.4, -1.0, 0.4, 2.0])
_FINE = np.concatenate([[-6.5, -5.0, -4.0], np.arange(-3.2, 3.1, 0.16)])
_FAR = 5.0  # For the families whose far end is a valid estimate.
_FLAT = 1e-7
_BLOCKS = 2  # A sample of this many serves, as only starts are wanted.


def rippled(structure: Structure, blocks: list[SurvivalData]) -> bool:
    """Whether the likelihood may have many peaks in the dependence.

    A large cluster's mixing variable is nearly known. If it must be a whole number, that cluster's
    term rises and falls with the parameters. Many clusters even most of that out.
    """
    if not structure.copula.discrete or sum(len(data.clusters) for data in blocks) >= 50:
        return False
    return any(data.events_per_cluster.max() >= 10 for data in blocks)


def scan(blocks: list[tuple[Likelihood, Readings]], weight: Floats) -> list[Floats]:
    """The copula's working values near each peak, from the highest down."""
    structure = blocks[0][0].structure
    parameters = structure.kind.parameters
    grid = _FINE if rippled(structure, [block.data for block, _ in blocks]) else _GRID
    grid = np.append(grid, [_FAR] * (parameters[0].at_high is not None))
    grid = grid[grid < parameters[0].limit]
    points = [structure.alike([eta]) for eta in grid]
    ends = np.cumsum([len(block.data.weight) for block, _ in blocks])

    def total(chosen: Iterable[int]) -> Floats:
        heights = np.zeros(len(grid))
        for k in chosen:
            block, log_H = blocks[k]
            own = weight[ends[k] - len(block.data.weight) : ends[k]]
            with np.errstate(all="ignore"):
                heights += [block.given_margins(point, log_H) @ own for point in points]
        return heights

    heights = total(np.unique(np.linspace(0, len(blocks) - 1, _BLOCKS).astype(int)))
    if not np.isfinite(heights).all():
        return [structure.alike([])]
    if np.ptp(heights) < _FLAT and np.ptp(heights := total(range(len(blocks)))) < _FLAT:
        raise FlatLikelihoodError.of(plain(parameters[0].name))
    padded = np.pad(heights, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    return [structure.alike([_top(grid, heights, k)]) for k in peaks[np.argsort(-heights[peaks])]]


def _top(grid: Floats, heights: Floats, k: int) -> float:
    """The vertex of the parabola through a peak and its neighbours."""
    if not 0 < k < len(grid) - 1:
        return grid[k]
    left, right = np.diff(heights[k - 1 : k + 2]) / np.diff(grid[k - 1 : k + 2])
    return (grid[k - 1] + grid[k] + (grid[k + 1] - grid[k - 1]) * left / (left - right)) / 2
