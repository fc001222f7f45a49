"""A spline margin whose hazard is positive by construction."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value, dot, elementwise
from copmc.errors import DataError, whole_number
from copmc.margins.base import Features, Margin, increasing_times, weighted_quantiles
from copmc.margins.visits import determined, typical_times
from copmc.parameters import Parameter

_DEGREE = 2


class Spline(Margin):
    """A Weibull whose shape changes with time: d log H / d log t = Σ ρ[k] B_k(log t), ρ[k] > 0.

    There are `df` quadratic B-splines (4 by default), with knots at quantiles of the event times
    from the first to the last. Or give those times as `knots`. So log H is a cubic spline in
    log t, straight beyond the outer knots. λ is the baseline H(1), and equal ρ[k] give a Weibull.
    """

    name = "spline"

    def __init__(self, *, df: int | None = None, knots: Sequence[float] | None = None) -> None:
        if knots is not None:
            if df is not None:
                raise DataError("Give either df= or knots=, not both.")
            self.knots = increasing_times("knots", knots)
            if len(self.knots) < 2:
                raise DataError("knots= must be two or more positive, increasing times.")
        self.given = None if knots is None else self.knots.tolist()
        self.df = whole_number("df", 4 if df is None else df, _DEGREE + 1, 100)

    @property
    def options(self) -> dict[str, Any]:
        return {"df": self.df} if self.given is None else {"knots": self.given}

    def adapt(self, time: Floats, event: Booleans, weight: Floats) -> Self:
        if self.given is not None:
            return super().adapt(time, event, weight)
        used = event & (time > 0)
        if len(np.unique(time[used])) <= _DEGREE + 1:
            raise DataError(
                "A spline margin needs at least four distinct event times in each stratum. "
                'Use margin="weibull".'
            )
        levels = np.linspace(0, 1, self.df - _DEGREE + 1)
        margin = super().adapt(time, event, weight)
        margin.knots = np.unique(weighted_quantiles(time[used], weight[used], levels))
        if len(margin.knots) < len(levels):
            margin.note = (
                f"The spline has df={margin.size - 1}, not {self.df}: tied times join some knots."
            )
        return margin

    def adapt_between(self, lower: Floats, upper: Floats, event: Booleans, weight: Floats) -> Self:
        """With no more parameters than the times of the visits can tell apart."""
        time = typical_times(lower, upper)
        if self.given is not None:
            return self.adapt(time, event, weight)
        if len(np.unique(time[event])) > _DEGREE + 1:
            for df in range(self.df, _DEGREE, -1):
                margin = type(self)(df=df).adapt(time, event, weight)
                if determined(margin, lower, upper, event) == margin.size:
                    if (kept := margin.size - 1) < self.df:
                        margin.note = f"The spline has df={kept}, not {self.df}: visits are few."
                    margin.df = self.df
                    return margin
        raise DataError(
            "A spline margin needs events found at four or more distinct visits in each stratum. "
            'Use margin="piecewise_exponential" or "weibull".'
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        flat = "the hazard falls to 0 over part of the follow-up; a smaller df may suit the data"
        count = len(self.knots) + _DEGREE - 1
        return Parameter("lambda"), *(Parameter(f"rho[{k}]", at_low=flat) for k in range(count))

    def features(self, time: Floats) -> Features:
        """The basis at log(t/unit), and its integral from 0."""
        basis, integral = _basis(*np.log(self.knots / self.unit))
        log_time = np.log(time / self.unit)
        inside = np.clip(log_time, basis.t[0], basis.t[-1])
        slopes = basis(inside)
        areas = integral(inside) + slopes * (log_time - inside)[:, None]
        origin = np.clip(0.0, basis.t[0], basis.t[-1])
        areas -= integral(origin) - basis(origin) * origin
        return np.ascontiguousarray(areas.T), np.ascontiguousarray(slopes.T), log_time

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        B = np.zeros((self.size, self.size))
        B[0, 1:] = self.features(np.ones(1))[0][:, 0]
        return np.eye(self.size), B, np.zeros(self.size)

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return dot(elementwise(pt.exp, z[1:]), features[0]) + z[0] + linear

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        shape = dot(elementwise(pt.exp, z[1:]), features[1])
        return elementwise(_log_hazard, log_H, shape, features[2])


@lru_cache(maxsize=256)
def _basis(*knots: float) -> tuple[Any, Any]:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, _DEGREE, mode="edge")
    basis = BSpline(padded, np.eye(len(knots) + _DEGREE - 1), _DEGREE)
    return basis, basis.antiderivative()


def _log_hazard(log_H: Any, shape: Any, log_time: Any) -> Any:
    return log_H + pt.log(shape) - log_time
