"""What the accelerated failure time margins share."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.margins.base import Features, Margin
from copmc.parameters import Parameter, real


class Accelerated(Margin):
    """log T = μ + β′z + σw for a standard variable w, so exp(β) is a ratio of times."""

    proportional = False
    parameters = (real("mu"), Parameter("sigma"))

    @staticmethod
    @abstractmethod
    def standard_log_cumulative_hazard(w: Any) -> Any: ...

    @staticmethod
    @abstractmethod
    def standard_log_hazard(w: Any) -> Any: ...

    @staticmethod
    @abstractmethod
    def standard_quantile(log_H: Floats) -> Floats: ...

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        return np.eye(2), np.zeros((2, 2)), np.array([np.log(self.unit), 0])

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return elementwise(self._log_cumulative_hazard, z[0], z[1], features[0], linear)

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        return elementwise(self._log_hazard, z[0], z[1], features[0], linear)

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        return self.unit * np.exp(z[0] + linear + np.exp(z[1]) * self.standard_quantile(log_H))

    @classmethod
    def _log_cumulative_hazard(cls, mu: Any, log_sigma: Any, log_time: Any, linear: Any) -> Any:
        return cls.standard_log_cumulative_hazard((log_time - mu - linear) * pt.exp(-log_sigma))

    @classmethod
    def _log_hazard(cls, mu: Any, log_sigma: Any, log_time: Any, linear: Any) -> Any:
        w = (log_time - mu - linear) * pt.exp(-log_sigma)
        return cls.standard_log_hazard(w) - log_sigma - log_time
