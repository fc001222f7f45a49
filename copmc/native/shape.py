"""A recorded formula as plain JSON: what the compiler is given, and the name of its result."""

import json
from functools import cache
from typing import Any

import pytensor.scalar as ps

from copmc.autodiff.expression import Expression, Input, Partial, Term, in_order, shared
from copmc.autodiff.kernel import Kernel
from copmc.autodiff.recording import Step, UnrecordableError

_MOST_STEPS = 150  # As with many strata. Compiling would then take minutes.


@cache
def _names() -> dict[Any, str]:
    return {op: name for name, op in sorted(vars(ps).items()) if isinstance(op, ps.ScalarOp)}


def describe(steps: tuple[Step, ...], order: int) -> str:
    if len(steps) > _MOST_STEPS:
        raise UnrecordableError
    written = [
        [name, length, _write(own[0]), *own[1:]] if name == "map" else [name, length, *own]
        for name, length, *own in steps
    ]
    return json.dumps({"order": order, "steps": written})


def _write(term: Term) -> list[Any]:
    """Operations in turn. An argument is an earlier one's place, or a float."""
    if not isinstance(term, Expression):
        return [term]
    steps = in_order([term])
    places: dict[Term, int] = {step: k for k, step in enumerate(steps)}
    return [
        [_name(step.operation), *(places.get(argument, argument) for argument in step.arguments)]
        for step in steps
    ]


def _name(operation: Any) -> Any:
    if isinstance(operation, Input):
        return operation.position
    if isinstance(operation, Partial) and operation.kernel.name is not None:
        return [operation.kernel.name, *operation.variables]
    if isinstance(operation, Partial) or operation not in _names():
        raise UnrecordableError
    return _names()[operation]


def read_expression(written: list[Any]) -> Term:
    terms: list[Term] = []
    for entry in written:
        if isinstance(entry, float):
            return entry
        name, *arguments = entry
        if isinstance(name, int):
            operation: Any = Input(name)
        elif isinstance(name, list):
            operation = Partial(Kernel.named(name[0]), tuple(name[1:]))
        else:
            operation = getattr(ps, name)
        terms.append(shared(operation, *(terms[a] if isinstance(a, int) else a for a in arguments)))
    return terms[-1]
