"""`effect_cuts=`: a term's coefficient changes at given times, and the rows are split there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data import limits, ties
from copmc.data.formulas.encoder import Encoder
from copmc.data.formulas.rank import check_full_rank
from copmc.data.periods import Periods
from copmc.data.spelling import listing, quote
from copmc.data.survival import Episodes, SurvivalData
from copmc.errors import DataError, unknown_name

_EXAMPLE = 'effect_cuts={"trt": [12, 36]}'


@dataclass(frozen=True)
class EffectCuts:
    plain: Encoder  # The formula without periods.
    cuts: dict[str, tuple[float, ...]]  # By the formula's column.

    @classmethod
    def of(cls, given: Any, plain: Encoder, times: Floats) -> "EffectCuts | None":
        """From the user's cuts by term. One that is among `times` but for round-off is that one."""
        if not isinstance(given, Mapping | None):
            raise DataError(f"Give the times at which each term's effect changes, as {_EXAMPLE}.")
        cuts: dict[str, tuple[float, ...]] = {}
        for name, values in (given or {}).items():
            at = tuple(ties.snap(_ascending(name, values), np.unique(times)).tolist())
            for column in _columns(name, plain):
                if column in cuts:
                    raise DataError(f"effect_cuts= names {quote(column)} twice. Name it once.")
                cuts[column] = at
        return cls(plain, cuts) if cuts else None

    @cached_property
    def encoder(self) -> Encoder:
        """The names of the split design's columns and terms. Only `plain` can be applied."""
        terms = {
            term: tuple(name for column in columns for name in self._names(column))
            for term, columns in self.plain.terms.items()
        }
        columns = tuple(name for column in self.plain.columns for name in self._names(column))
        if len(set(columns)) < len(columns):
            raise DataError("Two periods of effect_cuts= would have one name. Move the cuts apart.")
        return replace(self.plain, columns=columns, terms=terms)

    @cached_property
    def periods(self) -> Periods:
        cuts = np.unique(np.concatenate(list(self.cuts.values())))
        own = [self.cuts.get(column, ()) for column in self.plain.columns]
        starts = np.append(0.0, cuts)
        active = [
            np.eye(len(at) + 1, dtype=bool)[np.searchsorted(at, starts, "right")] for at in own
        ]
        source = np.repeat(np.arange(len(own)), [len(at) + 1 for at in own])
        return Periods(cuts, source, np.hstack(active))

    def split(self, data: SurvivalData) -> tuple[SurvivalData, Integers]:
        """The data cut into periods, and for each row of its design the row that it came from."""
        rows = data.episodes or Episodes.whole(data.time)
        start = rows.start if data.since is None else data.since
        size = int(self.periods.count(start, rows.stop).sum())
        limits.check_design(size, len(self.periods.source), "one with effect_cuts=")
        pieces, start, stop, design = self.periods.split(start, rows.stop, data.design)
        if data.since is None:
            return replace(
                data, design=design, episodes=rows.cut(pieces, start, stop, self.periods)
            ), pieces.codes
        event = np.zeros(len(stop), bool)
        event[pieces.last] = data.event
        written = None if data.written is None else data.written[pieces.codes]
        cut = data.with_periods(pieces.codes, start, stop, event)
        return replace(cut, design=design, written=written), pieces.codes

    def check(self, data: SurvivalData) -> None:
        """Raise unless these split data can tell each period's coefficient."""
        upper = data.time[data.event]
        lower = upper if data.lower is None else data.lower[data.event]
        for column, at in self.cuts.items():
            ends = pairwise((-np.inf, *at, np.inf))
            for name, (start, stop) in zip(self._names(column), ends, strict=True):
                if not ((upper > start) & ((lower < stop) | (upper == stop))).any():
                    raise DataError(
                        f"There are no events in the period of {quote(name)}, so its effect has "
                        "no estimate. Remove or move that cut of effect_cuts=."
                    )
        # A column that only tells the period is no covariate: it is part of the baseline.
        stops = data.time if data.episodes is None else data.episodes.stop
        period, encoder = np.searchsorted(self.periods.cuts, stops), self.encoder
        for name, active, values in zip(
            encoder.columns, self.periods.active.T, data.design.T, strict=True
        ):
            if not active.all() and not np.ptp(values[active[period]]):
                raise DataError(
                    f"All who are at risk in the period of {quote(name)} "
                    "have the same value, so its effect has no estimate. Remove or move that cut "
                    "of effect_cuts=."
                )
        strata = data.per_row(data.stratum) if data.stratum.any() else None
        check_full_rank(data.design, encoder.columns, strata, "covariate")

    def far_from_zero(self, data: SurvivalData) -> list[str]:
        """The cut columns of these split data whose 0 lies outside the values seen."""
        plain = self.periods.plain(data.design)
        outside = (plain.min(axis=0) > 0) | (plain.max(axis=0) < 0)
        found = zip(self.plain.columns, outside, strict=True)
        return [column for column, far in found if far and column in self.cuts]

    def _names(self, column: str) -> tuple[str, ...]:
        if column not in self.cuts:
            return (column,)
        at = [f"{cut:.7g}" for cut in (0, *self.cuts[column])]
        spans = [*(f"{start} to {stop}" for start, stop in pairwise(at)), f"after {at[-1]}"]
        return tuple(f"{column} ({span})" for span in spans)


def _ascending(name: Any, values: Any) -> Floats:
    items = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    numbers = all(np.ndim(item) == 0 and np.asarray(item).dtype.kind in "iuf" for item in items)
    at = np.array(items if numbers else [], float)
    if not len(at) or not np.isfinite(at).all() or (np.diff(at, prepend=0) <= 0).any():
        raise DataError(
            f"The cuts of {quote(name)} must be increasing times above 0, as in {_EXAMPLE}."
        )
    if len(at) >= limits.BASIS_SIZE:
        raise DataError(
            f"{quote(name)} has {len(at):,} cuts, and the limit is {limits.BASIS_SIZE} periods. "
            "Give effect_cuts= fewer."
        )
    return at


def _columns(name: Any, plain: Encoder) -> tuple[str, ...]:
    if name in (known := plain.named):
        return known[name]
    if not known:
        raise DataError("effect_cuts= needs covariates=, whose effects it lets change over time.")
    if name in plain.variables:
        raise DataError(
            f"effect_cuts= names {quote(name)}, which the formula transforms. Name the term "
            f"instead: one of {listing(plain.terms, 20)}."
        )
    raise unknown_name("term for effect_cuts= called", name, known)
