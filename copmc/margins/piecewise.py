"""The piecewise exponential margin."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value, dot, elementwise
from copmc.data.ties import DOUBLE
from copmc.errors import DataError, whole_number
from copmc.margins.base import Features, Margin, increasing_times, weighted_quantiles
from copmc.margins.visits import separable, typical_times
from copmc.parameters import Parameter


class PiecewiseExponential(Margin):
    """A hazard λ[k] exp(β′z) that is constant between cuts.

    Give the number of `pieces` (20 by default), which are cut at quantiles of the event times,
    or the inner `cuts`. An event on a cut belongs to the later piece. A piece without events
    has a hazard of 0. One with nobody at risk joins its neighbour, and the report says so.
    """

    name = "piecewise_exponential"
    allows_event_at_zero = True

    def __init__(self, *, pieces: int | None = None, cuts: Sequence[float] | None = None) -> None:
        if cuts is not None:
            if pieces is not None:
                raise DataError("Give either pieces= or cuts=, not both.")
            self.knots = increasing_times("cuts", cuts)
        self.cuts = None if cuts is None else self.knots.tolist()
        pieces = 20 if pieces is None else whole_number("pieces", pieces, 1, 500)
        self.pieces = pieces if cuts is None else len(self.knots) + 1

    @property
    def options(self) -> dict[str, Any]:
        return {"pieces": self.pieces} if self.cuts is None else {"cuts": self.cuts}

    def adapt(self, time: Floats, event: Booleans, weight: Floats) -> Self:
        margin = super().adapt(time, event, weight)
        if self.cuts is not None:
            return margin._keeping(self.knots < time.max() * (1 - DOUBLE))
        if not event.any():
            return margin
        levels = np.arange(1, self.pieces) / self.pieces
        margin.knots = cuts = weighted_quantiles(time[event], weight[event], levels)
        before = np.searchsorted(np.sort(time[event]), cuts)
        # Tied times repeat a quantile. The last piece needs some time at risk as well.
        usable = (np.diff(before, prepend=0) > 0) & (before < event.sum()) & (cuts < time.max())
        return margin._keeping(usable)

    def adapt_between(self, lower: Floats, upper: Floats, event: Booleans, weight: Floats) -> Self:
        """Its own cuts are at visits: at quantiles of those that precede the events."""
        margin = super().adapt(typical_times(lower, upper), event, weight)
        if self.cuts is not None or not event.any():
            return margin._keeping(self.knots < upper.max())
        levels, visit = np.arange(1, self.pieces) / self.pieces, np.where(lower > 0, lower, upper)
        margin.knots = weighted_quantiles(visit[event], weight[event], levels)
        return margin._keeping(separable(margin.knots, lower, upper, event))

    def seen_from(self, time: float) -> Self:
        return self._keeping(self.knots > time)

    def _keeping(self, usable: Booleans) -> Self:
        margin = self.placed(self.unit, self.knots[usable])
        if not usable.all():
            reason = "tied times or a lack of events"
            reason = reason if self.cuts is None else "a lack of subjects at risk"
            margin.note = (
                f"The baseline has {margin.size} pieces, not {self.pieces}: the others would "
                f"have been empty, through {reason}."
            )
        return margin

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        empty = "the data put no events in the piece"
        return tuple(Parameter(f"lambda[{k}]", floor=-32.0, at_low=empty) for k in range(self.size))

    @property
    def size(self) -> int:
        return len(self.knots) + 1

    @property
    def level(self) -> Floats:
        return np.ones(self.size)

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        return np.eye(self.size), np.zeros((self.size,) * 2), -np.log(self.unit) * self.level

    def features(self, time: Floats) -> Features:
        starts = np.append(0.0, self.knots)[:, None]
        exposure = np.clip(time - starts, 0, np.diff(starts, axis=0, append=np.inf)) / self.unit
        # A time within round-off of a cut is on it.
        return exposure, np.searchsorted(self.knots * (1 - DOUBLE), time, "right")

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        return elementwise(_log_plus, dot(elementwise(pt.exp, z), features[0]), linear)

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        return z[features[1]] + linear

    def time_at(self, z: Floats, log_H: Floats, linear: Floats) -> Floats:
        starts, rates, H = np.append(0.0, self.knots), np.exp(z) / self.unit, np.exp(log_H - linear)
        reached = np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))
        piece = np.searchsorted(reached, H, "right") - 1
        return starts[piece] + (H - reached[piece]) / rates[piece]


def _log_plus(baseline: Any, linear: Any) -> Any:
    return pt.log(baseline) + linear
