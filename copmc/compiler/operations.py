"""The graph's operations, and its compilation by PyTensor's Numba back end."""

from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.link.numba.dispatch.basic import (
    get_numba_type,
    numba_funcify,
    register_funcify_and_cache_key,
)
from pytensor.tensor.elemwise import Elemwise

from copmc.autodiff.expression import LOGICAL, Expression, Input, Partial, Term, in_order, shared
from copmc.autodiff.kernel import partials
from copmc.compiler import elementary, kernels, loops

VECTOR, SCALAR = (pt.TensorType("float64", shape=(length,)) for length in (None, 1))
MATRIX, INTEGERS = pt.dmatrix, pt.lvector


class _Loop(Op):
    """A Numba function as an operation."""

    def __init__(self, function: Any, result: Any) -> None:
        self.function, self.result = function, result

    def make_node(self, *inputs: Any) -> Apply:
        given = [ps.constant(x, dtype="int64") if isinstance(x, int) else x for x in inputs]
        return Apply(self, given, [self.result()])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0] = self.function(*inputs)


def call(function: Any, result: Any, *arguments: Any) -> Any:
    return _Loop(function, result)(*arguments)


@cache
def _give_forms() -> None:
    """For this process, which only compiles. Each form is compiled once, however often used."""
    # A loop runs on several elements at once only if nothing in it is a call.
    llvm.set_option("", "-inline-threshold=1000000")
    forms = {
        ps.Exp: elementary.exp,
        ps.Expm1: elementary.expm1,
        ps.Log: elementary.log,
        ps.Log1p: elementary.log1p,
        ps.Softplus: elementary.softplus,
        ps.Sigmoid: elementary.sigmoid,
    }
    for operation in forms:
        register_funcify_and_cache_key(operation)(lambda op, **_: (forms[type(op)], None))
    register_funcify_and_cache_key(_Loop)(lambda op, **_: (op.function, None))


class Tensors:
    """Expressions in tensors, which are their inputs."""

    def __init__(self, order: int) -> None:
        self._order = order
        self._known: dict[Term, Any] = {}
        self._kernels: dict[Any, Any] = {}

    def term(self, tensor: Any) -> Term:
        self._known[term := shared(Input(tensor))] = tensor
        return term

    def vector(self, term: Term, ones: Any) -> Any:
        if term == 1.0:
            return ones
        tensor = self._number(self._tensor(term))
        return ones * tensor if tensor.type.broadcastable[0] else tensor

    def _number(self, tensor: Any) -> Any:
        return tensor if tensor.dtype == "float64" else tensor.astype("float64")

    def _tensor(self, term: Term) -> Any:
        if not isinstance(term, Expression):
            return pt.constant([term], dtype="float64")
        for step in in_order([term], self._known):
            arguments = list(map(self._tensor, step.arguments))
            if isinstance(step.operation, Partial):
                self._known[step] = self._partial(step, list(map(self._number, arguments)))
                continue
            if type(step.operation) in LOGICAL:
                arguments = [x if x.dtype == "bool" else pt.neq(x, 0) for x in arguments]
            self._known[step] = Elemwise(step.operation)(*arguments)
        return self._known[term]

    def _partial(self, step: Expression, arguments: list[Any]) -> Any:
        kernel, variables = step.operation
        if (key := (kernel, step.arguments)) not in self._kernels:
            self._kernels[key] = call(kernels.form(kernel), MATRIX, self._order, *arguments)
        result = SCALAR if all(x.type.broadcastable[0] for x in arguments) else VECTOR
        row = partials(kernel.variables, 2).index(variables)
        return call(loops.row, result, self._kernels[key], row)


def compiled(inputs: list[Any], outputs: list[Any]) -> bytes:
    """Elementwise steps are fused, but not rewritten: their forms were chosen for their digits."""
    _give_forms()
    graph = FunctionGraph(inputs, outputs)
    optdb.query(RewriteDatabaseQuery(include=["fusion"], exclude=["cxx_only"])).rewrite(graph)
    signature = tuple(get_numba_type(variable.type, "C") for variable in inputs)
    function = numba_funcify(graph).py_func
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True)(function)
    dispatcher.compile(signature)
    return numba.core.serialize.dumps(dispatcher.overloads[signature]._reduce())
