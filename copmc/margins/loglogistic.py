"""The log-logistic margin."""

from typing import Any

import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.autodiff.logspace import log_expm1_exp, log_softplus
from copmc.margins.accelerated import Accelerated


class LogLogistic(Accelerated):
    """log T = μ + β′z + σw, where w is logistic."""

    name = "loglogistic"

    @staticmethod
    def standard_log_cumulative_hazard(w: Any) -> Any:
        return log_softplus(w)

    @staticmethod
    def standard_log_hazard(w: Any) -> Any:
        return -pt.softplus(-w)

    @staticmethod
    def standard_quantile(log_H: Floats) -> Floats:
        return elementwise(log_expm1_exp, log_H)
