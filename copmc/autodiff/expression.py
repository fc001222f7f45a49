"""Scalar PyTensor graphs as shared expressions that are cheap to differentiate.

The rules of differentiation are PyTensor's own, read from each operation's `pullback`.
"""

from collections.abc import Container, Iterable, Mapping
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import pytensor.scalar as ps
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from copmc.autodiff.kernel import Kernel, KernelOp

LOGICAL: dict[type, Any] = {
    ps.AND: np.logical_and,
    ps.OR: np.logical_or,
    ps.XOR: np.logical_xor,
    ps.Invert: np.logical_not,
}
_LOGICAL = tuple(LOGICAL)
_TRUTH = (ps.LogicalComparison, ps.FixedLogicalComparison, *_LOGICAL)


class Input(NamedTuple):
    position: Any  # An argument's place, or whatever else stands for a value.


class Partial(NamedTuple):
    kernel: Kernel
    variables: tuple[int, ...]


class Expression:
    """An operation on arguments. Equal expressions are one object, so each is computed once."""

    __slots__ = ("arguments", "operation")

    def __init__(self, operation: Any, arguments: tuple["Term", ...]) -> None:
        self.operation, self.arguments = operation, arguments


type Term = Expression | float


@cache
def shared(operation: Any, *arguments: Term) -> Expression:
    return Expression(operation, arguments)


def apply(operation: Any, *arguments: Term) -> Term:
    """The operation on its arguments, simplified."""
    if isinstance(operation, Partial):
        return shared(operation, *arguments)
    if isinstance(operation, ps.Cast) and not operation.o_type.dtype.startswith("float"):
        if operation.o_type.dtype == "bool":
            return apply(ps.neq, arguments[0], 0.0)
        return apply(ps.trunc, arguments[0])
    if isinstance(operation, ps.Cast | ps.Identity | ps.Second):
        return arguments[-1]
    if isinstance(operation, ps.Switch):
        condition, yes, no = arguments
        if isinstance(condition, float) or yes == no:
            return yes if condition else no
    elif isinstance(operation, _LOGICAL):
        # A truth value that was folded to a constant is a float, which bitwise operations refuse.
        if all(isinstance(argument, float) for argument in arguments):
            return float(LOGICAL[type(operation)](*arguments))
    else:
        arguments = tuple(map(_number, arguments))
    if all(isinstance(argument, float) for argument in arguments):
        return float(operation.impl(*arguments))
    if isinstance(operation, ps.Add):
        return reduce(add, arguments)
    if isinstance(operation, ps.Mul):
        return reduce(multiply, arguments)
    if isinstance(operation, ps.Neg):
        return multiply(-1.0, arguments[0])
    if isinstance(operation, ps.Sub):
        return add(arguments[0], multiply(-1.0, arguments[1]))
    return shared(operation, *arguments)


def _is_truth(term: Term) -> bool:
    return isinstance(term, Expression) and isinstance(term.operation, _TRUTH)


def _number(term: Term) -> Term:
    """NumPy adds truth values as "or" and will not negate them."""
    return shared(ps.mul, 1.0, term) if _is_truth(term) else term


def _negated(term: Term) -> Term | None:
    return term.arguments[0] if isinstance(term, Expression) and term.operation is ps.neg else None


def add(a: Term, b: Term) -> Term:
    if isinstance(a, float) and isinstance(b, float):
        return a + b
    if a == 0.0 or b == 0.0:
        return b if a == 0.0 else a
    for left, right in ((a, b), (b, a)):
        if (positive := _negated(right)) is not None:
            return 0.0 if left is positive else shared(ps.sub, left, positive)
    return shared(ps.add, a, b)


def multiply(a: Term, b: Term) -> Term:
    if isinstance(b, float):
        if isinstance(a, float):
            return a * b
        a, b = b, a
    if a in (0.0, 1.0):
        return b if a else 0.0
    if a == -1.0:
        return _negated(b) or shared(ps.neg, b)
    for left, right in ((a, b), (b, a)):
        if (positive := _negated(right)) is not None:
            return multiply(-1.0, multiply(left, positive))
    return shared(ps.mul, a, b)


