"""A design whose columns each count in some periods of time only."""

from dataclasses import dataclass

import numpy as np

from copmc.arrays import Booleans, Floats, Groups, Integers


@dataclass(frozen=True, eq=False)
class Periods:
    """Period k is (cuts[k − 1], cuts[k]], so an event on a cut belongs to the earlier one."""

    cuts: Floats
    source: Integers  # For each column of the design, the formula's column that it copies.
    active: Booleans  # Periods by columns of the design.

    def count(self, start: Floats, stop: Floats) -> Integers:
        """How many periods each row (start, stop] touches."""
        inside = np.searchsorted(self.cuts, stop) - np.searchsorted(self.cuts, start, "right")
        return np.maximum(inside, 0) + 1

    def split(
        self, start: Floats, stop: Floats, plain: Floats
    ) -> tuple[Groups, Floats, Floats, Floats]:
        """Each row's pieces, and their starts, stops and design. `plain` is the formula's."""
        pieces = Groups(self.count(start, stop))
        period = pieces.spread(np.searchsorted(self.cuts, start, "right")) + pieces.position
        begin, end = np.append(0.0, self.cuts)[period], np.append(self.cuts, np.inf)[period]
        begin[pieces.first], end[pieces.last] = start, stop
        design = plain[np.ix_(pieces.codes, self.source)]
        design *= self.active[period]
        return pieces, begin, end, design

    def plain(self, design: Floats) -> Floats:
        """The formula's columns again. In each row, one copy of a column is active."""
        return np.add.reduceat(design, np.flatnonzero(np.diff(self.source, prepend=-1)), axis=1)
