"""Lets PyTensor's Numba and JAX back ends call the package's operations, which run in NumPy.

Importing this module is enough.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from itertools import count
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from copmc.autodiff.kernel import GroupMax, KernelOp


class Call(Op):
    """A NumPy function that returns vectors, as one operation.

    `sizes` has their lengths, with None for that of the last argument. `pullback` gives the
    arguments' cotangents as a graph, from the arguments and the results' cotangents.
    """

    def __init__(
        self,
        function: Callable[..., Sequence[Any]],
        sizes: Sequence[int | None],
        pullback: Callable[..., list[Any]] | None = None,
    ) -> None:
        self.function, self.sizes, self._pullback = function, sizes, pullback

    def __str__(self) -> str:
        return self.function.__name__.strip("_")

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(shape=(size,), dtype="float64") for size in self.sizes]
        return Apply(self, list(map(pt.as_tensor, inputs)), outputs)

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        with np.errstate(all="ignore"):
            results = self.function(*inputs)
        for cell, result in zip(storage, results, strict=True):
            cell[0] = np.array(result, dtype=float)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [shapes[-1] if size is None else (size,) for size in self.sizes]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if self._pullback is None:
            raise NotImplementedError(f"{self} has no derivative.")
        return self._pullback(*inputs, *cotangents)


OPERATIONS = (Call, GroupMax, KernelOp)


def perform(node: Apply, inputs: Sequence[Any]) -> tuple[Any, ...]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, storage)
    return tuple(cell[0] for cell in storage)


# Compiled code knows an operation only by a number, which this process looks up. So that code
# holds no Python object, and Numba can keep it on disk.
_NODES: WeakValueDictionary[int, Apply] = WeakValueDictionary()
_NUMBERS = count()


def _perform_number(number: int, inputs: tuple[Any, ...]) -> Any:
    results = tuple(np.asarray(result, order="C") for result in perform(_NODES[number], inputs))
    return results[0] if len(results) == 1 else results


def _for_numba(op: Op, node: Apply, **_: Any) -> tuple[Any, str]:
    """A call does a whole array's work, so object mode costs little."""
    types = [numba.types.Array(numba.float64, output.type.ndim, "C") for output in node.outputs]
    signature = types[0] if len(types) == 1 else numba.types.Tuple(types)
    _NODES[number := next(_NUMBERS)] = node

    @numba_njit
    def call(*inputs: Any) -> Any:
        with numba.objmode(result=signature):
            result = _perform_number(number, inputs)
        return result

    call.node = node  # It lives as long as the compiled function.
    return call, f"copmc_call_{number}_{'_'.join(str(kind.ndim) for kind in types)}"


class _LoadJaxForms(GraphRewriter):
    """PyTensor runs this when it prepares a graph for JAX, so nobody else waits for that import."""

    def apply(self, fgraph: Any) -> None:
        import_module("copmc.bayes.jax_backend").register(OPERATIONS, perform)


for _operation in OPERATIONS:
    register_funcify_and_cache_key(_operation)(_for_numba)
optdb.register("copmc_jax_forms", _LoadJaxForms(), "jax", position=100)
