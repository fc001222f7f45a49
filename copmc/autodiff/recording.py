"""A formula's steps, written down apart from its data, so that one compilation serves any data."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff.program import expression_of

# Its name, which of the vectors' lengths it has (None for a scalar), and its arguments.
type Step = tuple[str, int | None, *tuple[Any, ...]]


class UnrecordableError(TypeError):
    """The formula looks at its values as it goes."""


class Symbol:
    """A scalar or a vector that depends on the parameters."""

    __slots__ = ("length", "place", "recording")
    __array_ufunc__ = None  # So that `array + symbol` comes here.

    def __init__(self, recording: "Recording", place: int, length: int | None) -> None:
        self.recording, self.place, self.length = recording, place, length

    @property
    def ndim(self) -> int:
        return int(self.length is not None)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise UnrecordableError

    def __add__(self, other: Any) -> "Symbol":
        return self.recording.elementwise(operator.add, (self, other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Symbol":
        return self.recording.elementwise(operator.sub, (self, other))

    def __getitem__(self, index: Any) -> "Symbol":
        index = np.arange(self.length or 0)[index]  # Native code does not check its indices.
        if index.ndim != 1:
            raise UnrecordableError
        return self.recording.linear("take", len(index), self, index)

    def dot(self, matrix: Floats) -> "Symbol":
        if len(matrix) != self.length:
            raise UnrecordableError
        return self.recording.linear("dot", matrix.shape[1], self, matrix, float)

    def by(self, total: str, groups: Groups) -> "Symbol":
        """Each group's "sum" or "max"."""
        if groups.sizes.sum() != self.length:
            raise UnrecordableError
        return self.recording.linear(total, len(groups), self, groups.sizes)

    def placed(self, places: Integers, length: int) -> "Symbol":
        return self.recording.linear("place", length, self, places)


class _Parameters(Symbol):
    """A run of the parameters. Where it lies is data, and so is the number of covariates."""

    __slots__ = ("run",)

    def __init__(self, recording: "Recording", run: range) -> None:
        self.recording, self.run, self.length = recording, run, len(run)

    @property
    def place(self) -> int:  # type: ignore[override]
        return self.dot(np.eye(len(self.run))).place

    def __getitem__(self, index: Any) -> Symbol:
        if isinstance(index, slice) and index.step is None:
            return _Parameters(self.recording, self.run[index])
        if isinstance(index, int):
            return self.recording.parameter(self.run[index])
        return super().__getitem__(index)

    def dot(self, matrix: Floats) -> Symbol:
        if len(matrix) != len(self.run):
            raise UnrecordableError
        own, matrix = self.recording, np.ascontiguousarray(matrix, float)
        return own.add("design", matrix.shape[1], own.given(self.run.start), own.given(matrix))


class Recording:
    """`steps` are the formula's shape, and `data` the numbers and arrays that they refer to.

    Where one of the `assumptions` is not positive throughout, the result begins with NaN.
    """

    def __init__(self, formula: Callable[[Symbol], Symbol], size: int) -> None:
        self.data: list[Any] = []
        self.assumptions: list[Symbol] = []
        self._steps: list[Step] = []
        self._lengths: dict[int, int] = {}
        self._known: dict[Any, Any] = {}
        self._alive: list[Any] = []  # An array's id stands for it only while it lives.
        result = formula(_Parameters(self, range(size)))
        if not isinstance(result, Symbol) or result.length is None:
            raise UnrecordableError
        self.length = result.length
        for values in self.assumptions:
            flags = self.elementwise(_nan_unless_positive, (values,))
            result = result + flags.placed(np.zeros(values.length or 0, np.int64), self.length)
        self.add("result", result.length, result.place)
        self.steps = tuple(self._steps)
        del self._known, self._alive

    def add(self, name: str, length: int | None, *arguments: Any) -> Symbol:
        if length is not None and length not in self._lengths:
            self._lengths[length] = self.given(length)
        self._steps.append((name, None if length is None else self._lengths[length], *arguments))
        return Symbol(self, len(self._steps) - 1, length)

    def given(self, value: Any) -> int:
        """The place in `data` of a whole number or an array."""
        self.data.append(value)
        return len(self.data) - 1

    def parameter(self, k: int) -> Symbol:
        if ("parameter", k) not in self._known:
            self._known["parameter", k] = self.add("parameter", None, self.given(k))
        return self._known["parameter", k]

    def _constant(self, value: Any) -> Symbol:
        if (known := self._known.get(id(value))) is None:
            array = np.asarray(value, dtype=float)
            if array.ndim > 1:
                raise UnrecordableError
            known = self.add("data", len(array) if array.ndim else None, self.given(array.ravel()))
            if array.ndim:
                self._known[id(value)] = known
                self._alive.append(value)
        return known

    def elementwise(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Symbol:
        length, places = None, []
        for argument in arguments:
            symbol = argument if isinstance(argument, Symbol) else self._constant(argument)
            if symbol.length is not None:
                if length not in (None, symbol.length):
                    raise UnrecordableError
                length = symbol.length
            places.append(symbol.place)
        return self.add("map", length, expression_of(function, len(places)), *places)

    def linear(
        self, name: str, length: int, source: Symbol, array: Any, kind: type = np.int64
    ) -> Symbol:
        if source.length is None:
            raise UnrecordableError
        return self.add(name, length, source.place, self.given(np.ascontiguousarray(array, kind)))


def _nan_unless_positive(value: Any) -> Any:
    return pt.switch(value > 0, 0.0, np.nan)
