"""The proportional-odds form of the spline margin."""

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.autodiff.logspace import log1m_exp_exp, log_softplus
from copmc.margins.base import Features
from copmc.margins.spline import Spline


class OddsSpline(Spline):
    """The spline gives the odds (1 − S)/S of an event by time t, and exp(β′z) multiplies them.

    So exp(β) is an odds ratio, the same at all times. `df` and `knots` are those of `Spline`.
    λ is the baseline odds at time 1, and equal ρ[k] give a log-logistic.
    """

    name = "odds_spline"
    proportional = False
    ratio = "odds ratio"

    def start(self, log_rate: float) -> Floats:
        return self.level * log_rate

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return elementwise(log_softplus, super().log_cumulative_hazard(z, features, linear))

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        """dH = (1 − S) d log odds, so 1 − S stands where `Spline` has H."""
        return super().log_hazard(z, features, linear, elementwise(log1m_exp_exp, log_H))
