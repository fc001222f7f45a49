"""Logs of many sums of products of two factors, as one step of a tape.

The terms may be millions. Their shares of each sum are kept as sparse matrices, so that no array
has an entry for each term and each direction of differentiation.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff.operations import Value, value_of
from copmc.autodiff.tape import Node, Step

_BATCH = 15_000  # Terms at a time, which stay in the processor's cache.
_NEGLIGIBLE = -80.0  # Far enough below rounding for a derivative that is itself near 1e-16.
_CONSTANT = Step(lambda: None, lambda _: None, lambda _: None)

# From a run of the sums and their terms, to each term's place in each factor.
type Places = Callable[[slice, Groups], tuple[Integers, Integers]]


class Table(NamedTuple):
    """Factors c that depend on one scalar. The rows are log c, c′/c and c″/c."""

    scalar: Value
    rows: Floats


def log_sums(first: Value, second: Value | Table, counts: Integers, places: Places) -> Value:
    """log Σ ab for sums of `counts` terms, from log a and from log b or its table."""
    source, rows = second if isinstance(second, Table) else (second, [value_of(second)])
    tapes = [node.tape for node in (first, source) if type(node) is Node]
    value, kept = np.empty(len(counts)), []
    for run, _, terms in Groups(counts).runs(_BATCH):
        i, j = places(run, terms)
        term = value_of(first)[i] + rows[0][j]
        top = terms.max(term)
        term -= terms.spread(top)
        if tapes and 4 * np.count_nonzero(small := term < _NEGLIGIBLE) > len(term):
            large = np.flatnonzero(~small)
            terms = Groups(np.diff(np.searchsorted(large, terms.first), append=len(large)))
            term, i, j = term[large], i[large], j[large]
        share = np.exp(np.maximum(term, 2 * _NEGLIGIBLE))  # Subnormal numbers are slow.
        total = terms.sum(share)
        value[run] = top + np.log(total)
        if tapes:
            share /= terms.spread(total)
            rest: list[Any] = [j.astype(np.int32)]
            if isinstance(second, Table):
                sloped = share * rows[1][j]
                rest = [sloped, terms.sum(sloped), terms.sum(share * rows[2][j])]
            kept.append([terms.sizes, share, i.astype(np.int32), *rest])
    if not tapes:
        return value
    a, b = (x if type(x) is Node else tapes[0].record(x, _CONSTANT) for x in (first, source))
    step = _with_table if isinstance(second, Table) else _with_vector
    return tapes[0].record(value, step(a, b, *map(np.concatenate, zip(*kept, strict=True))))


class _Shares:
    """The derivatives of the sums' logs in one vector of logs. None stands for 0."""

    def __init__(self, node: Node, sizes: Integers, share: Floats, places: Any) -> None:
        self.node, self.sizes, self.share, self.places = node, sizes, share, places

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        ends = np.append(0, np.cumsum(self.sizes)).astype(np.int32)
        shape = len(self.sizes), len(self.node.value)
        return sparse.csr_array((self.share, self.places, ends), shape)

    @cached_property
    def _transpose(self) -> sparse.csc_array:
        return self._matrix.T

    def push(self) -> Floats | None:
        tangent = self.node.directions()
        return None if tangent is None else _times(self._matrix, tangent)

    def gather(self, terms: Floats) -> Floats:
        return np.bincount(self.places, terms, len(self.node.value))

    def pull(self, weight: Floats) -> None:
        self.adjoint = self.gather(weight)
        self.node.receive(self.adjoint)

    def bend(self, outer: Floats | None) -> None:
        """All of the node's curvature but what the other factor's tangent adds."""
        if outer is not None:
            self.node.bend(_times(self._transpose, outer))
        if self.node.tangent is not None:
            self.node.bend(self.node.tangent * self.adjoint)


def _with_vector(a: Node, b: Node, sizes: Integers, share: Floats, i: Any, j: Any) -> Step:
    sides = _Shares(a, sizes, share, i), _Shares(b, sizes, share, j)
    crossings: list[Any] = []

    def pull(result: Node) -> None:
        weight = share * np.repeat(result.adjoint, sizes)
        for side in sides:
            side.pull(weight)
        if result.tape.order == 2:
            cross = sparse.coo_array((weight, (i, j)), (len(a.value), len(b.value)))
            crossings[:] = cross, cross.T

    def bend(result: Node) -> None:
        outer = result.bend_of_log()
        for side, cross, other in zip(sides, crossings, (b, a), strict=True):
            side.bend(outer)
            if (tangent := other.directions()) is not None:
                side.node.bend(_times(cross, tangent))

    return Step(lambda: _total(sides[0].push(), sides[1].push()), pull, bend)


def _with_table(a: Node, b: Node, sizes: Integers, share: Floats, i: Any, *rest: Floats) -> Step:
    """Of the `rest`, `slope` and `second` are each sum's derivatives in the scalar, over itself."""
    (sloped, slope, second), side = rest, _Shares(a, sizes, share, i)
    cross = np.zeros(len(a.value))

    def push() -> Floats | None:
        return _total(side.push(), None if b.tangent is None else b.tangent * slope)

    def pull(result: Node) -> None:
        adjoint = np.repeat(result.adjoint, sizes)
        side.pull(share * adjoint)
        b.receive(result.adjoint @ slope)
        if result.tape.order == 2:
            cross[:] = side.gather(sloped * adjoint)

    def bend(result: Node) -> None:
        side.bend(outer := result.bend_of_log())
        if outer is not None:
            b.bend(outer @ slope[:, None])
        if (tangent := a.directions()) is not None:
            b.bend(tangent @ cross[:, None])
        if b.tangent is not None:
            a.bend(b.tangent * cross)
            b.bend(b.tangent * (result.adjoint @ second))

    return Step(push, pull, bend)


def _times(matrix: Any, rows: Floats) -> Floats:
    """The matrix times each row."""
    return np.ascontiguousarray((matrix @ rows.T).reshape(matrix.shape[0], -1).T)


def _total(a: Floats | None, b: Floats | None) -> Floats | None:
    return b if a is None else a if b is None else a + b
