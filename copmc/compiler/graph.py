"""A recorded formula and its derivatives as a PyTensor graph, whose inputs are the data.

Elementwise steps are differentiated by the rules that the tape uses. A *source* is a parameter or
the result of a linear step, and each elementwise value has a slope in each source. So the work on
the rows does not grow with the parameters: only the last sums, with the sources' bases, do.
"""

from collections import defaultdict
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import pytensor.scalar as ps

from copmc.autodiff.expression import Term, add, derivative, multiply, substitute
from copmc.compiler import loops
from copmc.compiler.operations import INTEGERS, MATRIX, SCALAR, VECTOR, Tensors, call
from copmc.native.shape import read_expression

# For each kind of step that takes data: their types, in the order of its last arguments.
_DATA = {
    "parameter": [ps.int64],
    "design": [ps.int64, MATRIX],
    "dot": [MATRIX],
    **{name: [INTEGERS] for name in ("take", "place", "sum", "max")},
}


class Graph:
    """From the parameters, the weights and the data to the terms and the gradient of their
    weighted sum. Order 2 adds its Hessian and each term's own gradient."""

    def __init__(self, steps: list[list[Any]], order: int) -> None:
        self._steps, self._order, self._tensors = steps, order, Tensors(order)
        self._z, self._size, weight = VECTOR(), ps.int64(), VECTOR()
        self._data: dict[Any, Any] = {}
        self._ones = cache(lambda length: call(loops.ones, VECTOR, self._data[length]))
        self._basis = cache(self._basis_of)
        self._values: list[Term] = []
        self._slopes: list[dict[int, Term]] = []  # In the sources.
        self._partials: dict[int, dict[tuple[int, ...], Term]] = {}  # In a step's arguments.
        for k in range(len(steps)):
            self._forward(k)
        self.inputs = [self._z, self._size, weight, *map(self._data.get, sorted(self._data))]

        _, length, result = steps[-1]
        gradient, bends = self._backward(result, length, self._tensors.term(weight))
        self.outputs = [self._vector(self._values[result], length), gradient]
        if order == 2:
            self.outputs += [self._hessian(bends), self._rows(result, length)]

    def _vector(self, term: Term, length: int) -> Any:
        return self._tensors.vector(term, self._ones(length))

    def _forward(self, k: int) -> None:
        name, length, *own = self._steps[k]
        types = [SCALAR if length is None else VECTOR] if name == "data" else _DATA.get(name, [])
        places = own[len(own) - len(types) :]
        data = [self._data.setdefault(p, kind()) for p, kind in zip(places, types, strict=True)]
        if length is not None:
            self._data.setdefault(length, ps.int64())
        if name == "map":
            value, slopes = self._map(k, read_expression(own[0]), own[1:])
        elif name == "result":
            return
        else:
            value = self._tensors.term(self._linear(name, length, own[0], data))
            linear = name in ("take", "place", "sum", "dot") and self._slopes[own[0]]
            slopes = {k: 1.0} if linear or name in ("parameter", "design") else {}
        self._values.append(value)
        self._slopes.append(slopes)

    def _linear(self, name: str, length: int, source: int, data: list[Any]) -> Any:
        if name == "data":
            return data[0]
        if name == "parameter":
            return call(loops.parameter, SCALAR, self._z, *data)
        if name == "design":
            return call(loops.design, VECTOR, self._z, *data)
        values = self._vector(self._values[source], self._steps[source][1])
        if name == "dot":
            return call(loops.design, VECTOR, values, 0, *data)
        if name == "place":
            return call(loops.place, VECTOR, values, *data, self._data[length])
        loop = {"take": loops.take, "sum": loops.group_sums, "max": loops.group_maxima}[name]
        return call(loop, VECTOR, values, *data)

    def _map(self, k: int, function: Term, sources: list[int]) -> tuple[Term, dict[int, Term]]:
        values = tuple(self._values[source] for source in sources)
        active = [j for j, source in enumerate(sources) if self._slopes[source]]
        partials: dict[tuple[int, ...], Term] = {(j,): derivative(function, j) for j in active}
        if self._order == 2:
            for i, j in combinations_with_replacement(active, 2):
                partials[i, j] = partials[j, i] = derivative(partials[i,], j)
        own: dict[tuple[int, ...], Term] = defaultdict(float)  # An argument may come twice.
        for index, partial in partials.items():
            key = tuple(sources[j] for j in index)
            own[key] = add(own[key], substitute(partial, values))
        self._partials[k] = {key: partial for key, partial in own.items() if partial != 0.0}
        slopes: dict[int, Term] = defaultdict(float)
        for argument, partial in self._first(k):
            for source, slope in self._slopes[argument].items():
                slopes[source] = add(slopes[source], multiply(partial, slope))
        return substitute(function, values), slopes

    def _first(self, k: int) -> list[tuple[int, Term]]:
        return [(key[0], partial) for key, partial in self._partials[k].items() if len(key) == 1]

    def _backward(self, result: int, length: int, weight: Term) -> tuple[Any, dict[Any, Term]]:
        """The gradient, and the weight in the Hessian of each pair of sources.

        A scalar stands in vectors of several lengths, so all is kept apart by length.
        """
        gradient = call(loops.zeros, VECTOR, self._size)
        adjoints: dict[int, dict[int, Term]] = defaultdict(lambda: defaultdict(float))
        bends: dict[tuple[int, int, int], Term] = defaultdict(float)
        adjoints[result][length] = weight
        for k in reversed(range(len(self._values))):
            name, _, *own = self._steps[k]
            for length, adjoint in adjoints[k].items() if self._slopes[k] else ():
                if name == "map":
                    for argument, partial in self._first(k):
                        part = multiply(adjoint, partial)
                        adjoints[argument][length] = add(adjoints[argument][length], part)
                    self._bend(k, length, adjoint, bends)
                    continue
                vector, data = self._vector(adjoint, length), self._data[own[-1]]
                if name == "parameter":
                    gradient = call(loops.add_sum, VECTOR, gradient, data, vector)
                elif name == "design":
                    gradient = call(loops.add_products, VECTOR, gradient, *self._basis(k), vector)
                else:
                    before = self._steps[own[0]][1]
                    part = self._tensors.term(_transposed(name, vector, data, self._data[before]))
                    adjoints[own[0]][before] = add(adjoints[own[0]][before], part)
        return gradient, bends

    def _bend(self, k: int, length: int, adjoint: Term, bends: dict[Any, Term]) -> None:
        """Pass the pairs in which step k stands on to its arguments, and add its own curvature.

        Only pairs in falling order are kept, each standing for its mirror image too.
        """
        first, new = self._first(k), []
        for key in [key for key in bends if key[0] == length and k in key[1:]]:
            weight, other = bends.pop(key), key[1] + key[2] - k
            for a, slope in first:
                part = multiply(weight, slope)
                if other == k:
                    new += [(a, b, multiply(part, second)) for b, second in first if b <= a]
                else:
                    new.append((a, other, multiply(2.0, part) if a == other else part))
        pairs = (item for item in self._partials[k].items() if len(item[0]) == 2)
        new += [(a, b, multiply(adjoint, partial)) for (a, b), partial in pairs if b <= a]
        for a, b, part in new:
            key = length, max(a, b), min(a, b)
            bends[key] = add(bends[key], part)

    def _hessian(self, bends: dict[Any, Term]) -> Any:
        hessian = call(loops.zero_rows, MATRIX, self._size, self._size)
        for (length, a, b), weight in bends.items():
            if weight != 0.0:
                bases = *self._basis_in(a, length), *self._basis_in(b, length)
                vector = self._vector(weight, length)
                hessian = call(loops.add_gram, MATRIX, hessian, *bases, vector, int(a != b))
        return hessian

    def _basis_in(self, source: int, length: int) -> tuple[Any, Any]:
        if (step := self._steps[source])[0] == "parameter":
            return self._data[step[2]], call(loops.as_row, MATRIX, self._ones(length))
        return self._basis(source)

    def _basis_of(self, k: int) -> tuple[Any, Any]:
        name, length, source, place = self._steps[k]
        data, before = self._data[place], self._steps[source][1] if name != "design" else None
        if name == "design":
            return self._data[source], data
        if name == "sum":
            return 0, self._rows(source, before, length, data)
        loop = {"take": loops.take_rows, "place": loops.place_rows, "dot": loops.dot_rows}[name]
        further = [self._data[length]] * (name == "place")
        return 0, call(loop, MATRIX, self._rows(source, before), data, *further)

    def _rows(self, k: int, length: Any, groups: int | None = None, *sizes: Any) -> Any:
        """A vector's derivatives in all parameters, or those of its sums by group."""
        rows = call(loops.zero_rows, MATRIX, self._size, self._data[groups if sizes else length])
        loop = loops.add_grouped if sizes else loops.add_scaled
        for source, slope in self._slopes[k].items():
            basis = self._basis_in(source, length)
            rows = call(loop, MATRIX, rows, *basis, self._vector(slope, length), *sizes)
        return rows


def _transposed(name: str, adjoint: Any, data: Any, length: Any) -> Any:
    if name == "place":
        return call(loops.take, VECTOR, adjoint, data)
    if name == "dot":
        return call(loops.add_products, VECTOR, call(loops.zeros, VECTOR, length), 0, data, adjoint)
    return call(loops.spread if name == "sum" else loops.place, VECTOR, adjoint, data, length)
