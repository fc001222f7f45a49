"""The highest peak of a likelihood that may have several.

Margins that fit poorly can raise a second peak, at which they make up for a much stronger or
weaker dependence. So a fit also climbs from the models that it contains and from other strengths
of dependence. A climb ends as soon as it is seen to lead to a known peak.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle

import numpy as np

from copmc.arrays import Floats
from copmc.copulas.base import INDEPENDENCE
from copmc.data import SurvivalData
from copmc.errors import ConvergenceError
from copmc.estimation.estimator import Estimator, Solution
from copmc.estimation.scan import rippled
from copmc.numerics.objective import Derivatives

_ROUGH = 0.1  # In standard errors, for a fit that serves only as a start.
_MORE_STARTS_BELOW = 15  # Clusters, with which second peaks are common in any family.
_LASTING_RIPPLE_EVENTS = 50  # In one cluster, whose ripples even many others do not smooth away.
_CHEAP_CLUSTERS, _CHEAP_SUBJECTS = 100, 5_000  # Below both, a nested climb costs little.
_RIPPLES = np.append(np.arange(-3.0, 2.1, 0.125), [2.5, 3.0, 3.5, 4.0, 5.0])


class _KnownPeakError(Exception):
    pass


class Peaks:
    """The local maxima found so far."""

    def __init__(self, estimator: Estimator, first: Solution) -> None:
        self.estimator, self.found = estimator, [first]

    @property
    def ranked(self) -> list[Solution]:
        """From the highest down. Of equal ones, the first found leads."""
        best = self.found[0]
        for peak in self.found:
            best = peak if peak.last.value > best.last.value + 1e-6 else best
        others = (peak for peak in self.found if peak is not best)
        return [best, *sorted(others, key=lambda peak: -peak.last.value)]

    def climb(self, start: Floats, from_edge: bool = False) -> None:
        estimator = self.estimator.varied(watch=self._watch, from_edge=from_edge)
        with suppress(_KnownPeakError, ConvergenceError):
            peak = estimator.solve(None, start)
            if all(self._apart(peak, known) for known in self.found):
                self.found.append(replace(peak, staged=self.found[0].staged))

    def _apart(self, one: Solution, other: Solution) -> bool:
        """Near an edge, very different working values can be the same model."""
        part = self.estimator.structure.association
        distance = np.abs(np.tanh(one.z[part] / 4) - np.tanh(other.z[part] / 4)).max()
        return abs(one.last.value - other.last.value) > 1e-5 or (
            distance > 0.05 and not self.estimator.structure.fixed(one.z)[part].any()
        )

    def _watch(self, z: Floats, here: Derivatives) -> None:
        """Stop where a known peak's quadratic gives the value and the slope."""
        for peak in self.found:
            top, at = peak.z[-len(z) :], peak.last
            away = np.where((np.minimum(z, top) > 8) | (np.maximum(z, top) < -8), 0.0, z - top)
            if np.abs(away).max() < 0.7 and here.value <= at.value + 1e-6:
                fall = -away @ at.hessian @ away / 2
                misfits = at.value - here.value - fall, here.gradient @ away / 2 + fall
                if max(map(abs, misfits)) <= 0.35 * fall + 1e-3:
                    raise _KnownPeakError

    def search(self) -> "Peaks":
        estimator, first = self.estimator, self.found[0]
        if estimator.penalty is not None or not estimator.structure.kind.parameters:
            return self
        margins = (first.staged or first).z[estimator.structure.marginal]
        for association in first.rivals:
            self.climb(np.append(margins, association), from_edge=True)
        for eta in _other_starts(estimator, first.z):
            self.climb(moved(estimator, first.z, eta))
        if estimator.method == "one-stage" and estimator.structure.copula.discrete:
            self._ripples()
        for z, height in self._contained():
            # A nested likelihood is costly, and with many clusters a lower start leads back here.
            if not estimator.structure.kind.levels or _cheap(estimator.data):
                self.climb(z)
            if height > self.ranked[0].last.value + 1e-6:
                self.climb(z, from_edge=True)
        return self

    def _ripples(self) -> None:
        """They run in the baseline's level too, and there even many clusters leave a few."""
        estimator, first, level = self.estimator, self.found[0], self.estimator.structure.level
        few = rippled(estimator.structure, [estimator.data])
        if not few and estimator.data.events_per_cluster.max() < _LASTING_RIPPLE_EVENTS:
            return
        for value, shift in zip(_RIPPLES[:: 1 if few else 5], cycle([0.0, 0.2, -0.2])):
            self.climb(moved(estimator, (first.staged or first).z + shift * level, [value]))
        best, k = None, estimator.structure.association.start
        while best is not self.ranked[0]:
            best = self.ranked[0]
            for step in (-0.7, -0.3, 0.3, 0.7):
                self.climb(moved(estimator, best.z, [best.z[k] + step]))
                if level.any():
                    self.climb(best.z + step / 2 * level)

    def _contained(self) -> Iterator[tuple[Floats, float]]:
        """The fits of simpler models, but for independence, which every estimator looks at."""
        estimator, first = self.estimator, self.found[0]
        structure, groups = estimator.structure, len(estimator.structure.contrast)
        parameters, offset = structure.kind.parameters, structure.association.start
        for level, (kind, data) in enumerate(structure.kind.fewer_levels(estimator.data)):
            fewer = estimator.on(replace(structure, kind=kind), data)
            with suppress(ConvergenceError):
                found = fewer.solve(None, None, _ROUGH)
                yield np.insert(found.z, offset + level, parameters[level].floor), found.last.value
        if structure.kind.levels:
            return
        for k, parameter in enumerate(parameters if len(parameters) > 1 else ()):
            ends = (parameter.floor, parameter.at_low), (parameter.limit, parameter.at_high)
            for end in (end for end, meaning in ends if meaning not in (None, INDEPENDENCE)):
                values = structure.alike([*[None] * k, end])
                places = [groups + k - 1] if k else range(groups)
                held = estimator.varied(held={offset + j: values[j] for j in places})
                with suppress(ConvergenceError):
                    found = held.solve(None, np.append(first.z[:offset], values), _ROUGH)
                    yield found.z, found.last.value
        if structure.dependence and estimator.data.dependence_design is not None:
            common = estimator.on(
                replace(structure, dependence=(), contrast=np.eye(1), saturated=True),
                replace(estimator.data, dependence_design=None),
            )
            with suppress(ConvergenceError):
                for found in Peaks(common, common.solve(None, None, _ROUGH)).search().ranked:
                    association = structure.alike(list(found.z[offset:]))
                    yield np.append(found.z[:offset], association), found.last.value


