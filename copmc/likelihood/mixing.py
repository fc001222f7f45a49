"""What each cluster's outcomes say about its mixing variable W."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value, elementwise, merge, sum_by, take
from copmc.autodiff.logspace import log1m_exp_exp
from copmc.copulas import Copula, Independence
from copmc.numerics.mixed_difference import log_mixed_difference

_BATCH = 16_000  # Intervals at a time, where each cluster is asked many questions.


class Mixing(Protocol):
    def log_expectation(self) -> Value:
        """For each cluster, the log of the expectation of all factors in which a W stands."""

    def log_moment(
        self, groups: Integers, power: int = 0, log_extra: Floats | None = None, level: int = 0
    ) -> Floats:
        """log E[W^power exp(−W · extra)] given the outcomes, on arrays.

        W is that of each of the `groups` of one level, with which `log_extra` is broadcast.
        """


@dataclass(frozen=True, eq=False)
class Shared:
    """One W for a cluster, in the factors Wᵈ e^−sW and a 1 − e^−WΔ for each interval."""

    copula: Copula
    eta: Sequence[Value]
    events: Floats  # d, which counts only the exact ones.
    log_total: Value  # log s
    counts: Integers | None = None  # Of intervals, if any cluster has one.
    log_width: Value = None

    def log_expectation(self) -> Value:
        derivative, counts = self.copula.log_derivative, self.counts
        if counts is not None and not isinstance(self.copula, Independence):
            return log_mixed_difference(
                derivative, self.events, self.log_total, self.log_width, counts, self.eta
            )
        exact = elementwise(derivative, self.events, self.log_total, *self.eta)
        if counts is None:
            return exact
        # W is 1, so the intervals' factors stand outside the expectation.
        some, none = np.flatnonzero(counts), np.flatnonzero(counts == 0)
        chances = sum_by(elementwise(log1m_exp_exp, self.log_width), Groups(counts[some]))
        return merge([exact[some] + chances, exact[none]], [some, none])

    @cached_property
    def _log_norm(self) -> Floats:
        return self.log_expectation()

    def log_moment(
        self, groups: Integers, power: int = 0, log_extra: Floats | None = None, level: int = 0
    ) -> Floats:
        log_total: Any = self.log_total[groups]
        if log_extra is not None:
            log_total = np.logaddexp(log_total, log_extra)
        if self.counts is None:
            own = self.events[groups] + power, log_total, *take(self.eta, groups)
            return elementwise(self.copula.log_derivative, *own) - self._log_norm[groups]
        which, flat = np.broadcast_to(groups, log_total.shape).ravel(), log_total.ravel()
        runs = Groups(self.counts[which] + 1).runs(_BATCH)
        parts = [self._asked(which[run], power, flat[run]).log_expectation() for run, _, _ in runs]
        return np.concatenate(parts).reshape(log_total.shape) - self._log_norm[groups]

    def _asked(self, which: Integers, power: int, log_total: Floats) -> "Shared":
        assert self.counts is not None
        widths, members = Groups(self.counts).select(which)
        counts = widths.sizes if len(members) else None
        own = take(self.eta, which), self.events[which] + power, log_total
        return Shared(self.copula, *own, counts, self.log_width[members])
