"""The log-normal margin."""

from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Kernel
from copmc.autodiff.logspace import log_softplus
from copmc.margins.accelerated import Accelerated


def _log_normal_cdf(w: Floats, order: int) -> list[Floats]:
    from scipy.special import erfcx, log_ndtr

    slope = np.sqrt(2 / np.pi) / erfcx(-w / np.sqrt(2))
    return [log_ndtr(w), slope, -slope * (w + slope)]


log_normal_cdf = Kernel(_log_normal_cdf, constants=0, variables=1)


class LogNormal(Accelerated):
    """log T = μ + β′z + σw, where w is standard normal."""

    name = "lognormal"

    @staticmethod
    def standard_log_cumulative_hazard(w: Any) -> Any:
        # Through the odds, which have all their digits in both tails.
        return log_softplus(log_normal_cdf(w) - log_normal_cdf(-w))

    @staticmethod
    def standard_log_hazard(w: Any) -> Any:
        return -(w * w + np.log(2 * np.pi)) / 2 - log_normal_cdf(-w)

    @staticmethod
    def standard_quantile(log_H: Floats) -> Floats:
        from scipy.special import ndtri_exp

        return -ndtri_exp(-np.exp(log_H))
