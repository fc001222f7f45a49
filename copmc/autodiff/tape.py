"""Exact gradients, Hessians and per-cluster scores from elementwise and linear steps.

Tangents go forward with the values. Adjoints come back, and with them their own tangents, here
called curvatures: at a vector of parameters, these are the gradient and the Hessian.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff.kernel import partials
from copmc.autodiff.program import program


class Node:
    """A scalar or a vector on a tape. Tangent and curvature have a row for each direction."""

    __slots__ = ("adjoint", "curvature", "tangent", "tape", "value")
    __array_ufunc__ = None  # So that `array + node` comes here.

    def __init__(self, tape: "Tape", value: Any, tangent: Floats | None) -> None:
        self.tape, self.value, self.tangent = tape, value, tangent
        self.adjoint: Any = None
        self.curvature: Any = None

    @property
    def ndim(self) -> int:
        return int(_is_vector(self.value))

    def __add__(self, other: Any) -> "Node":
        return self.tape.elementwise(operator.add, (self, other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Node":
        return self.tape.elementwise(operator.sub, (self, other))

    def __getitem__(self, index: Any) -> "Node":
        size = len(self.value)
        place = slice(index, index + 1) if isinstance(index, int) else index

        def scatter(values: Floats) -> Floats:
            if isinstance(place, slice):
                total = np.zeros((*np.shape(values)[:-1], size))
                total[..., place] = values
                return total
            if values.ndim == 1:
                return np.bincount(place, values, size)
            return np.array([np.bincount(place, row, size) for row in values])

        node = self.tape.linear(self, lambda values: values[..., place], scatter)
        if isinstance(index, int):
            node.value = node.value[0]
        return node

    def receive(self, adjoint: Any, curvature: Floats | None) -> None:
        self.adjoint = _plus(self.adjoint, adjoint)
        self.curvature = _plus(self.curvature, curvature)


class Tape:
    """Records one evaluation, for derivatives of order 1 or 2."""

    def __init__(self, order: int) -> None:
        self.order = order
        self._steps: list[tuple[Node, Callable[[], None]]] = []

    def parameters(self, values: Floats) -> Node:
        """The vector whose elements are the directions of differentiation."""
        return Node(self, values, np.eye(len(values)) if self.order == 2 else None)

    def watch(self, values: Floats) -> Node:
        """A further vector, which gets a gradient and its derivatives in the parameters."""
        return Node(self, values, None)

    def backward(self, output: Node, weights: Floats) -> None:
        """Differentiate the weighted sum of the output."""
        output.adjoint = weights
        while self._steps:
            node, step = self._steps.pop()
            if node.adjoint is not None:
                step()

    def linear(
        self, source: Node, forward: Callable[[Any], Any], transpose: Callable[[Any], Any]
    ) -> Node:
        """A linear map along the last axis."""
        tangent = source.tangent
        if tangent is not None:
            if tangent.shape[1] != len(source.value):
                tangent = np.repeat(tangent, len(source.value), axis=1)
            tangent = forward(tangent)
        node = Node(self, forward(source.value), tangent)

        def step() -> None:
            curvature = None if node.curvature is None else transpose(node.curvature)
            source.receive(transpose(node.adjoint), curvature)

        self._steps.append((node, step))
        return node

    def elementwise(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Node:
        active = tuple([k for k, argument in enumerate(arguments) if type(argument) is Node])
        sources = [arguments[k] for k in active]
        values = [argument.value if type(argument) is Node else argument for argument in arguments]
        value, *derivatives = program(function, len(values), active, self.order)(*values)
        slopes, bends = derivatives[: len(active)], derivatives[len(active) :]
        if not _is_vector(value):
            value = next((np.full(len(v), value) for v in values if _is_vector(v)), value)
        tangent = None
        for source, slope in zip(sources, slopes, strict=True):
            tangent = _plus(tangent, _scaled(source.tangent, slope, False))
        node = Node(self, value, tangent)

        def step() -> None:
            # A scalar that was broadcast receives the sum over the elements.
            sums = [_is_vector(value) and not _is_vector(source.value) for source in sources]
            for source, slope, summed in zip(sources, slopes, sums, strict=True):
                if slope is not None:
                    adjoint = _scaled(node.adjoint, slope, False)
                    curvature = _scaled(node.curvature, slope, summed)
                    source.receive(adjoint.sum() if summed else adjoint, curvature)
            pairs = partials(len(active), self.order)[1 + len(active) :]
            for (j, k), bend in zip(pairs, bends, strict=True):
                if bend is not None:
                    weight = node.adjoint * bend
                    for a, b in ((j, k), (k, j)) if j != k else ((j, k),):
                        sources[a].receive(None, _scaled(sources[b].tangent, weight, sums[a]))

        self._steps.append((node, step))
        return node


def _is_vector(value: Any) -> bool:
    return type(value) is np.ndarray and value.ndim == 1


def _plus(a: Any, b: Any) -> Any:
    return b if a is None else a if b is None else a + b


def _scaled(rows: Any, weight: Any, summed: bool) -> Any:
    """Rows times an elementwise weight, summed over the elements if asked. None stands for 0."""
    if rows is None or weight is None:
        return None
    if not summed:
        return rows if type(weight) is float and weight == 1.0 else rows * weight
    if not _is_vector(weight):
        return rows.sum(axis=1, keepdims=True) * weight
    return rows * weight.sum() if rows.shape[1] == 1 else (rows @ weight)[:, None]
