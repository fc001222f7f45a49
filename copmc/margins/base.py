"""What a baseline must provide."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value
from copmc.errors import DataError
from copmc.margins.visits import typical_times
from copmc.parameters import Parameter

type Features = tuple[Any, ...]


class Margin(ABC):
    """The baseline of one stratum.

    Its working parameters `z` are unconstrained, and measure time in `unit`, a typical event
    time, so that they are of order 1. `linear` is the linear predictor of centred covariates.
    """

    name: ClassVar[str]
    #: Covariates multiply the hazard if true, and the time if false.
    proportional: ClassVar[bool] = True
    parametric: ClassVar[bool] = True
    allows_event_at_zero: ClassVar[bool] = False

    unit: float = 1.0
    knots: Floats = np.empty(0)
    #: A line for the report, if the data could not carry the margin as it was asked for.
    note: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that make this margin again."""
        return {}

    def placed(self, unit: float, knots: Floats) -> Self:
        margin = copy.copy(self)
        margin.unit, margin.knots = unit, knots
        return margin

    def adapt(self, time: Floats, event: Booleans, weight: Floats) -> Self:
        """A copy whose unit and knots suit these subjects."""
        used = event & (time > 0)
        used = used if used.any() else time > 0
        logs, weight = np.log(time.compress(used)), weight.compress(used)
        log_unit = np.average(logs, weights=weight) if len(logs) else 0.0
        return self.placed(float(np.exp(log_unit)), self.knots)

    def adapt_between(self, lower: Floats, upper: Floats, event: Booleans, weight: Floats) -> Self:
        """The same where events are known only to lie in (lower, upper]."""
        return self.adapt(typical_times(lower, upper), event, weight)

    def seen_from(self, time: float) -> Self:
        """The same for subjects of whom none is at risk before this time."""
        return self

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def size(self) -> int:
        return len(self.parameters)

    @property
    def level(self) -> Floats:
        """1 for each parameter to which the linear predictor adds, else 0."""
        return np.eye(self.size)[0]

    def start(self, log_rate: float) -> Floats:
        """Working parameters near a constant hazard, given as events per `unit` of time."""
        return self.level * (log_rate if self.proportional else -log_rate)

    @abstractmethod
    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        """A, B and c such that A z + B exp(z) + c are the unconstrained reported parameters."""

    def features(self, time: Floats) -> Features:
        """What the hazards need of the times, computed once."""
        return (np.log(time / self.unit),)

    @abstractmethod
    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value: ...

    @abstractmethod
    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        """The log hazard per `unit` of time."""

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        """The time at which the cumulative hazard reaches H, or infinity. Here by bisection."""
        low, high = np.full(len(log_H), -300.0), np.full(len(log_H), 300.0)
        for _ in range(56):
            middle = (low + high) / 2
            features = self.features(self.unit * np.exp(middle))
            early = self.log_cumulative_hazard(z, features, linear) < log_H
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.where(high < 300, self.unit * np.exp(high), np.inf)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.options.items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


def increasing_times(name: str, given: Any) -> Floats:
    """A user's cuts or knots, checked."""
    try:
        times = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        times = None
    if times is None or times.ndim > 1:
        raise DataError(f"{name}= must be a list of numbers, such as [30, 90, 180].")
    if not np.isfinite(times).all() or (np.diff(times, prepend=0) <= 0).any():
        raise DataError(f"{name}= must be positive, finite and increasing. Leave out 0.")
    return times


def weighted_quantiles(values: Floats, weight: Floats, levels: Floats) -> Floats:
    """NumPy's default quantiles of the sample in which each value is repeated `weight` times.

    If a weight is below 1, all are scaled so that the smallest counts once.
    """
    values, weight = values[weight > 0], weight[weight > 0]
    order = np.argsort(values)
    ends = np.cumsum(weight[order] / min(weight.min(), 1.0))
    position = levels * (ends[-1] - 1)
    # Rounding must not move a cut off a value that it should fall on.
    whole = np.rint(position)
    position = np.where(np.abs(position - whole) < 1e-9 + 1e-15 * whole, whole, position)
    # Each value holds from its first repeat to its last, and a line joins it to the next.
    ranks = np.column_stack([np.append(0.0, ends[:-1]), ends - 1]).ravel()
    return np.interp(position, np.maximum.accumulate(ranks), np.repeat(values[order], 2))
