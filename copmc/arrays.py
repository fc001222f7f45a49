"""Array types, and sums over runs of consecutive items."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.intp]
type Booleans = NDArray[np.bool_]


@cache
def keep_freed_memory() -> None:
    """Spare large fits the page faults that would take up to half of their time.

    glibc gives freed memory back to the system beyond twice the largest block, of up to 32 MiB,
    that it has seen freed. This block is never touched, so it costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)


@dataclass(frozen=True, eq=False)
class Groups:
    """Consecutive, non-empty runs: the subjects of each cluster, or the rows of each subject."""

    sizes: Integers

    @classmethod
    def from_codes(cls, codes: Integers) -> "Groups":
        """From sorted codes 0, 1, … in which every code occurs."""
        return cls(np.bincount(codes))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def first(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def last(self) -> Integers:
        return np.cumsum(self.sizes) - 1

    @cached_property
    def codes(self) -> Integers:
        return self.spread(np.arange(len(self)))

    @cached_property
    def position(self) -> Integers:
        """Each item's place in its group, from 0."""
        return np.arange(self.sizes.sum()) - self.spread(self.first)

    def sum(self, values: NDArray) -> NDArray:
        """Totals along the last axis."""
        return np.add.reduceat(values, self.first, axis=-1)

    def max(self, values: NDArray) -> NDArray:
        return np.maximum.reduceat(values, self.first, axis=-1)

    def spread(self, values: NDArray) -> NDArray:
        """Each group's value, repeated for its items along the last axis."""
        return np.repeat(values, self.sizes, axis=-1)

    def cumsum(self, values: Floats) -> Floats:
        """Running totals that start afresh in each group.

        Each group is summed alone, since differences of one long total lose small groups' digits.
        """
        totals = np.array(values, dtype=float)
        shift, longest = 1, self.sizes.max()
        while shift < longest:
            totals[..., shift:] += np.where(self.position[shift:] >= shift, totals[..., :-shift], 0)
            shift *= 2
        return totals

    def runs(self, items: int) -> Iterator[tuple[slice, slice, "Groups"]]:
        """Runs of whole groups with about this many items: the groups' and the items' places."""
        if self.first[-1] < items:
            yield slice(None), slice(None), self
            return
        starts = np.flatnonzero(np.diff(self.first // items)) + 1
        for a, b in pairwise([0, *starts.tolist(), len(self)]):
            yield slice(a, b), slice(self.first[a], self.last[b - 1] + 1), Groups(self.sizes[a:b])

    def select(self, chosen: Integers) -> tuple["Groups", Integers]:
        """The chosen groups, repeats allowed, and the positions of their items."""
        groups = Groups(self.sizes[chosen])
        return groups, groups.spread(self.first[chosen]) + groups.position
