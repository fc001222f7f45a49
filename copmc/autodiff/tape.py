"""Exact gradients, Hessians and per-cluster scores from elementwise and linear steps.

Tangents go forward with the values. Adjoints come back, and with them their own tangents, here
called curvatures: at a vector of parameters, these are the gradient and the Hessian.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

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

    def directions(self) -> Floats | None:
        """A vector's tangent, with a column for each element even where all are the same."""
        if self.tangent is None or self.tangent.shape[1] == len(self.value):
            return self.tangent
        return np.repeat(self.tangent, len(self.value), axis=1)

    def bend_of_log(self) -> Floats | None:
        """For a node that is the log of a sum: the sum's curvature, times the sum."""
        return _plus(self.curvature, _scaled(self.tangent, -self.adjoint, False))

    def receive(self, adjoint: Any) -> None:
        self.adjoint = _plus(self.adjoint, adjoint)

    def bend(self, curvature: Floats | None) -> None:
        self.curvature = _plus(self.curvature, curvature)


class Step(NamedTuple):
    """How derivatives pass through one operation. Each function is given its result's node."""

    push: Callable[[], Floats | None]  # Returns the result's tangent, from the sources'.
    pull: Callable[[Node], None]  # Adds to the sources' adjoints.
    bend: Callable[[Node], None]  # Adds to their curvatures. It runs after `pull`.


class Tape:
    """Records one evaluation, for derivatives of order 1 or 2."""

    def __init__(self, order: int) -> None:
        self.order = order
        self._steps: list[tuple[Node, Step]] = []

    def parameters(self, values: Floats) -> Node:
        """The vector whose elements are the directions of differentiation."""
        return Node(self, values, np.eye(len(values)) if self.order == 2 else None)

    def watch(self, values: Floats) -> Node:
        """A further vector, which gets a gradient and its derivatives in the parameters."""
        return Node(self, values, None)

    def record(self, value: Any, step: Step) -> Node:
        node = Node(self, value, step.push())
        self._steps.append((node, step))
        return node

    def backward(self, output: Node, weights: Floats) -> list[tuple[Node, Step]]:
        """Differentiate the weighted sum of the output. The steps are returned for `replay`."""
        output.adjoint = weights
        steps, self._steps = self._steps, []
        for node, step in reversed(steps):
            if node.adjoint is not None:
                step.pull(node)
                if self.order == 2:
                    step.bend(node)
        return steps

    def linear(
        self, source: Node, forward: Callable[[Any], Any], transpose: Callable[[Any], Any]
    ) -> Node:
        """A linear map along the last axis."""

        def push() -> Floats | None:
            return None if (tangent := source.directions()) is None else forward(tangent)

        def pull(node: Node) -> None:
            source.receive(transpose(node.adjoint))

        def bend(node: Node) -> None:
            if node.curvature is not None:
                source.bend(transpose(node.curvature))

        return self.record(forward(source.value), Step(push, pull, bend))

    def elementwise(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Node:
        active = tuple([k for k, argument in enumerate(arguments) if type(argument) is Node])
        sources = [arguments[k] for k in active]
        values = [argument.value if type(argument) is Node else argument for argument in arguments]
        value, *derivatives = program(function, len(values), active, self.order)(*values)
        slopes, bends = derivatives[: len(active)], derivatives[len(active) :]
        if not _is_vector(value):
            value = next((np.full(len(v), value) for v in values if _is_vector(v)), value)
        # A scalar that was broadcast receives the sum over the elements.
        sums = [_is_vector(value) and not _is_vector(source.value) for source in sources]

        def push() -> Floats | None:
            tangent = None
            for source, slope in zip(sources, slopes, strict=True):
                tangent = _plus(tangent, _scaled(source.tangent, slope, False))
            return tangent

        def pull(node: Node) -> None:
            for source, slope, summed in zip(sources, slopes, sums, strict=True):
                if slope is not None:
                    adjoint = _scaled(node.adjoint, slope, False)
                    source.receive(adjoint.sum() if summed else adjoint)
            bends[:] = [None if second is None else node.adjoint * second for second in bends]

        def bend(node: Node) -> None:
            for source, slope, summed in zip(sources, slopes, sums, strict=True):
                source.bend(_scaled(node.curvature, slope, summed))
            pairs = partials(len(active), 2)[1 + len(active) :]
            for (j, k), weight in zip(pairs, bends, strict=True):
                if weight is not None:
                    for a, b in ((j, k), (k, j)) if j != k else ((j, k),):
                        sources[a].bend(_scaled(sources[b].tangent, weight, sums[a]))

        return self.record(value, Step(push, pull, bend))


def replay(steps: list[tuple[Node, Step]], inputs: dict[Node, Floats | None]) -> Floats | None:
    """The same derivatives in other directions, at a fraction of the cost of an evaluation.

    The inputs get these tangents, and end with their curvatures: the Hessian times the directions.
    The result is the output's tangent.
    """
    for node, tangent in inputs.items():
        node.tangent, node.curvature = tangent, None
    for node, step in steps:
        node.tangent, node.curvature = step.push(), None
    tangent = steps[-1][0].tangent
    for node, step in reversed(steps):
        if node.adjoint is not None:
            step.bend(node)
        node.tangent = node.curvature = None
    return tangent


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
