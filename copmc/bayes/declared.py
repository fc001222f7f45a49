"""Default priors as PyMC random variables that are the reported parameters themselves.

A default prior is declared on the working scale. So that is the scale that PyMC samples on, and
the one whose density `pm.find_MAP` maximises. On the reported scale the density of λ has a factor
1/λ, and the maximum would depend on the units of time and on the covariates' origins.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.graph.traversal import ancestors

from copmc.arrays import Booleans, Floats
from copmc.parameters import Parameter


@dataclass(frozen=True)
class Link:
    """Between a variable and its unconstrained values, as graphs."""

    parameter: Parameter

    def constrain(self, u: Any) -> Any:
        # PyTensor cancels this bare exp against the log below, so λ may be beyond a float's range.
        return pt.exp(u) if self._positive else self.parameter.constrain(u)

    def unconstrain(self, value: Any) -> Any:
        """NaN outside the range."""
        low, high = self.parameter.low, self.parameter.high
        if np.isfinite(high):
            return pt.log((value - low) / (high - value))
        return pt.log(value) if self._positive else self.parameter.unconstrain(value)

    @property
    def _positive(self) -> bool:
        return (self.parameter.low, self.parameter.high) == (0, np.inf)

    def log_slope(self, value: Any) -> Any:
        """The log Jacobian of `constrain`, in a term for each value. NaN outside the range."""
        low, high = self.parameter.support
        if np.isinf(high):
            return 0.0 if np.isinf(low) else pt.log(value - low)
        return pt.log(value - low) + pt.log(high - value) - np.log(high - low)

    def law_name(self, logistic: bool) -> str:
        """Of the variable, if its unconstrained value is normal or logistic."""
        if np.isfinite(self.parameter.high):
            return "LogitLogistic" if logistic else "LogitNormal"
        prefix = "" if np.isinf(self.parameter.low) else "Log" if self._positive else "ShiftedLog"
        return prefix + ("Logistic" if logistic else "Normal")


class LevelsLink(Link):
    """For the θs of nested levels, whose unconstrained values are the `Nested` increments."""

    def constrain(self, u: Any) -> Any:
        return super().constrain(pt.log(pt.cumsum(pt.exp(u))))

    def unconstrain(self, value: Any) -> Any:
        return pt.log(pt.diff(pt.concatenate([[0.0], pt.exp(super().unconstrain(value))])))

    def log_slope(self, value: Any) -> Any:
        return super().log_slope(value) + self.unconstrain(value) - super().unconstrain(value)

    def law_name(self, logistic: bool) -> str:
        return "Ordered" + super().law_name(logistic)


@dataclass(frozen=True, eq=False)
class Law(Transform):
    """The unconstrained values are mu + mixing @ (sigma x), for independent standard x.

    It is its own transform, to x times `spread`.
    """

    link: Link
    logistic: Booleans  # Otherwise x is normal.
    spread: Floats
    mixing: Floats | None
    flat: bool

    name = "working"

    def value_at(self, x: Any, mu: Any, sigma: Any) -> Any:
        step = sigma * x
        return self.link.constrain(
            mu + (step if self.mixing is None else pt.dot(self.mixing, step))
        )

    def standardised(self, value: Any, mu: Any, sigma: Any) -> Any:
        step = self.link.unconstrain(value) - mu
        return (step if self.mixing is None else pt.dot(np.linalg.inv(self.mixing), step)) / sigma

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.standardised(value, *inputs[1:]) * self.spread

    def backward(self, value: Any, *inputs: Any) -> Any:
        x = value / self.spread
        x.tag.standard_of = self
        return self.value_at(x, *inputs[1:])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value)  # `log_density` is already that of the transformed value.

    def log_density(self, value: Any, mu: Any, sigma: Any) -> Any:
        for x in ancestors([value]):
            if getattr(x.tag, "standard_of", None) is self:
                return self._standard(x) - (0.0 if self.flat else np.log(self.spread))
        terms = self._standard(self.standardised(value, mu, sigma)) - self.link.log_slope(value)
        terms = terms - (0.0 if self.flat else pt.log(sigma))
        if self.mixing is not None:
            terms = terms - np.linalg.slogdet(self.mixing)[1] / len(self.mixing)
        return pt.switch(pt.isnan(terms), -np.inf, terms)

    def _standard(self, x: Any) -> Any:
        if self.flat:
            return 0.0 * x
        normal, logistic = -(x**2 + np.log(2 * np.pi)) / 2, x - 2 * pt.softplus(x)
        return self._either(logistic, normal)

    def _either(self, logistic: Any, normal: Any) -> Any:
        if self.logistic.all() or not self.logistic.any():
            return logistic if self.logistic.all() else normal
        return pt.switch(self.logistic, logistic, normal)

    def variable(self, mu: Any, sigma: Any) -> Any:
        """A random variable that no model has registered yet."""
        given = [
            pt.random.shared_rng(seed=None),
            *(pt.as_tensor(v).astype("float64") for v in (mu, sigma)),
        ]
        inputs = [value.type() for value in given]
        options = {"shape": self.spread.shape, "return_next_rng": True}
        rng, x = (pm.Flat if self.flat else pm.Normal).dist(rng=inputs[0], **options)
        if self.logistic.any() and not self.flat:
            rng, other = pm.Logistic.dist(rng=rng, **options)
            x = self._either(other, x)
        op = _Declared(inputs=inputs, outputs=[rng, self.value_at(x, *inputs[1:])])
        label = "Flat" if self.flat else self.link.law_name(bool(self.logistic.all()))
        if not self.flat and self.logistic.any() and not self.logistic.all():
            label = "LogisticAndNormal"
        op.law, op._print_name = self, (label, f"\\operatorname{{{label}}}")
        return op(*given)


class _Declared(SymbolicRandomVariable):
    extended_signature = "[rng],(),()->[rng],()"
    law: Law

    def update(self, node: Any) -> dict[Any, Any]:
        return {node.inputs[0]: node.outputs[0]}


@_logprob.register(_Declared)
def _log_density(op: _Declared, values: list[Any], rng: Any, *parameters: Any, **_: Any) -> Any:
    return op.law.log_density(values[0], *parameters)


@_support_point.register(_Declared)
def _centre(op: _Declared, variable: Any, rng: Any, *parameters: Any) -> Any:
    return op.law.value_at(np.zeros(op.law.spread.shape), *parameters)
