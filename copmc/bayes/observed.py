"""Subjects' times as a PyMC random variable, whose log density has a term for each cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.traversal import explicit_graph_inputs

from copmc.arrays import Floats
from copmc.bayes.backend import Call

AT_ONCE = pytensor.compile.mode.Mode(linker="py", optimizer=None)


@contextmanager
def uncompiled() -> Iterator[None]:
    """Even under `AT_ONCE`, a graph inside an operation would wait for the C compiler."""
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        # PyTensor's remark on PyMC's own code for pm.Interpolated.
        warnings.filterwarnings("ignore", "SplineWrapper should implement", FutureWarning)
        yield


class _Drawn(SymbolicRandomVariable):
    """A vector that a NumPy function draws. Its inputs are a generator, then the parameters."""

    log_terms: Callable[..., Any]
    typical: Any

    def update(self, node: Any) -> dict[Any, Any]:
        return {node.inputs[0]: node.outputs[0]}


@_logprob.register(_Drawn)
def _log_density(op: _Drawn, values: list[Any], rng: Any, *parameters: Any, **_: Any) -> Any:
    return op.log_terms(values[0], *parameters)


@_support_point.register(_Drawn)
def _typical(op: _Drawn, variable: Any, *_: Any) -> Any:
    return pt.full(variable.shape, op.typical)


def random_variable(
    label: str,
    draw: Callable[..., Floats],
    log_terms: Callable[..., Any],
    parameters: Sequence[Any],
    shape: tuple[int | None, ...],
    typical: Any = 1.0,
) -> Any:
    """`draw(rng, *parameters)` gives a vector, and `log_terms(value, *parameters)` a graph.

    The shape is that of a scalar or a vector. A length of None is that of the last parameter.
    """

    def simulate(seed: Any, *values: Any) -> list[Floats]:
        return [draw(np.random.default_rng(int(seed)), *values)]

    given = [pt.random.shared_rng(seed=None), *parameters]
    inputs = [value.type() for value in given]
    # A float, since PyTensor has no Numba form of the discrete uniform.
    rng, seed = pm.Uniform.dist(0.0, 2.0**53, rng=inputs[0], return_next_rng=True)
    drawn = Call(simulate, shape or [1])(seed, *inputs[1:])
    cores = [
        "(" + ",".join(f"d{k}_{j}" for j in range(v.ndim)) + ")" for k, v in enumerate(parameters)
    ]
    op = _Drawn(
        inputs=inputs,
        outputs=[rng, drawn if shape else drawn[0]],
        extended_signature=f"{','.join(['[rng]', *cores])}->[rng],({'n' * len(shape)})",
    )
    op.log_terms, op.typical = log_terms, typical
    op._print_name = (label, f"\\operatorname{{{label}}}")
    return op(*given)


def fixed_value(variable: Any) -> Any:
    """The present value of an array or of `pm.Data`. None if it depends on a free variable."""
    return None if list(explicit_graph_inputs([variable])) else variable.eval(mode=AT_ONCE)
