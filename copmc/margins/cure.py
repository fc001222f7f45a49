"""The mixture cure margin."""

import copy
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from scipy.linalg import block_diag

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value, dot, elementwise
from copmc.autodiff.logspace import log1m_exp_exp, log_softplus, logaddexp
from copmc.data import Prepared
from copmc.errors import DataError
from copmc.margins.base import Features, Margin
from copmc.margins.weibull import Weibull
from copmc.parameters import Parameter, real

_SHARE = Parameter("cured", high=1.0, at_low="nobody is cured")


class Cure(Margin):
    """S(t) = π + (1 − π) S₁(t): a share π never has the event, and the rest follow `latency`.

    `latency` is a parametric margin, by default the Weibull, and the covariates act on it alone.
    π is the parameter `cured`. With a formula in `Model(cure=)`, it is logistic in those columns,
    with the coefficients `cure[...]`.
    """

    name = "cure"
    proportional = False

    columns: tuple[str, ...] = ()  # Of the formula, with their means and deviations.
    centre: Floats = np.empty(0)
    scale: Floats = np.empty(0)
    _design: Floats | None = None

    def __init__(self, latency: Margin | None = None) -> None:
        latency = Weibull() if latency is None else latency
        if not isinstance(latency, Margin) or isinstance(latency, Cure):
            raise DataError(
                "Cure takes the margin of those who are not cured as an object, "
                "as in Cure(copmc.margins.LogNormal())."
            )
        if not latency.parametric:
            raise DataError(
                "A cured fraction needs a parametric margin, since a Cox baseline can level off "
                'by itself. Use margin="weibull", "lognormal" or "spline".'
            )
        self._adopt(latency)

    def _adopt(self, latency: Margin) -> None:
        self.latency, self.unit, self.knots = latency, latency.unit, latency.knots
        vars(self).update(
            name=f"{latency.name} with cure", allows_event_at_zero=latency.allows_event_at_zero
        )
        meaning = "The baseline and the ratios describe the subjects who are not cured."
        odds = " Each cure[...] is a log odds of being cured." * bool(self.columns)
        self.note = " ".join(filter(None, [meaning + odds, latency.note]))

    def around(self, latency: Margin, **changes: Any) -> Self:
        """The same cured fraction, with another margin for the rest."""
        margin = copy.copy(self)
        vars(margin).update(changes)
        margin._adopt(latency)
        return margin

    @classmethod
    def of(cls, margin: Margin, prepared: Prepared) -> "Cure":
        """That margin with a cured fraction, which follows the data's cure formula."""
        cure = margin if isinstance(margin, Cure) else cls(margin)
        encoder, design = prepared.schema.cure, prepared.data.cure_design
        if encoder is None or design is None:
            return cure
        share = prepared.data.subject_weight / prepared.data.subject_weight.sum()
        centre = share @ design
        return cure.over(encoder.columns, centre, np.sqrt(share @ (design - centre) ** 2))

    def over(self, columns: tuple[str, ...], centre: Floats, scale: Floats) -> Self:
        return self.around(self.latency, columns=columns, centre=centre, scale=scale)

    def among(self, design: Floats | None) -> Self:
        """The margin of the subjects who have these rows of the cure formula."""
        if design is None or not self.columns:
            return self
        return self.around(self.latency, _design=((design - self.centre) / self.scale).T.copy())

    def placed(self, unit: float, knots: Floats) -> Self:
        return self.around(self.latency.placed(unit, knots))

    def adapt(self, time: Floats, event: Booleans, weight: Floats) -> Self:
        return self.around(self.latency.adapt(time, event, weight))

    def adapt_between(self, lower: Floats, upper: Floats, event: Booleans, weight: Floats) -> Self:
        return self.around(self.latency.adapt_between(lower, upper, event, weight))

    def seen_from(self, time: float) -> Self:
        return self.around(self.latency.seen_from(time))

    @property
    def ratio(self) -> str:
        usual = "hazard ratio" if self.latency.proportional else "time ratio"
        return getattr(self.latency, "ratio", usual)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        names = ("Intercept", *self.columns)
        own = [real(f"cure[{name}]") for name in names] if self.columns else [_SHARE]
        return (*self.latency.parameters, *own)

    @property
    def level(self) -> Floats:
        return np.pad(self.latency.level, (0, 1 + len(self.columns)))

    def start(self, log_rate: float) -> Floats:
        # The unit is a typical event time, and so also the time scale of those not cured.
        latency = self.latency.start(max(log_rate, -0.5) if log_rate > -30 else log_rate)
        return np.concatenate([latency, [-0.5], np.zeros(len(self.columns))])

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        A, B, c = self.latency.to_user_time()
        own = np.diag(np.append(1.0, 1 / self.scale))
        own[0, 1:] = -self.centre / self.scale
        return block_diag(A, own), block_diag(B, 0 * own), np.pad(c, (0, len(own)))

    def features(self, time: Floats) -> Features:
        return self.latency.features(time)

    def log_odds(self, z: Value) -> Value:
        """Of being cured."""
        first = self.latency.size
        if not self.columns:
            return z[first]
        assert self._design is not None, "a cure formula needs `among`"
        return z[first] + dot(z[first + 1 :], self._design)

    def uncured(self, z: Value, features: Features, linear: Value) -> Value:
        """The log cumulative hazard of those who are not cured."""
        return self.latency.log_cumulative_hazard(z[: self.latency.size], features, linear)

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        uncured = self.uncured(z, features, linear)
        return elementwise(_log_cumulative_hazard, uncured, self.log_odds(z))

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        uncured = self.uncured(z, features, linear)
        log_h = self.latency.log_hazard(z[: self.latency.size], features, linear, uncured)
        return elementwise(_log_hazard, log_h, uncured, self.log_odds(z))

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        failed = -np.expm1(-np.exp(log_H)) * (1 + np.exp(self.log_odds(z)))
        uncured = np.log(-np.log1p(-np.where(failed < 1, failed, 0.5)))
        return np.where(
            failed < 1, self.latency.time_at(z[: self.latency.size], uncured, linear), np.inf
        )

    def __repr__(self) -> str:
        return f"Cure({self.latency!r})"


def _log_cumulative_hazard(uncured: Any, log_odds: Any) -> Any:
    """From the odds of an event by then, (1 − S₁) / (S₁ + π/(1 − π)), in which nothing cancels."""
    uncured = pt.minimum(uncured, 6.0)  # Beyond this S₁ is below 1e-175.
    return log_softplus(log1m_exp_exp(uncured) - logaddexp(log_odds, -pt.exp(uncured)))


def _log_hazard(log_h: Any, uncured: Any, log_odds: Any) -> Any:
    """Their hazard, times the share of the survivors who are not cured."""
    return log_h - pt.softplus(log_odds + pt.exp(pt.minimum(uncured, 200.0)))