def moved(estimator: Estimator, z: Floats, eta: Sequence[float | None]) -> Floats:
    """The same margins with other values of the copula's parameters. None keeps one."""
    structure = estimator.structure
    inside = [None if value is None else float(np.clip(value, -8.9, 8.9)) for value in eta]
    return np.append(z[structure.marginal], structure.alike(inside, z[structure.association]))


def _other_starts(estimator: Estimator, z: Floats) -> Sequence[Sequence[float]]:
    """Second peaks are common where clusters are few, and there they are cheap to look for."""
    structure, data = estimator.structure, estimator.data
    if len(structure.kind.parameters) > 1:
        return ()  # Those families' far ends are models that they contain.
    if estimator.method == "two-stage" and not structure.dependence:
        return ()  # The scan has seen all of that likelihood.
    starts = structure.copula.other_starts
    if len(data.clusters) < _MORE_STARTS_BELOW:
        # A boundary holds a search that comes near it, so more of them are needed.
        between = [(-1.0,), (0.0,), (3.0,)] if structure.fixed(z).any() else []
        return ((-3.0,), *(starts or [(1.5,)]), *between)
    return starts


def _cheap(data: SurvivalData) -> bool:
    return len(data.clusters) < _CHEAP_CLUSTERS and len(data.time) < _CHEAP_SUBJECTS
