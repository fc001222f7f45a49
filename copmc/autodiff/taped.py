"""A function whose steps depend on the values it is given, as one operation of a graph."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op

from copmc.arrays import Floats
from copmc.autodiff.operations import Value
from copmc.autodiff.tape import Node, Tape


def taped(function: Callable[..., Value], size: int, *arguments: Value) -> Value:
    """`function(*arguments)`, a vector of this size. The function is never given a graph."""
    if not any(isinstance(argument, Variable) for argument in arguments):
        with np.errstate(all="ignore"):
            return function(*arguments)
    tensors = [pt.as_tensor(argument).astype("float64") for argument in arguments]
    return TapedOp(function, size, len(tensors), 0)(*tensors)


class TapedOp(Op):
    """The function, or a derivative from a tape.

    Order 1 also takes weights, and gives the gradient of the weighted sum in each argument.
    Order 2 also takes a direction for each argument, and gives the change along it of those
    gradients and then of the function.
    """

    __props__ = ("function", "size", "count", "order")

    def __init__(self, function: Callable[..., Value], size: int, count: int, order: int) -> None:
        self.function, self.size, self.count, self.order = function, size, count, order

    def __str__(self) -> str:
        return f"Taped{{order={self.order}}}"

    def make_node(self, *inputs: Any) -> Apply:
        gradients = [value.type() for value in inputs[: self.count]] if self.order else []
        values = [] if self.order == 1 else [pt.tensor(dtype="float64", shape=(self.size,))]
        return Apply(self, inputs, gradients + values)

    def perform(self, node: Apply, inputs: list[Floats], storage: list[list[Any]]) -> None:
        arguments = [np.asarray(value)[()] for value in inputs[: self.count]]
        with np.errstate(all="ignore"):
            if self.order:
                results = self._derivatives(arguments, *inputs[self.count :])
            else:
                results = [self.function(*arguments)]
        for cell, result in zip(storage, results, strict=True):
            cell[0] = np.array(result, dtype=float)

    def _derivatives(self, arguments: list[Any], weights: Floats, *directions: Floats) -> list[Any]:
        tape = Tape(self.order)
        tangents = [np.reshape(row, (1, -1)) for row in directions] or [None] * self.count
        nodes = [Node(tape, *pair) for pair in zip(arguments, tangents, strict=True)]
        output = self.function(*nodes)
        tape.backward(output, np.asarray(weights))
        found = [node.curvature if directions else node.adjoint for node in nodes]
        shaped = [
            np.zeros(np.shape(value)) if result is None else np.reshape(result, np.shape(value))
            for value, result in zip(arguments, found, strict=True)
        ]
        return [*shaped, output.tangent[0]] if directions else shaped

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        gradients = list(shapes[: self.count]) if self.order else []
        return gradients + ([] if self.order == 1 else [(self.size,)])

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if self.order == 2:
            return [grad_not_implemented(self, k, value) for k, value in enumerate(inputs)]
        given = [
            cotangent if isinstance(cotangent.type, pt.TensorType) else output.zeros_like()
            for output, cotangent in zip(outputs, cotangents, strict=True)
        ]
        higher = TapedOp(self.function, self.size, self.count, self.order + 1)
        return list(higher.make_node(*inputs, *given).outputs)
