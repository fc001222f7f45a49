"""A coarse scan of the dependence with the margins held fixed, to start a search near each peak."""

from collections.abc import Iterator
from functools import partial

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
# Ripples come from a cluster with this many events, and this many clusters even them out.
_RIPPLING_EVENTS, _EVENING_CLUSTERS = 10, 50
# Only starts are wanted, so a sample serves. It is taken from both ends of the data.
_SAMPLE_SUBJECTS, _SAMPLE_CLUSTERS, _SAMPLE_PLACES = 8_000, 100, 2

type _Part = tuple[Likelihood, Readings, Floats]  # With its clusters' weights.


def rippled(structure: Structure, blocks: list[SurvivalData]) -> bool:
    """Whether the likelihood may have many peaks in the dependence.

    A large cluster's mixing variable is nearly known. If it must be a whole number, that cluster's
    term rises and falls with the parameters. Many clusters even most of that out.
    """
    if not structure.copula.discrete or sum(len(b.clusters) for b in blocks) >= _EVENING_CLUSTERS:
        return False
    return any(data.events_per_cluster.max() >= _RIPPLING_EVENTS for data in blocks)


def scan(blocks: list[tuple[Likelihood, Readings]], weight: Floats) -> list[Floats]:
    """The copula's working values near each peak, from the highest down."""
    structure = blocks[0][0].structure
    parameters = structure.kind.parameters
    grid = _FINE if rippled(structure, [block.data for block, _ in blocks]) else _GRID
    grid = np.append(grid, [_FAR] * (parameters[0].at_high is not None))
    grid = grid[grid < parameters[0].limit]
    weights = np.split(weight, np.cumsum([len(block.data.weight) for block, _ in blocks])[:-1])
    whole = [(*pair, own) for pair, own in zip(blocks, weights, strict=True)]

    # A sample may hold nothing that bears on the dependence.
    for parts in (list(_sample(whole)), whole):
        height = partial(_height, parts)
        heights = np.array([height(eta) for eta in grid])
        if not np.isfinite(heights).all():
            return [structure.alike([])]
        if np.ptp(heights) >= _FLAT:
            break
    else:
        raise FlatLikelihoodError.of(plain(parameters[0].name))

    def top(k: int) -> float:
        if not 0 < k < len(grid) - 1:
            return grid[k]
        points, values = grid[k - 1 : k + 2], heights[k - 1 : k + 2]
        guess = _vertex(points, values)
        # One more height, which costs far less than the Newton step that it saves.
        guess = guess if abs(guess - grid[k]) > 0.02 else grid[k] + 0.02
        order = np.argsort(points := np.append(points, guess))
        points, values = points[order], np.append(values, height(guess))[order]
        first = int(values[2] > values[1])
        return _vertex(points[first : first + 3], values[first : first + 3])

    padded = np.pad(heights, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    return [structure.alike([top(k)]) for k in peaks[np.argsort(-heights[peaks])]]


def _sample(whole: list[_Part]) -> Iterator[_Part]:
    """The first clusters of some blocks."""
    places = np.unique(np.linspace(0, len(whole) - 1, _SAMPLE_PLACES).astype(int))
    for block, log_H, weight in (whole[k] for k in places):
        count = int(np.searchsorted(block.data.clusters.first, _SAMPLE_SUBJECTS // len(places)))
        if (count := max(count, _SAMPLE_CLUSTERS // len(places))) > 0.7 * len(weight):
            yield block, log_H, weight
        else:
            data = block.data.run(0, count)
            own = (None if values is None else values[: len(data.time)] for values in log_H)
            yield Likelihood(block.structure, data), Readings(*own), weight[:count]


def _height(parts: list[_Part], eta: float) -> float:
    point = parts[0][0].structure.alike([eta])
    with np.errstate(all="ignore"):
        return sum(block.given_margins(point, log_H) @ weight for block, log_H, weight in parts)


def _vertex(eta: Floats, heights: Floats) -> float:
    """The top of a + b log x − c x, with x = 1 + exp η, through a peak and its two neighbours.

    Like the log-likelihood, that curve levels off towards independence and plunges on the other
    side. A parabola in η would put the top too low by about 0.6.
    """
    x = 1 + np.exp(eta)
    with np.errstate(all="ignore"):
        slopes, logs = np.diff(heights) / np.diff(x), np.diff(np.log(x)) / np.diff(x)
        b = (slopes[0] - slopes[1]) / (logs[0] - logs[1])
        top = np.log(b / (b * logs[0] - slopes[0]) - 1)
    return float(top if eta[0] < top < eta[2] else eta[1])
