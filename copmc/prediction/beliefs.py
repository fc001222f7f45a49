"""What is known of a new subject's W: nothing, its value, or the outcomes of cluster mates.

Every prediction follows from E[Wᵏ exp(−W s)] under that knowledge.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.autodiff import elementwise, take
from copmc.likelihood.structure import Structure
from copmc.prediction.mates import Observed, Places, levels_of


class Belief(ABC):
    """`log_H` is the margin's, with the subjects along its last axis."""

    @abstractmethod
    def select(self, chosen: Integers) -> Self: ...

    @abstractmethod
    def log_transform(self, z: Floats, log_s: Floats, power: int) -> Floats:
        """log E[W^power exp(−W s)]."""

    @abstractmethod
    def exposure(self, z: Floats, log_H: Floats) -> tuple[Floats, Floats]:
        """log s and log ds/dH."""

    def log_mean(self, z: Floats, log_H: Floats) -> Floats:
        """log E W, if the subject too has survived so far."""
        log_s = self.exposure(z, log_H)[0]
        return self.log_transform(z, log_s, 1) - self.log_transform(z, log_s, 0)


@dataclass(frozen=True, eq=False)
class Stated(Belief):
    """A known frailty. A copula's margin is the case W = 1."""

    log_W: Floats

    def select(self, chosen: Integers) -> Self:
        return replace(self, log_W=self.log_W[chosen])

    def log_transform(self, z: Floats, log_s: Floats, power: int) -> Floats:
        return power * self.log_W - np.exp(self.log_W + log_s)

    def exposure(self, z: Floats, log_H: Floats) -> tuple[Floats, Floats]:
        return log_H, np.zeros_like(log_H)

    def log_mean(self, z: Floats, log_H: Floats) -> Floats:
        return self.log_W + np.zeros_like(log_H)


@dataclass(frozen=True, eq=False)
class Population(Belief):
    """The frailty of an unknown cluster."""

    structure: Structure
    dependence_design: Floats | None

    def select(self, chosen: Integers) -> Self:
        design = self.dependence_design
        return self if design is None else replace(self, dependence_design=design[chosen])

    def _eta(self, z: Floats) -> list[Floats]:
        return self.structure.eta(z[self.structure.association], self.dependence_design)

    def log_transform(self, z: Floats, log_s: Floats, power: int) -> Floats:
        return elementwise(self.structure.kind.log_derivative, power, log_s, *self._eta(z))

    def exposure(self, z: Floats, log_H: Floats) -> tuple[Floats, Floats]:
        log_s = elementwise(self.structure.kind.log_inverse, log_H, *self._eta(z))
        return log_s, np.zeros_like(log_H)


@dataclass(frozen=True, eq=False)
class GivenMates(Belief):
    """The W of the smallest group that a subject shares with observed mates."""

    mates: Observed
    places: Places

    def select(self, chosen: Integers) -> Self:
        return replace(self, places=self.places.select(chosen))

    def _by_depth(self) -> Iterator[tuple[int, Integers, Integers]]:
        """Each level, the subjects for which it is the smallest shared, and their groups there."""
        for depth, level in enumerate(levels_of(self.mates.data)):
            if len(own := np.flatnonzero(self.places.depth == depth)):
                yield depth, own, level.groups.codes[self.places.mate[own]]

    def exposure(self, z: Floats, log_H: Floats) -> tuple[Floats, Floats]:
        eta, clusters = self.mates.state(z)[0], self.mates.data.clusters.codes[self.places.mate]
        log_s, log_slope = np.empty(log_H.shape), np.empty(log_H.shape)
        for depth, own, _ in self._by_depth():
            kind, values = self.mates.structure.kind.at_level(take(eta, clusters[own]), depth)
            log_s[..., own] = found = elementwise(kind.log_inverse, log_H[..., own], *values)
            log_slope[..., own] = elementwise(kind.log_slope, log_H[..., own], found, *values)
        return log_s, log_slope

    def log_transform(self, z: Floats, log_s: Floats, power: int) -> Floats:
        mixing, found = self.mates.state(z)[1], np.empty(log_s.shape)
        for depth, own, groups in self._by_depth():
            found[..., own] = mixing.log_moment(groups, power, log_s[..., own], depth)
        return found
