"""Many polynomials in W at once, with positive coefficients that are kept as logs.

Nothing is subtracted, so each coefficient keeps its digits however small it is beside the others.
The logs are an array or a node of a tape.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value, elementwise, logsumexp_by, value_of
from copmc.autodiff.log_sums import Table, log_sums
from copmc.autodiff.tape import Node
from copmc.numerics.long_recursion import coefficient_table


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Each has the powers from `low` to `high`."""

    low: Integers
    high: Integers
    logs: Value

    @classmethod
    def monomials(cls, powers: Integers) -> "Polynomials":
        return cls(powers, powers, np.zeros(len(powers)))

    @cached_property
    def terms(self) -> Groups:
        return Groups(self.high - self.low + 1)

    @cached_property
    def powers(self) -> Integers:
        return self.terms.spread(self.low) + self.terms.position

    def raised(self, power: int) -> "Polynomials":
        """Each times W to this power."""
        return Polynomials(self.low + power, self.high + power, self.logs)

    def scaled(self, log_x: Value, sign: float = 1.0) -> "Polynomials":
        """P(xW), or P(W/x) for a sign of −1, with an x for each."""
        each = log_x[self.terms.codes]
        return replace(self, logs=elementwise(_tilted, self.logs, sign * self.powers, each))

    def log_at_one(self) -> Value:
        return logsumexp_by(self.logs, self.terms)

    def select(self, chosen: Integers) -> "Polynomials":
        _, places = self.terms.select(chosen)
        return Polynomials(self.low[chosen], self.high[chosen], self.logs[places])

    def and_one(self) -> "Polynomials":
        """These, followed by the constant 1."""
        logs = self.logs
        if type(logs) is Node:
            logs = logs.tape.linear(logs, _and_zero, lambda values: values[..., :-1])
        else:
            logs = _and_zero(logs)
        return Polynomials(np.append(self.low, 0), np.append(self.high, 0), logs)

    def product_by(self, groups: Groups) -> "Polynomials":
        """Each group's product. Neighbours are multiplied in pairs, in all groups at once."""
        found = self
        while groups.sizes.max() > 1:
            found, groups = found.paired(groups)
        return found

    def paired(self, groups: Groups) -> tuple["Polynomials", Groups]:
        """One round of `product_by`, and the groups that are left."""
        padded, left = self.and_one(), np.flatnonzero(groups.position % 2 == 0)
        return padded.times(left, padded, partners(groups)[left]), Groups((groups.sizes + 1) // 2)

    def times(self, left: Integers, other: "Polynomials", right: Integers) -> "Polynomials":
        """The products of these at the `left` places and the others at the `right` ones."""
        m, n = self.terms.sizes[left], other.terms.sizes[right]
        product = Groups(m + n - 1)
        k = product.position
        start = np.maximum(k - product.spread(n - 1), 0)
        counts = np.minimum(k, product.spread(m - 1)) - start + 1
        rising = product.spread(self.terms.first[left]) + start
        falling = product.spread(other.terms.first[right]) + (k - start)

        def places(run: slice, terms: Groups) -> tuple[Integers, Integers]:
            step = terms.position
            return terms.spread(rising[run]) + step, terms.spread(falling[run]) - step

        logs = log_sums(self.logs, other.logs, counts, places)
        low, high = self.low[left] + other.low[right], self.high[left] + other.high[right]
        return Polynomials(low, high, logs)

    def expanded(self, epsilon: Value) -> "Polynomials":
        """With each Wᵏ replaced by Σ_j c[k, j] Wʲ, from the PVF recursion at α = 1 − ε.

        Only a constant may have the power 0.
        """
        rows, row = coefficient_table(self.powers, float(value_of(epsilon)))
        found = Polynomials(np.minimum(self.low, 1), self.high, None)
        spread, j = found.terms.spread, found.powers
        lowest = np.maximum(j, spread(self.low))
        start = spread(self.terms.first - self.low) + lowest

        def places(run: slice, terms: Groups) -> tuple[Integers, Integers]:
            own = terms.spread(start[run]) + terms.position
            return own, row[own] + terms.spread(j[run])

        counts = spread(self.high) - lowest + 1
        return replace(found, logs=log_sums(self.logs, Table(epsilon, rows), counts, places))


def partners(groups: Groups) -> Integers:
    """Each item's neighbour in its pair, or −1 for the odd one at the end of a group."""
    other = np.arange(len(groups.codes)) + 1 - 2 * (groups.position % 2)
    return np.where(other > groups.spread(groups.last), -1, other)


def _tilted(log: Any, power: Any, log_x: Any) -> Any:
    return log + power * log_x


def _and_zero(values: Floats) -> Floats:
    return np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
