"""Lets PyTensor's Numba back end call the package's own operations. Importing it is enough."""

from typing import Any

import numba
from pytensor.link.numba.dispatch.basic import get_numba_type, numba_funcify, numba_njit

from copmc.autodiff.kernel import GroupMax, KernelOp


@numba_funcify.register(GroupMax)
@numba_funcify.register(KernelOp)
def _call_numpy(op: Any, node: Any, **_: Any) -> Any:
    """A call does a whole array's work in compiled code, so object mode costs little."""
    types = [get_numba_type(output.type) for output in node.outputs]
    signature = types[0] if len(types) == 1 else numba.types.Tuple(types)

    def perform(inputs: tuple[Any, ...]) -> Any:
        storage: list[list[Any]] = [[None] for _ in types]
        op.perform(node, inputs, storage)
        return storage[0][0] if len(types) == 1 else tuple(cell[0] for cell in storage)

    @numba_njit
    def call(*inputs: Any) -> Any:
        with numba.objmode(result=signature):
            result = perform(inputs)
        return result

    return call
