"""The Cox margin: a baseline that is estimated as a step function."""

from typing import Any, Self

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value
from copmc.errors import DataError, unknown_name
from copmc.margins.base import Features, Margin

# Stands for log 0. It is finite so that derivatives are, and too small to change any sum.
LOG_ZERO = -200.0


class Cox(Margin):
    """H(t) = Λ(t) exp(β′z) with Λ left free. `ties` is "efron" or "breslow".

    It has no parameters in a fit. For predictions, its knots are the event times and then the
    end of follow-up, and `z` holds log Λ at the event times.
    """

    name = "cox"
    parameters = ()
    parametric = False
    allows_event_at_zero = True

    def __init__(self, *, ties: str = "efron") -> None:
        if ties not in ("efron", "breslow"):
            raise unknown_name("rule for ties", ties, ("efron", "breslow"))
        self.ties = ties

    @property
    def options(self) -> dict[str, Any]:
        return {"ties": self.ties}

    @property
    def size(self) -> int:
        return max(len(self.knots) - 1, 0)

    @property
    def level(self) -> Floats:
        return np.ones(self.size)

    def adapt(self, time: Floats, event: Booleans, weight: Floats) -> Self:
        return self

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        return np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0)

    def features(self, time: Floats) -> Features:
        return (np.searchsorted(self.knots[:-1], time, "right"),)

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        # No covariate, however extreme, lifts a cumulative hazard of 0.
        return np.where(features[0] > 0, np.append(0.0, z)[features[0]] + linear, LOG_ZERO)

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        raise DataError("A Cox margin's baseline is a step function, which has no hazard rate.")

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        step = np.searchsorted(np.maximum.accumulate(z), log_H - linear)
        return np.append(self.knots[:-1], np.inf)[step]


class InterpolatedCox(Cox):
    """A Cox baseline to simulate from, so that times are not tied to the observed ones.

    Λ is straight between the event times. Beyond the last it keeps the slope of the last ten.
    """

    def _line(self, z: Floats) -> tuple[Floats, Floats]:
        times, values = np.append(0.0, self.knots[:-1]), np.append(0.0, np.exp(z))
        back = max(len(times) - 11, 0)
        rate = (values[-1] - values[back]) / max(self.knots[-1] - times[back], 1e-100)
        rate = max(rate, 1e-150)  # A stratum may have no events.
        return np.append(times, times[-1] + 1e100 / rate), np.append(values, values[-1] + 1e100)

    def features(self, time: Floats) -> Features:
        return (time,)

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return np.log(np.interp(features[0], *self._line(z)) + 1e-300) + linear

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        times = np.interp(np.exp(log_H - linear), *self._line(z)[::-1])
        return times if len(z) else times + np.inf
