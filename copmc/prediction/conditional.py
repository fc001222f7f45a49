"""A subject's distribution given what is known of its W, and its own survival so far.

With survival to t₀,

    P(T > t) = E exp(−W s(t)) / E exp(−W s(t₀)).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data import SurvivalData
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.prediction.beliefs import Belief

_LOG_TINY = np.log(1e-300)


@dataclass(frozen=True, eq=False)
class Conditional:
    """Some subjects, each with what is known of its W and its survival so far.

    `log_H` is the margin's, with the subjects along its last axis.
    """

    structure: Structure
    subjects: SurvivalData  # Each in a cluster of its own.
    survived: Floats  # −∞ if nothing is known: even survival past time 0 can be in doubt.
    belief: Belief
    # Where a given history of recurrent events ends. It has counted the time before that.
    resumed: Floats | None = None

    def select(self, chosen: Integers) -> "Conditional":
        subjects, belief = self.subjects.select(chosen), self.belief.select(chosen)
        resumed = None if self.resumed is None else self.resumed[chosen]
        return Conditional(self.structure, subjects, self.survived[chosen], belief, resumed)

    def hazards(self, time: Floats) -> Hazards:
        return Hazards(self.structure, self.subjects, time)

    @cached_property
    def _counted(self) -> Hazards | None:
        return None if self.resumed is None else self.hazards(self.resumed)

    def _own(self, z: Floats, log_H: Floats) -> Floats:
        return log_H if self._counted is None else log_rise(self._counted.log_cumulative(z), log_H)

    def log_gain(self, z: Floats, before: Floats, after: Floats) -> Floats:
        """The log of the rise in `cumulative` between two log H."""
        rise = np.log(np.maximum(self.cumulative(z, after) - self.cumulative(z, before), 1e-300))
        if not (rise < -14).any():
            return rise
        # A small rise is lost in that difference, but is E W times the rise in s.
        before, after = self._own(z, before), self._own(z, after)
        first, last = (self.belief.exposure(z, log_H)[0] for log_H in (before, after))
        small = np.maximum(self.belief.log_mean(z, before) + log_rise(first, last), _LOG_TINY)
        return np.where(after <= before, _LOG_TINY, np.where(small < -16, small, rise))

    def cumulative(self, z: Floats, log_H: Floats) -> Floats:
        """The cumulative hazard under the conditions, up to a constant for each subject."""
        return -self.belief.log_transform(z, self.belief.exposure(z, self._own(z, log_H))[0], 0)

    def log_hazard_ratio(self, z: Floats, log_H: Floats) -> Floats:
        """The hazard under the conditions, over the margin's: E W times ds/dH."""
        own = self._own(z, log_H)
        return self.belief.log_mean(z, own) + self.belief.exposure(z, own)[1]


def log_rise(before: Floats, after: Floats) -> Floats:
    """log(exp(after) − exp(before)), and next to nothing if that is not positive."""
    return after + np.log(np.maximum(-np.expm1(np.minimum(before - after, 0)), 1e-300))


class Grid:
    """The margins of some subjects at a matrix of times, which has a column for each."""

    def __init__(self, conditional: Conditional, times: Floats) -> None:
        count = len(conditional.survived)
        self.conditional, self.shape = conditional, (len(times) + 1, count)
        cells = np.vstack([conditional.survived, np.maximum(times, conditional.survived)])
        subjects = conditional.subjects.select(np.tile(np.arange(count), len(cells)))
        self.hazards = Hazards(conditional.structure, subjects, cells.ravel())

    def log_cumulative(self, z: Floats) -> Floats:
        """log(−log P(T > t)) under the conditions."""
        log_H = self.hazards.log_cumulative(z).reshape(self.shape)
        return self.conditional.log_gain(z, log_H[:1], log_H[1:])

    def log_hazard(self, z: Floats) -> Floats:
        log_h, log_H = (values.reshape(self.shape)[1:] for values in self.hazards.logs(z))
        return log_h + self.conditional.log_hazard_ratio(z, log_H)

    def log_events(self, z: Floats) -> Floats:
        """The expected number of recurrent events."""
        log_H = self.hazards.log_cumulative(z).reshape(self.shape)
        return self.conditional.log_hazard_ratio(z, log_H[:1]) + log_rise(log_H[:1], log_H[1:])