def translate(variable: Any, known: Mapping[Any, Term]) -> Term:
    """A PyTensor graph of scalars as an expression in the known variables."""
    seen = dict(known)

    def visit(node: Any) -> Term:
        if node not in seen:
            seen[node] = float(node.data) if isinstance(node, Constant) else convert(node.owner)
        return seen[node]

    def convert(call: Any) -> Term:
        operation = call.op.scalar_op if isinstance(call.op, Elemwise) else call.op
        arguments = [visit(argument) for argument in call.inputs]
        if isinstance(operation, KernelOp):
            return apply(Partial(operation.kernel, ()), *arguments)
        if isinstance(operation, DimShuffle):
            return arguments[0]
        if isinstance(operation, OpFromGraph) and len(call.outputs) == 1:
            inner = dict(zip(operation.inner_inputs, arguments, strict=True))
            return translate(operation.inner_outputs[0], inner)
        if not isinstance(operation, ps.ScalarOp):
            raise TypeError(
                f"{operation} is not elementwise. Write the formula with operations such as "
                "pt.exp, pt.log and pt.switch, and spell out any sum term by term."
            )
        result = apply(operation, *arguments)
        if call.outputs[0].type.dtype == "bool" and not _is_truth(result):
            return apply(ps.neq, result, 0.0)  # In PyTensor, true + true is true.
        return result

    return visit(variable)


def in_order(results: Iterable[Term | None], known: Container[Term] = ()) -> list[Expression]:
    """What must be computed for the results, each after its arguments."""
    steps: dict[Expression, None] = {}

    def visit(term: Term | None) -> None:
        if isinstance(term, Expression) and term not in steps and term not in known:
            for argument in term.arguments:
                visit(argument)
            steps[term] = None

    for result in results:
        visit(result)
    return list(steps)


def substitute(term: Term, inputs: tuple[Term, ...]) -> Term:
    found: dict[Term, Term] = {}
    for step in in_order([term]):
        if isinstance(step.operation, Input):
            found[step] = inputs[step.operation.position]
        else:
            found[step] = apply(step.operation, *(found.get(x, x) for x in step.arguments))
    return found.get(term, term)


@cache
def derivative(term: Term, position: int) -> Term:
    """The derivative with respect to one input."""
    if isinstance(term, float):
        return 0.0
    if isinstance(term.operation, Input):
        return float(term.operation.position == position)
    if _is_truth(term):
        return 0.0
    inner = [derivative(argument, position) for argument in term.arguments]
    if isinstance(term.operation, ps.Switch):
        # A choice, not a product with 0: the branch not taken may be infinite.
        return apply(ps.switch, term.arguments[0], inner[1], inner[2])
    if isinstance(term.operation, ps.TrueDiv):
        # The square of a small denominator would underflow.
        top = apply(ps.sub, inner[0], multiply(term, inner[1]))
        return 0.0 if top == 0.0 else apply(ps.true_div, top, term.arguments[1])
    parts = (multiply(_slope(term, k), change) for k, change in enumerate(inner) if change != 0.0)
    zero: Term = 0.0
    return reduce(add, parts, zero)


@cache
def _slope(term: Expression, k: int) -> Term:
    """The derivative of an operation with respect to its argument k."""
    operation = term.operation
    if isinstance(operation, Partial):
        if k < operation.kernel.constants:
            return 0.0
        variables = tuple(sorted((*operation.variables, k - operation.kernel.constants)))
        return apply(Partial(operation.kernel, variables), *term.arguments)
    inputs, output, cotangent, slopes = _rule(operation, len(term.arguments))
    known = dict(zip(inputs, term.arguments, strict=True))
    return translate(slopes[k], known | {output: term, cotangent: 1.0})


@cache
def _rule(operation: Any, count: int) -> tuple[list[Any], Any, Any, list[Any]]:
    inputs, cotangent = [ps.float64() for _ in range(count)], ps.float64()
    output = operation(*inputs)
    return inputs, output, cotangent, operation.pullback(inputs, [output], [cotangent])
