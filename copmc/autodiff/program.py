"""An elementwise PyTensor function and its derivatives, written out as a NumPy function."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import combinations_with_replacement
from types import MethodType
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt

from copmc.autodiff.expression import (
    LOGICAL,
    Expression,
    Input,
    Partial,
    Term,
    derivative,
    in_order,
    shared,
    translate,
)
from copmc.autodiff.kernel import partials

type Program = Callable[..., tuple[Any, ...]]

_OPERATORS = {
    ps.add: "{} + {}",
    ps.sub: "{} - {}",
    ps.mul: "{} * {}",
    ps.true_div: "{} / {}",
    ps.neg: "-{}",
}


def program(
    function: Callable[..., Any], count: int, active: tuple[int, ...], order: int
) -> Program:
    """A function of `count` arrays that returns the value, then the partial derivatives.

    These are with respect to the `active` arguments, in the order of `partials`, with None for
    one that is identically 0. Each program is written once in a process.
    """
    return _program(expression_of(function, count), count, active, order)


def expression_of(function: Callable[..., Any], count: int) -> Term:
    if isinstance(function, partial):
        return _trace(function.func, function.args, count)
    if isinstance(function, MethodType):
        return _trace(function.__func__, (function.__self__,), count)
    return _trace(function, (), count)


@lru_cache(maxsize=4096)
def _program(value: Term, count: int, active: tuple[int, ...], order: int) -> Program:
    results: list[Term] = []
    if order >= 1:
        results += [derivative(value, k) for k in active]
    if order == 2:
        pairs = combinations_with_replacement(active, 2)
        results += [derivative(derivative(value, j), k) for j, k in pairs]
    return _write(count, [value, *(None if term == 0.0 else term for term in results)])


@lru_cache(maxsize=1024)
def _trace(function: Callable[..., Any], bound: tuple[Any, ...], count: int) -> Term:
    inputs = [pt.dscalar() for _ in range(count)]
    output = pt.as_tensor(function(*bound, *inputs))
    return translate(output, {variable: shared(Input(k)) for k, variable in enumerate(inputs)})


def _write(count: int, results: list[Term | None]) -> Program:
    steps = in_order(results)
    namespace: dict[str, Any] = {"inf": np.inf, "nan": np.nan}
    names: dict[Any, str] = {step: f"v{k}" for k, step in enumerate(steps)}
    last_use = {argument: step for step in steps for argument in step.arguments}
    orders: dict[Any, int] = {}
    for step in steps:
        if isinstance(step.operation, Partial):
            call = (step.operation.kernel, step.arguments)
            orders[call] = max(orders.get(call, 0), len(step.operation.variables))

    def name(term: Term | None) -> str:
        return names[term] if isinstance(term, Expression) else f"({term!r})"

    lines = [f"def program({', '.join(f'x{k}' for k in range(count))}):"]
    for k, step in enumerate(steps):
        operation, arguments = step.operation, [name(term) for term in step.arguments]
        if isinstance(operation, Input):
            code = f"x{operation.position}"
        elif isinstance(operation, Partial):
            call = (operation.kernel, step.arguments)
            if call not in names:
                names[call], namespace[f"f{k}"] = f"k{k}", operation.kernel.evaluate
                values = ", ".join(f"array({argument})" for argument in arguments)
                lines.append(f" k{k} = f{k}({orders[call]}, {values})")
            place = partials(operation.kernel.variables, 2).index(operation.variables)
            code = f"{names[call]}[{place}]"
        elif operation in _OPERATORS:
            code = _OPERATORS[operation].format(*arguments)
        else:
            namespace[f"f{k}"] = _numpy_function(operation)
            code = f"f{k}({', '.join(arguments)})"
        lines.append(f" v{k} = {code}")
        # Freed arrays are reused while they are still in the processor's cache.
        for term in dict.fromkeys(step.arguments):
            if isinstance(term, Expression) and last_use[term] is step and term not in results:
                lines.append(f" del {names[term]}")
    lines.append(f" return ({', '.join(map(name, results))},)")
    written: dict[str, Program] = {}
    exec("\n".join(lines), namespace | {"array": np.asarray}, written)
    return written["program"]


def _numpy_function(operation: Any) -> Callable[..., Any]:
    if isinstance(operation, ps.Softplus):
        return lambda x: np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
    if isinstance(operation, ps.Sigmoid):
        return lambda x: 1.0 / (1.0 + np.exp(-x))
    if type(operation) in LOGICAL:
        return LOGICAL[type(operation)]
    specification = getattr(operation, "nfunc_spec", None)
    if specification is None:
        return np.vectorize(operation.impl, otypes=[float])
    module, _, name = specification[0].rpartition(".")
    return getattr(__import__(module or "numpy", fromlist=[name]), name)
