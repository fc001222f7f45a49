"""A weighted sum of cluster terms, with its exact derivatives."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Tape, Value
from copmc.native import choice

type Block = Callable[[Value], Value]


class Derivatives(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats
    magnitude: float  # The sum of the terms' sizes, which sets the rounding error of the value.
    scores: Floats | None = None  # Each cluster's unweighted gradient, as a column.


class Objective:
    """Each block gives the terms of a run of clusters. Together they read this many rows.

    Short work runs on a tape, and long work in native code.
    """

    def __init__(self, blocks: Sequence[Block], rows: int = 0) -> None:
        self._blocks, self._rows = blocks, rows
        self._formulas: list[choice.Formula] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self._blocks, self._rows)

    def __call__(self, z: Floats, weight: Floats) -> Derivatives:
        terms, gradient, hessian, scores = self._evaluate(z, weight, 2)
        with np.errstate(all="ignore"):
            value, magnitude = terms @ weight, (np.abs(terms) + 1) @ weight
        return Derivatives(float(value), gradient, hessian, magnitude, scores)

    def slopes(self, z: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """The unweighted terms, and the gradient alone."""
        return self._evaluate(z, weight, 1)

    def is_native(self, size: int, order: int) -> bool:
        return all(self._codes(size, order))

    def _codes(self, size: int, order: int) -> list[Any]:
        if self._formulas is None:
            if not choice.is_wanted(self._rows):
                return [None] * len(self._blocks)
            self._formulas = [choice.Formula(block, size) for block in self._blocks]
        return [formula.code(order) for formula in self._formulas]

    def _evaluate(self, z: Floats, weight: Floats, order: int) -> Any:
        # Native code takes its arrays' types on trust.
        z, weight = np.ascontiguousarray(z, float), np.ascontiguousarray(weight, float)
        parts, done = [], 0
        for block, code in zip(self._blocks, self._codes(len(z), order), strict=True):
            if (found := code and code(z, weight[done:])) is None:
                began = time.perf_counter()
                found = _on_tape(block, z, weight[done:], order)
                choice.spend(self._rows, time.perf_counter() - began)
            parts.append(found)
            done += len(found[0])
        if len(parts) == 1:
            return parts[0]
        terms, *others = zip(*parts, strict=True)
        with np.errstate(all="ignore"):
            return np.concatenate(terms), *map(sum, others[:2]), *map(np.hstack, others[2:])


def _on_tape(block: Block, z: Floats, weight: Floats, order: int) -> tuple[Any, ...]:
    tape = Tape(order)
    with np.errstate(all="ignore"):
        terms = block(parameters := tape.parameters(z))
        tape.backward(terms, weight[: len(terms.value)])
    if order == 1:
        return terms.value, parameters.adjoint
    return terms.value, parameters.adjoint, parameters.curvature, terms.directions()
