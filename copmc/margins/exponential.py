"""The exponential margin."""

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Value
from copmc.margins.base import Features, Margin
from copmc.parameters import Parameter


class Exponential(Margin):
    """H(t) = λ t exp(β′z)."""

    name = "exponential"
    parameters = (Parameter("lambda"),)
    allows_event_at_zero = True

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        return np.eye(1), np.zeros((1, 1)), -np.log([self.unit])

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return z[0] + linear + features[0]

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        return z[0] + linear

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        return self.unit * np.exp(log_H - linear - z[0])
