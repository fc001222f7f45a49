"""The expectation over the mixing variables of clusters inside clusters.

At every level a group's factor is P(W) exp(−sW) in its own W, for a polynomial P. Innermost, P is
W to the number of events. Given the W of the level above, each group's factor has that form again
(see `descent`), and the groups are independent. So their polynomials multiply and their s add.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value, elementwise, logsumexp_by
from copmc.likelihood.descent import Descent
from copmc.numerics.polynomial_algebra import Polynomials
from copmc.numerics.polynomial_moments import of_factors

_BATCH = 200_000  # Coefficients at a time, where each cluster is asked many questions.


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Level 0 is the outermost. `odds[k]` and `families[k]` join level k to level k + 1."""

    descent: Descent
    own: Sequence[Value]  # Each level's η.
    odds: Sequence[Value]
    families: Sequence[Groups]  # Of the groups one level further in.
    events: Integers  # Of each innermost group.
    log_total: Value  # Its log s.

    def log_expectation(self) -> Value:
        with np.errstate(all="ignore"):
            return self._log_norm

    def log_survival(self) -> Value:
        """The same without the events: the nested copula itself."""
        log_phi = self.descent.copula.log_derivative
        return elementwise(log_phi, 0.0, self._log_s[0], self.own[0])

    def _link(self, level: int) -> tuple[Value, Value]:
        return self.odds[level - 1], self.own[level]

    def _log_g(self, level: int, log_s: Value) -> Value:
        return elementwise(self.descent.log_g, log_s, *self._link(level))

    @cached_property
    def _log_s(self) -> list[Value]:
        found = [self.log_total]
        for level in range(len(self.families), 0, -1):
            found.insert(0, logsumexp_by(self._log_g(level, found[0]), self.families[level - 1]))
        return found

    @cached_property
    def _polynomials(self) -> tuple[list[Polynomials], dict[int, Polynomials]]:
        """Each level's, in the groups' own W and in that of the level above."""
        own, passed = [Polynomials.monomials(self.events)], {}
        for level in range(len(self.families), 0, -1):
            passed[level] = self.descent.given_outer(own[0], self._log_s[level], *self._link(level))
            own.insert(0, passed[level].product_by(self.families[level - 1]))
        return own, passed

    @cached_property
    def _log_norm(self) -> Value:
        return self.descent.log_expectation(self._polynomials[0][0], self._log_s[0], self.own[0])

    def log_moment(
        self, groups: Integers, power: int = 0, log_extra: Floats | None = None, level: int = 0
    ) -> Floats:
        outermost = np.arange(len(self.families[0]))
        for family in self.families[:level]:
            outermost = family.spread(outermost)
        with np.errstate(all="ignore"):
            if log_extra is None:
                return self._of_all(level, power)[groups] - self._log_norm[outermost[groups]]
            groups, log_extra = np.broadcast_arrays(groups, log_extra)
            order = np.argsort(groups, axis=None)
            which, extra = groups.ravel()[order], log_extra.ravel()[order]
            sizes = self._polynomials[0][0].high[outermost[which]] + 1
            found = np.empty(len(order))
            for run, _, _ in Groups(sizes).runs(_BATCH) if len(order) else ():
                found[order[run]] = self._asked(level, which[run], power, extra[run])
            return found.reshape(groups.shape) - self._log_norm[outermost[groups]]

    def _of_all(self, level: int, power: int) -> Floats:
        """The expectation with a further W^power of each group in turn, in one pass inwards."""
        (own, passed), log_s = self._polynomials, self._log_s
        moments = self.descent.moments(own[0].low, own[0].high + power, log_s[0], self.own[0])
        for k in range(1, level + 1):
            moments = of_factors(moments, passed[k], self.families[k - 1])
            moments = self.descent.inner_moments(moments, own[k].low, log_s[k], *self._link(k))
        higher = moments.logs[moments.terms.position >= power]
        return replace(own[level], logs=own[level].logs + higher).log_at_one()

    def _asked(self, level: int, which: Integers, power: int, log_extra: Floats) -> Floats:
        """The expectation with a further factor in these groups, which changes each s above."""
        own = self._polynomials[0][level].select(which).raised(power)
        log_s = np.logaddexp(self._log_s[level][which], log_extra)
        for k in range(level, 0, -1):
            distinct, places = np.unique(which, return_inverse=True)
            others, log_rest = self._others(k, distinct)
            own = self.descent.given_outer(own, log_s, *self._link(k))
            own = own.times(np.arange(len(which)), others, places)
            log_s = np.logaddexp(self._log_g(k, log_s), log_rest[places])
            which = self.families[k - 1].codes[which]
        return self.descent.log_expectation(own, log_s, self.own[0])

    def _others(self, level: int, groups: Integers) -> tuple[Polynomials, Floats]:
        """P and log s of the group around each of these, without that one's own part."""
        family = self.families[level - 1]
        families, members = family.select(family.codes[groups])
        members = np.where(members == families.spread(groups), -1, members)
        product = self._polynomials[1][level].and_one().select(members).product_by(families)
        log_g = np.append(self._log_g(level, self._log_s[level]), -np.inf)
        return product, np.logaddexp.reduceat(log_g[members], families.first)
