"""The operations that the likelihood is written in.

Each takes tensors, tape nodes, a recording's symbols or arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff.kernel import GroupMax
from copmc.autodiff.program import program
from copmc.autodiff.recording import Symbol, UnrecordableError
from copmc.autodiff.tape import Node

type Value = Any  # A PyTensor variable, a node of a tape, a symbol or an array.


def elementwise(function: Callable[..., Any], *arguments: Value) -> Value:
    """Apply a PyTensor function of scalars to each element.

    The function is a module's function, a method or a `partial` of one, because it is the key
    under which its translation is kept.
    """
    for argument in arguments:
        if type(argument) is Node:
            return argument.tape.elementwise(function, arguments)
        if isinstance(argument, Symbol):
            return argument.recording.elementwise(function, arguments)
    if any(isinstance(argument, Variable) for argument in arguments):
        return function(*(pt.as_tensor(argument).astype("float64") for argument in arguments))
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    with np.errstate(all="ignore"):
        (value,) = program(function, len(arrays), (), 0)(*arrays)
    shape = np.broadcast(*arrays).shape
    return value if np.shape(value) == shape else np.broadcast_to(value, shape)


def value_of(values: Value) -> Floats:
    """The numbers in a node or an array."""
    if isinstance(values, Symbol):
        raise UnrecordableError
    return values.value if type(values) is Node else values


def held(values: Value) -> Value:
    """For a test of `positive`, which needs no derivatives."""
    return values.value if type(values) is Node else values


def positive(values: Value) -> Integers:
    """The places of the positive values. A recording assumes that all are."""
    if isinstance(values, Symbol):
        values.recording.assumptions.append(values)
        return np.arange(values.length or 0)
    return np.flatnonzero(values > 0)


def take(parameters: Sequence[Value], places: Integers) -> list[Value]:
    """Each parameter at these places. A scalar holds for all of them."""
    return [value[places] if np.ndim(value) else value for value in parameters]


def dot(coefficients: Value, matrix: Floats) -> Value:
    """A vector times a constant matrix that has a row for each coefficient."""
    if type(coefficients) is Node:
        return coefficients.tape.linear(
            coefficients, lambda values: np.dot(values, matrix), lambda values: values @ matrix.T
        )
    if isinstance(coefficients, Symbol):
        return coefficients.dot(matrix)
    return (pt if isinstance(coefficients, Variable) else np).dot(coefficients, matrix)


def sum_by(values: Value, groups: Groups) -> Value:
    if type(values) is Node:
        return values.tape.linear(values, groups.sum, groups.spread)
    if isinstance(values, Symbol):
        return values.by("sum", groups)
    if isinstance(values, Variable):
        return pt.zeros(len(groups))[groups.codes].inc(values)
    return groups.sum(values)


def max_by(values: Value, groups: Groups) -> Value:
    """Each group's largest value, as a constant for the purposes of differentiation."""
    if isinstance(values, Variable):
        return GroupMax()(values, groups.sizes)
    if isinstance(values, Symbol):
        return values.by("max", groups)
    return groups.max(value_of(values))


def logsumexp_by(values: Value, groups: Groups) -> Value:
    shift = max_by(values, groups)
    terms = elementwise(_shifted_exp, values, shift[groups.codes])
    return elementwise(_shifted_log, sum_by(terms, groups), shift)


def merge(parts: Sequence[Value], places: Sequence[Integers]) -> Value:
    """One vector from parts that each fill some of its places."""
    order = np.argsort(np.concatenate(places))
    if isinstance(parts[0], Variable):
        return pt.concatenate(parts)[order]
    if not isinstance(parts[0], Node | Symbol):
        return np.concatenate(parts)[order]
    placed = [_place(part, place, len(order)) for part, place in zip(parts, places, strict=True)]
    return sum(placed[1:], placed[0])


def _place(part: Node | Symbol, place: Integers, size: int) -> Value:
    if isinstance(part, Symbol):
        return part.placed(place, size)

    def widen(values: Floats) -> Floats:
        wide = np.zeros((*values.shape[:-1], size))
        wide[..., place] = values
        return wide

    return part.tape.linear(part, widen, lambda values: values[..., place])


def _shifted_exp(value: Any, shift: Any) -> Any:
    return pt.exp(value - shift)


def _shifted_log(value: Any, shift: Any) -> Any:
    return pt.log(value) + shift
