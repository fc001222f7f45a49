"""Shared frailty models: given the cluster's W, a subject's hazard is W times the margin's.

So s = H, and a cluster gives Π h^δ · |φ^(d)(Σ H)|. That is eq. (3) without the inversion.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from copmc import copulas
from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.data import Prepared, SurvivalData, check_no_events_at_zero
from copmc.errors import DataError
from copmc.likelihood.kind import Kind
from copmc.margins import Margin
from copmc.margins.cox import LOG_ZERO
from copmc.parameters import Parameter

#: Each law of the frailty, and the copula that has it as its mixing law.
LAWS: dict[str, type[copulas.Copula]] = {
    "gamma": copulas.Clayton,
    "positive_stable": copulas.Gumbel,
    "inverse_gaussian": copulas.InverseGaussian,
    "pvf": copulas.PVF,
    "lognormal": copulas.LogNormal,
}
_TITLES = {"pvf": "PVF", "lognormal": "Log-normal", "inverse_gaussian": "Inverse Gaussian"}
_CONVENTIONS = {
    "positive_stable": "The positive stable theta lies in (0, 1], and 1 is independence. "
    "Some other software reports 1 - theta.",
    "lognormal": "Theta is the variance of the log frailty, whose mean is 0.",
}


@dataclass(frozen=True)
class Frailty(Kind):
    conditional: ClassVar[bool] = True
    ratio_note: ClassVar[str] = (
        "Hazard ratios are conditional on the cluster: they compare subjects of equal frailty."
    )

    @property
    def law(self) -> str:
        return next(law for law, family in LAWS.items() if isinstance(self.copula, family))

    @property
    def name(self) -> str:
        return f"{self.law} frailty"

    @property
    def title(self) -> str:
        return f"{_TITLES.get(self.law, self.law.replace('_', ' ').capitalize())} frailty"

    @property
    def convention(self) -> str:
        return _CONVENTIONS.get(self.law, "Theta is the variance of the frailty, whose mean is 1.")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            replace(own, at_low=_as_frailty(own.at_low), at_high=_as_frailty(own.at_high))
            for own in self.copula.parameters
        )

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"frailty": self.law}

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        if self.copula.finite_mean:
            return log_H
        # With so heavy a tail, the number that stands for log 0 would still carry some risk.
        return pt.switch(pt.eq(log_H, LOG_ZERO), self.copula.log_inverse(log_H, *eta), log_H)

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return pt.zeros_like(log_H)

    def log_cumulative(self, log_s: Floats, *eta: Floats) -> Floats:
        return log_s

    def log_population(self, log_H: Floats, *eta: Floats) -> Floats:
        log_s = elementwise(self.log_inverse, log_H, *eta)
        H = -elementwise(self.log_derivative, 0.0, log_s, *eta)
        return np.log(np.maximum(H, 1e-300))

    def one_stage_reason(self, data: SurvivalData) -> str:
        return (
            'A frailty model needs method="one-stage". Its margins are conditional on the frailty, '
            "so they cannot be estimated first as if the subjects were independent."
        )

    def check_margin(self, prepared: Prepared, margin: Margin) -> None:
        if not margin.proportional:
            raise DataError(
                f"A frailty multiplies the hazard, and margin={margin!r} does not have "
                'proportional hazards. Use margin="weibull", "spline" or "cox", or a copula.'
            )
        if margin.parametric and not self.copula.finite_mean:
            check_no_events_at_zero(
                prepared,
                reason="the positive stable frailty has no density",
                remedy='use margin="cox" or frailty="gamma"',
            )


def _as_frailty(text: str | None) -> str | None:
    """What an end of a range means, with a law's name wherever its copula is named."""
    for law, family in LAWS.items():
        text = text and text.replace(f'copula="{family.name}"', f'frailty="{law}"')
    return text and text.replace("this copula's", "this frailty's")
