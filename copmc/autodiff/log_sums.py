"""Logs of many sums of products of two factors, as one step of a tape.

The terms may be millions. Their shares of each sum are kept as sparse matrices, so that no array
has an entry for each term and each direction of differentiation.
"""

from collections.abc import Callable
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
            rest = [j.astype(np.int32)]
            if isinstance(second, Table):
                sloped = share * rows[1][j]
                rest = [sloped, terms.sum(sloped), terms.sum(share * rows[2][j])]
            kept.append([terms.sizes, share, i.astype(np.int32), *rest])
    if not tapes:
        return value
    a, b = (x if type(x) is Node else tapes[0].record(x, _CONSTANT) for x in (first, source))
    step = _with_table if isinstance(second, Table) else _with_vector
    return tapes[0].record(value, step(a, b, *map(np.concatenate, zip(*kept, strict=True))))


def _with_vector(a: Node, b: Node, sizes: Integers, share: Floats, i: Any, j: Any) -> Step:
    sides = [(node, _matrix(sizes, share, place, node)) for node, place in ((a, i), (b, j))]
    pulled: list[Any] = []

    def push() -> Floats | None:
        return _total(*(_times(matrix, node.directions()) for node, matrix in sides))

    def pull(result: Node) -> None:
        adjoints = [result.adjoint @ matrix for _, matrix in sides]
        a.receive(adjoints[0])
        b.receive(adjoints[1])
        if result.tape.order == 2:
            weight = share * np.repeat(result.adjoint, sizes)
            cross = sparse.coo_array((weight, (i, j)), (len(a.value), len(b.value)))
            pulled[:] = zip(adjoints, (cross, cross.T), (b, a), strict=True)

    def bend(result: Node) -> None:
        outer = result.bend_of_log()
        for (node, matrix), (adjoint, cross, other) in zip(sides, pulled, strict=True):
            node.bend(_times(matrix.T, outer))
            node.bend(_times(cross, other.directions()))
            node.bend(None if node.tangent is None else node.tangent * adjoint)

    return Step(push, pull, bend)


def _with_table(a: Node, b: Node, sizes: Integers, share: Floats, i: Any, *rest: Floats) -> Step:
    """Of the `rest`, `slope` and `second` are each sum's derivatives in the scalar, over itself."""
    (sloped, slope, second), matrix = rest, _matrix(sizes, share, i, a)
    pulled: list[Floats] = []

    def push() -> Floats | None:
        own = None if b.tangent is None else b.tangent * slope
        return _total(_times(matrix, a.directions()), own)

    def pull(result: Node) -> None:
        pulled[:] = result.adjoint @ matrix, result.adjoint @ _matrix(sizes, sloped, i, a)
        a.receive(pulled[0])
        b.receive(result.adjoint @ slope)

    def bend(result: Node) -> None:
        adjoint, cross = pulled
        if (outer := result.bend_of_log()) is not None:
            a.bend(_times(matrix.T, outer))
            b.bend(outer @ slope[:, None])
        if (tangent := a.directions()) is not None:
            a.bend(tangent * adjoint)
            b.bend(tangent @ cross[:, None])
        if b.tangent is not None:
            a.bend(b.tangent * cross)
            b.bend(b.tangent * (result.adjoint @ second))

    return Step(push, pull, bend)


def _matrix(sizes: Integers, entries: Floats, places: Any, node: Node) -> sparse.csr_array:
    """A row for each sum, and a column for each element of the node."""
    ends = np.append(0, np.cumsum(sizes)).astype(np.int32)
    return sparse.csr_array((entries, places, ends), (len(sizes), len(node.value)))


def _times(matrix: Any, rows: Floats | None) -> Floats | None:
    """The matrix times each row. None stands for 0."""
    if rows is None:
        return None
    return np.ascontiguousarray((matrix @ rows.T).reshape(matrix.shape[0], -1).T)


def _total(a: Floats | None, b: Floats | None) -> Floats | None:
    return b if a is None else a if b is None else a + b
