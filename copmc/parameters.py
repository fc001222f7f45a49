"""A parameter's range, and its link to an unconstrained scale."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.errors import DataError

# On the unconstrained scale. Here a parameter is within 2e-8 of the edge of its range.
EDGE = 18.0


@dataclass(frozen=True)
class Parameter:
    """A named parameter that runs from `low` to `high` as its unconstrained value η grows.

    The range fixes the link: θ = low + exp(η) if only `high` is infinite, and a logistic curve
    between two finite ends. For a copula's first parameter `low` is independence, so it may be
    the larger end.

    `start`, `floor` and `limit` are values of η: where a search begins, and the two ends.
    `at_low` and `at_high` say what an estimate at that end means. An end without such a text is
    not a valid estimate.
    """

    name: str
    _: KW_ONLY
    low: float = 0.0
    high: float = np.inf
    start: float = 0.0
    floor: float = -EDGE
    limit: float = np.inf
    at_low: str | None = None
    at_high: str | None = None

    @property
    def support(self) -> tuple[float, float]:
        return min(self.low, self.high), max(self.low, self.high)

    def constrain(self, eta: Value) -> Value:
        if np.isinf(self.low):
            return eta
        if np.isinf(self.high):
            return self.low + elementwise(pt.exp, eta)
        return elementwise(_between, eta, self.low, self.high)

    def unconstrain(self, value: Value) -> Value:
        if np.isinf(self.low):
            return value
        if np.isinf(self.high):
            return elementwise(pt.log, value - self.low)
        return elementwise(_log_odds, value, self.low, self.high)

    def checked(self, value: Any) -> float:
        """η for a user's value. An end that is a valid estimate lies within rounding of it."""
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise DataError(f"{self.name} must be one number, not {value!r}.") from None
        for end, meaning, eta in ((self.low, self.at_low, -36.0), (self.high, self.at_high, 36.0)):
            if number == end and meaning is not None:
                return eta
        low, high = self.support
        if number <= low or number >= high:
            raise DataError(f"{self.name} must lie between {low:g} and {high:g}, not {number:g}.")
        return float(self.unconstrain(number))

    def log_slope(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of the size of `slope`, up to a constant, and its two derivatives."""
        if np.isinf(self.high):
            rises = float(np.isfinite(self.low))
            return rises * eta, rises + 0 * eta, 0 * eta
        half = np.tanh(eta / 2)
        return -np.abs(eta) - 2 * np.log1p(np.exp(-np.abs(eta))), -half, (half * half - 1) / 2

    def slope(self, eta: Floats) -> Floats:
        """The derivative of `constrain`."""
        if np.isinf(self.low):
            return np.ones_like(eta)
        with np.errstate(over="ignore"):
            if np.isinf(self.high):
                return np.exp(eta)
            return (self.high - self.low) / (2 + 2 * np.cosh(eta))


def real(name: str) -> Parameter:
    return Parameter(name, low=-np.inf)


def _between(eta: Any, low: Any, high: Any) -> Any:
    return low * pt.sigmoid(-eta) + high * pt.sigmoid(eta)


def _log_odds(value: Any, low: Any, high: Any) -> Any:
    return pt.log(pt.abs(value - low)) - pt.log(pt.abs(high - value))
