"""Numerical functions as PyTensor operations."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from copmc.arrays import Floats, Groups


@cache
def partials(variables: int, order: int) -> list[tuple[int, ...]]:
    """The derivatives up to an order: (), (0,), (1,), (0, 0), (0, 1), (1, 1) for two variables."""
    return [
        index
        for degree in range(order + 1)
        for index in combinations_with_replacement(range(variables), degree)
    ]


class Kernel:
    """An elementwise NumPy function that knows its first two derivatives.

    `function(*constants, *variables, order)` takes flat arrays and returns at least the
    `partials` up to `order`. Its last array has length 1 if it is the same for all elements.
    """

    def __init__(
        self, function: Callable[..., Sequence[Floats] | Floats], constants: int, variables: int
    ) -> None:
        self.function, self.constants, self.variables = function, constants, variables

    @property
    def name(self) -> str | None:
        """By which another process finds it, if it is one of the package's own."""
        module, name = (getattr(self.function, key, "") for key in ("__module__", "__qualname__"))
        return f"{module}.{name}" if module.startswith("copmc.") and name.isidentifier() else None

    @staticmethod
    @cache
    def named(name: str) -> "Kernel":
        values = vars(import_module(name.rpartition(".")[0])).values()
        return next(value for value in values if isinstance(value, Kernel) and value.name == name)

    def __call__(self, *arguments: Any) -> Any:
        tensors = (pt.as_tensor(argument).astype("float64") for argument in arguments)
        return KernelOp(self, 0)(*pt.broadcast_arrays(*tensors))

    def evaluate(self, order: int, *arguments: Any) -> list[Floats]:
        shape = np.broadcast(*arguments).shape
        flat = [
            (value if np.shape(value) == shape else np.broadcast_to(value, shape)).ravel()
            for value in arguments[:-1]
        ]
        last = np.ravel(arguments[-1])
        if flat and (last == last[0]).all():
            flat.append(last[:1])
        else:
            flat.append(np.broadcast_to(arguments[-1], shape).ravel())
        results = self.function(*flat, order)
        return [results[k].reshape(shape) for k in range(len(partials(self.variables, order)))]


def evaluate_named(name: str, order: int, arguments: tuple[Floats, ...]) -> Floats:
    """For compiled code, which can hold a name but no Python object."""
    with np.errstate(all="ignore"):
        return np.array(Kernel.named(name).evaluate(order, *arguments), dtype=float)


class KernelOp(Op):
    """A kernel's partial derivatives up to an order. Its gradient is the next order."""

    __props__ = ("kernel", "order")

    def __init__(self, kernel: Kernel, order: int) -> None:
        self.kernel, self.order = kernel, order
        self.partials = partials(kernel.variables, order)

    def __str__(self) -> str:
        return f"{self.kernel.function.__name__}{{order={self.order}}}"

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [inputs[0].type() for _ in self.partials])

    def perform(self, node: Apply, inputs: list[Floats], storage: list[list[Any]]) -> None:
        with np.errstate(all="ignore"):
            results = self.kernel.evaluate(self.order, *inputs)
        for cell, result in zip(storage, results, strict=True):
            cell[0] = np.array(result, dtype=float)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[0]] * len(self.partials)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if not self.kernel.variables:
            return [value.zeros_like() for value in inputs]
        if self.order == 2:
            return [grad_not_implemented(self, k, value) for k, value in enumerate(inputs)]
        higher = KernelOp(self.kernel, self.order + 1)
        derivative = dict(zip(higher.partials, higher(*inputs), strict=True))
        used = [
            (index, cotangent)
            for index, cotangent in zip(self.partials, cotangents, strict=True)
            if isinstance(cotangent.type, pt.TensorType)
        ]
        return [value.zeros_like() for value in inputs[: self.kernel.constants]] + [
            sum(cotangent * derivative[tuple(sorted((*index, k)))] for index, cotangent in used)
            for k in range(self.kernel.variables)
        ]


class GroupMax(Op):
    """The largest of each run of values, in linear memory. It serves as a constant shift."""

    __props__ = ()

    def make_node(self, values: Any, sizes: Any) -> Apply:
        return Apply(self, [values, pt.as_tensor(sizes)], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0] = Groups(inputs[1]).max(inputs[0]).astype(float)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[1]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [inputs[0].zeros_like(), DisconnectedType()()]
