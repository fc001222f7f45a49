"""JAX forms of operations that run in NumPy: a callback, with the operation's own derivative."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import jax
import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import JAX
from pytensor.graph.fg import FunctionGraph
from pytensor.link.jax.dispatch import jax_funcify

type Perform = Callable[[Any, Sequence[Any]], tuple[Any, ...]]


@cache
def register(operations: tuple[type, ...], perform: Perform) -> None:
    for operation in operations:
        jax_funcify.register(operation, partial(_for_jax, perform))


def _for_jax(perform: Perform, op: Any, node: Any, **_: Any) -> Callable[..., Any]:
    real = [k for k, value in enumerate(node.inputs) if value.dtype.startswith("float")]

    @jax.custom_vjp
    def call(*inputs: Any) -> tuple[Any, ...]:
        shapes = op.infer_shape(node, list(map(np.shape, inputs)))
        return jax.pure_callback(
            lambda *values: perform(node, list(map(np.array, values))),
            tuple(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes),
            *inputs,
            vmap_method="sequential",
        )

    @cache
    def pullback() -> Callable[..., Any]:
        inputs, cotangents = ([value.type() for value in v] for v in (node.inputs, node.outputs))
        found = op.pullback(inputs, op(*inputs, return_list=True), cotangents)
        graph = FunctionGraph([*inputs, *cotangents], [pt.as_tensor(found[k]) for k in real])
        JAX.optimizer.rewrite(graph)
        return jax_funcify(graph)

    def backward(inputs: tuple[Any, ...], cotangents: tuple[Any, ...]) -> tuple[Any, ...]:
        found = dict(zip(real, pullback()(*inputs, *cotangents), strict=True))
        return tuple(map(found.get, range(len(inputs))))

    call.defvjp(lambda *inputs: (call(*inputs), inputs), backward)
    return call if len(node.outputs) > 1 else lambda *inputs: call(*inputs)[0]
