"""Each subject's hazard and cumulative hazard at one time, from baselines and covariates."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value, dot, elementwise, max_by, merge, sum_by
from copmc.data.survival import SurvivalData
from copmc.likelihood.structure import Structure
from copmc.margins.cox import LOG_ZERO
from copmc.margins.cure import Cure


class Hazards:
    """The margins at fixed times, as a function of the working vector.

    A subject's last covariates hold beyond the end of its rows.
    """

    def __init__(self, structure: Structure, data: SurvivalData, time: Floats) -> None:
        data = data.reaching(time)  # Effects may change after follow-up ends.
        self._places = [np.arange(len(time))]
        if len(structure.margins) == 1:
            self._strata = [_Stratum(structure, 0, data, time)]
            return
        codes, subjects = np.unique(data.stratum), data.singletons()
        self._places = [np.flatnonzero(data.stratum == code) for code in codes]
        self._strata = [
            _Stratum(structure, code, subjects.select(place), time[place])
            for code, place in zip(codes, self._places, strict=True)
        ]

    def log_cumulative(self, z: Value) -> Value:
        return self._merge([stratum.evaluate(z, False)[1] for stratum in self._strata])

    def logs(self, z: Value) -> tuple[Value, Value]:
        """log h and log H."""
        log_h, log_H = zip(*(stratum.evaluate(z, True) for stratum in self._strata), strict=True)
        return self._merge(log_h), self._merge(log_H)

    def time_at(self, z: Floats, log_H: Floats) -> Floats:
        """When each subject reaches a cumulative hazard, along its rows up to the given times."""
        pairs = zip(self._strata, self._places, strict=True)
        with np.errstate(all="ignore"):
            return self._merge([stratum.time_at(z, log_H[place]) for stratum, place in pairs])

    def _merge(self, parts: Any) -> Value:
        return parts[0] if len(parts) == 1 else merge(parts, self._places)


class _Stratum:
    def __init__(self, structure: Structure, code: int, data: SurvivalData, time: Floats) -> None:
        margin = structure.margins[code]
        self.margin = margin.among(data.cure_design) if isinstance(margin, Cure) else margin
        self.baseline, self.beta = structure.baselines[code], structure.beta
        self.design = np.ascontiguousarray(((data.design - structure.centre) / structure.scale).T)
        # Only a step function can have risen by time 0 itself.
        exposed = time > 0 if margin.parametric else time >= 0
        self.exposed = None if exposed.all() else exposed * 1.0
        time = np.maximum(time, 1e-80 * margin.unit)
        self.features = margin.features(time)
        self.subjects: Groups | None = None
        if (episodes := data.episodes) is not None:
            self.subjects = subjects = episodes.subjects
            until = subjects.spread(time)
            stop = np.clip(episodes.stop, 1e-80 * margin.unit, until)
            stop[subjects.last] = time
            self.row_features = margin.features(stop)
            self.later = (subjects.position > 0) * 1.0
            self.previous = np.arange(len(stop)) - (subjects.position > 0)
            self.current = self._row(stop < until)

    def _row(self, passed: Any) -> Integers:
        """Each subject's first row that has not been passed, or its last."""
        assert self.subjects is not None
        return np.minimum(self.subjects.first + self.subjects.sum(passed * 1), self.subjects.last)

    def _linear(self, z: Value) -> Value:
        return (
            dot(z[self.beta], self.design) if len(self.design) else np.zeros(self.design.shape[1])
        )

    def evaluate(self, z: Value, hazard: bool) -> tuple[Value, Value]:
        margin, own, linear = self.margin, z[self.baseline], self._linear(z)
        if self.subjects is None:
            log_H = as_if_fixed = margin.log_cumulative_hazard(own, self.features, linear)
        else:
            at_stop = margin.log_cumulative_hazard(
                own, self.row_features, np.zeros(len(self.later))
            )
            whole = at_stop + linear
            shift = max_by(whole, self.subjects)
            before = at_stop[self.previous] - at_stop
            rows = elementwise(_row_share, whole, before, self.later, shift[self.subjects.codes])
            log_H = elementwise(pt.log, sum_by(rows, self.subjects)) + shift
            linear, as_if_fixed = linear[self.current], whole[self.current]
        log_h = None
        if hazard:
            log_h = margin.log_hazard(own, self.features, linear, as_if_fixed) - np.log(margin.unit)
        if self.exposed is not None:
            log_H = elementwise(_zero_unless, self.exposed, log_H)
        return log_h, log_H

    def time_at(self, z: Floats, log_H: Floats) -> Floats:
        margin, own, linear = self.margin, z[self.baseline], self._linear(z)
        if self.subjects is None:
            return margin.time_at(own, log_H, linear)
        at_stop = np.exp(margin.log_cumulative_hazard(own, self.row_features, 0 * linear))
        at_start = at_stop[self.previous] * self.later
        reached = self.subjects.cumsum((at_stop - at_start) * np.exp(linear))
        row = self._row(reached < self.subjects.spread(np.exp(log_H)))
        rest = np.exp(log_H) - (reached[self.previous] * self.later)[row]
        return margin.time_at(own, np.log(at_start[row] + rest / np.exp(linear[row])), 0 * rest)


def log_between(before: Any, after: Any) -> Any:
    """log(H₁ − H₀) from log H₀ and log H₁, elementwise. A step function may not have risen."""
    rises = after > before
    gap = pt.switch(pt.eq(before, LOG_ZERO), -np.inf, before - after)
    return pt.switch(rises, after + pt.log(-pt.expm1(pt.switch(rises, gap, -1.0))), LOG_ZERO)


def _row_share(whole: Any, before: Any, later: Any, shift: Any) -> Any:
    """exp(β′z)(H₀(stop) − H₀(start)), outside logarithms since a row may add nothing."""
    return pt.exp(whole - shift) * (1 - later - later * pt.expm1(before))


def _zero_unless(exposed: Any, log_H: Any) -> Any:
    return pt.switch(exposed > 0, log_H, LOG_ZERO)
