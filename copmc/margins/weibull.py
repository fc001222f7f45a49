"""The Weibull margin."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.margins.base import Features, Margin
from copmc.parameters import Parameter


class Weibull(Margin):
    """H(t) = λ t^ρ exp(β′z)."""

    name = "weibull"
    parameters = (Parameter("lambda"), Parameter("rho"))

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        return np.eye(2), np.array([[0, -np.log(self.unit)], [0, 0]]), np.zeros(2)

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return elementwise(_log_cumulative_hazard, z[0], z[1], features[0], linear)

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        return elementwise(_log_hazard, log_H, z[1], features[0])

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        return self.unit * np.exp((log_H - linear - z[0]) / np.exp(z[1]))


def _log_cumulative_hazard(log_lambda: Any, log_rho: Any, log_time: Any, linear: Any) -> Any:
    return log_lambda + pt.exp(log_rho) * log_time + linear


def _log_hazard(log_H: Any, log_rho: Any, log_time: Any) -> Any:
    return log_H + log_rho - log_time
