"""Logs of many sums of products, as one step of a tape.

The terms may be millions. Their shares of each sum are kept as sparse matrices, so that no array
has an entry for each term and each direction of differentiation.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff.operations import Value, value_of
from copmc.autodiff.tape import Node, Step

_BATCH = 30_000  # Terms at a time, which stay in the processor's cache.
_NEGLIGIBLE = -80.0  # Far enough below rounding for a derivative that is itself near 1e-16.

# From a run of the sums and their terms, to each term's place in each factor.
type Places = Callable[[slice, Groups], Sequence[Integers]]


class Table(NamedTuple):
    """Factors c that depend on one scalar. The rows are log c, c′/c and c″/c."""

    scalar: Value
    rows: Floats


def log_sums(factors: Sequence[Value | Table], counts: Integers, places: Places) -> Value:
    """log Σ Π c for sums of `counts` terms. Each factor is a `Table` or a vector of logs."""
    sources = [factor.scalar if isinstance(factor, Table) else factor for factor in factors]
    logs = [factor.rows[0] if isinstance(factor, Table) else value_of(factor) for factor in factors]
    active = [k for k, source in enumerate(sources) if type(source) is Node]
    value, kept = np.empty(len(counts)), []
    for run, _, terms in Groups(counts).runs(_BATCH):
        at = places(run, terms)
        term = sum(
            (log[place] for log, place in zip(logs[1:], at[1:], strict=True)), logs[0][at[0]]
        )
        top = terms.max(term)
        term -= terms.spread(top)
        share = np.exp(np.maximum(term, 2 * _NEGLIGIBLE))
        total = terms.sum(share)
        value[run] = top + np.log(total)
        if active:
            share /= terms.spread(total)
            sizes, columns, small = (
                terms.sizes,
                [share, *(at[k] for k in active)],
                term < _NEGLIGIBLE,
            )
            if 4 * np.count_nonzero(small) > len(small):
                sizes = sizes - terms.sum(small.astype(np.intp))
                columns = [column[~small] for column in columns]
            kept.append([sizes, *columns])
    if not active:
        return value
    sizes, share, *at = map(np.concatenate, zip(*kept, strict=True))
    sums = _Sums(Groups(sizes), share, [factors[k] for k in active], at)
    return sources[active[0]].tape.record(value, Step(sums.push, sums.pull, sums.bend))


class _Factor:
    """One factor of every term, with its first two derivatives over itself."""

    def __init__(self, factor: Node | Table, place: Integers) -> None:
        self.slope: Floats | float = 1.0
        self.second: Floats | float = 1.0
        if isinstance(factor, Table):
            self.slope, self.second = factor.rows[1][place], factor.rows[2][place]
            factor, place = factor.scalar, np.zeros_like(place)
        self.node: Node = factor
        self.place, self.size = place, np.size(self.node.value)

    @property
    def tangent(self) -> Floats | None:
        return self.node.directions() if self.node.ndim else self.node.tangent

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.place, values, self.size)


class _Sums:
    def __init__(
        self, terms: Groups, share: Floats, factors: list[Node | Table], at: Sequence[Integers]
    ) -> None:
        self.terms, self.share = terms, share
        self.factors = [_Factor(*pair) for pair in zip(factors, at, strict=True)]

    @cached_property
    def _jacobians(self) -> list[sparse.csr_array]:
        ends = np.append(self.terms.first, len(self.share))
        return [
            sparse.csr_array((self.share * f.slope, f.place, ends), (len(self.terms), f.size))
            for f in self.factors
        ]

    def push(self) -> Floats | None:
        parts = [
            (self._jacobians[k] @ tangent.T).T
            for k, factor in enumerate(self.factors)
            if (tangent := factor.tangent) is not None
        ]
        return sum(parts[1:], parts[0]) if parts else None

    def pull(self, node: Node) -> None:
        self._weight = self.share * self.terms.spread(node.adjoint)
        for factor in self.factors:
            adjoint = factor.total(self._weight * factor.slope)
            factor.node.receive(adjoint if factor.node.ndim else adjoint[0])

    @cached_property
    def _diagonals(self) -> list[Floats]:
        return [factor.total(self._weight * factor.second) for factor in self.factors]

    @cached_property
    def _crossings(self) -> list[tuple[_Factor, _Factor, sparse.coo_array]]:
        return [
            (f, g, sparse.coo_array((weight, (f.place, g.place)), (f.size, g.size)))
            for f, g in permutations(self.factors, 2)
            for weight in [self._weight * f.slope * g.slope]
        ]

    def bend(self, node: Node) -> None:
        if (outer := node.bend_of_log()) is not None:
            for factor, jacobian in zip(self.factors, self._jacobians, strict=True):
                factor.node.bend(outer @ jacobian)
        for factor, diagonal in zip(self.factors, self._diagonals, strict=True):
            if (tangent := factor.tangent) is not None:
                factor.node.bend(tangent * diagonal)
        for factor, other, matrix in self._crossings:
            if (tangent := other.tangent) is not None:
                factor.node.bend((matrix @ tangent.T).reshape(factor.size, -1).T)
