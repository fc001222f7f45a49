"""The Gompertz margin."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.margins.base import Features, Margin
from copmc.parameters import Parameter, real


class Gompertz(Margin):
    """h(t) = λ exp(γt + β′z). With γ < 0 some subjects never have the event."""

    name = "gompertz"
    parameters = (Parameter("lambda"), real("gamma"))
    allows_event_at_zero = True

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        return np.diag([1, 1 / self.unit]), np.zeros((2, 2)), np.array([-np.log(self.unit), 0])

    def features(self, time: Floats) -> Features:
        return (time / self.unit,)

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return elementwise(_log_cumulative_hazard, z[0], z[1], features[0], linear)

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        return elementwise(_log_hazard, z[0], z[1], features[0], linear)

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        span = np.exp(log_H - linear - z[0])
        return self.unit * (np.log1p(np.maximum(z[1] * span, -1)) / z[1] if z[1] else span)


def _log_cumulative_hazard(log_lambda: Any, gamma: Any, time: Any, linear: Any) -> Any:
    # log((eˣ − 1)/x), by its series near 0, where the closed form's derivatives cancel.
    x = gamma * time
    near = pt.abs(x) < 0.1
    square, size = pt.switch(near, x * x, 0.0), pt.switch(near, 1.0, pt.abs(x))
    tail = 1 - square * (1 - 3 * square / 160) / 63
    series = x / 2 + square * (1 - square * tail / 120) / 24
    closed = pt.maximum(x, 0.0) + pt.log(-pt.expm1(-size) / size)
    return log_lambda + linear + pt.log(time) + pt.switch(near, series, closed)


def _log_hazard(log_lambda: Any, gamma: Any, time: Any, linear: Any) -> Any:
    return log_lambda + gamma * time + linear
