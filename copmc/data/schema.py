"""How a model reads its data: enough to encode new data, and no subject's rows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from copmc.data.effect_cuts import EffectCuts
from copmc.data.formulas.encoder import Encoder, expect, expect_distinct
from copmc.errors import DataError

GAPS = ("raise", "fill")
_NAMES = ("time", "cluster", "gaps")
_OPTIONAL_NAMES = (
    *("event", "start", "subject", "entry", "strata", "weights", "time_unit"),
    *("sampling_weights", "lower", "upper"),
)
_LISTS = ("strata_levels", "censored_codes", "inner")
_VALUES = ("event_value", "resolution")
# What a file of the first release means by not having these keys.
_ABSENT: dict[str, Any] = dict.fromkeys(
    ("sampling_weights", "lower", "upper", "resolution", "cure")
)
_ABSENT |= {"inner": [], "effect_cuts": {}}


@dataclass(frozen=True)
class Schema:
    time: str  # With `lower`, the same as `upper`.
    event: str | None  # None with `lower`.
    cluster: str  # The outermost level.
    start: str | None
    subject: str | None
    entry: str | None
    strata: str | None
    weights: str | None
    gaps: str
    event_value: str | int | float | None
    time_unit: str | None
    strata_levels: tuple[str, ...]
    covariates: Encoder
    dependence: Encoder | None
    censored_codes: tuple[str, ...] = ()  # The event column's other values, with `event_value`.
    sampling_weights: str | None = None
    lower: str | None = None
    upper: str | None = None
    resolution: float | None = None
    inner: tuple[str, ...] = ()  # The levels inside `cluster`, from the outside in.
    effect_cuts: EffectCuts | None = None  # Then `covariates` names a column for each period.
    cure: Encoder | None = None

    @property
    def formula(self) -> Encoder:
        """The covariates before any are cut into periods."""
        return self.covariates if self.effect_cuts is None else self.effect_cuts.plain

    @property
    def cluster_columns(self) -> tuple[str, ...]:
        return (self.cluster, *self.inner)

    @property
    def recurrent(self) -> bool:
        """Whether each row is a period at risk, rather than a part of a subject's follow-up."""
        return self.start is not None and self.subject is None

    def to_json(self) -> dict[str, Any]:
        cuts = {} if self.effect_cuts is None else self.effect_cuts.cuts
        return {
            **{name: getattr(self, name) for name in (*_NAMES, *_OPTIONAL_NAMES, *_VALUES)},
            **{name: list(getattr(self, name)) for name in _LISTS},
            "covariates": self.formula.to_json(),
            "effect_cuts": {column: list(at) for column, at in cuts.items()},
            "dependence": None if self.dependence is None else self.dependence.to_json(),
            "cure": None if self.cure is None else self.cure.to_json(),
        }

    @classmethod
    def from_json(cls, stored: Any) -> "Schema":
        """The inverse of `to_json`. It runs nothing from `stored`."""
        try:
            stored = _ABSENT | expect(stored, dict)
            fields = {name: expect(stored[name], str) for name in _NAMES}
            fields |= {name: expect(stored[name], str, type(None)) for name in _OPTIONAL_NAMES}
            fields |= {name: expect_distinct(stored[name], str) for name in _LISTS}
            dependence = stored["dependence"]
            if dependence is not None:
                dependence = Encoder.from_json(dependence, intercept=True)
            cure = stored["cure"]
            formula = Encoder.from_json(stored["covariates"], intercept=False)
            cuts = EffectCuts.of(expect(stored["effect_cuts"], dict), formula, np.zeros(0))
            schema = cls(
                **fields,
                event_value=expect(stored["event_value"], str, int, float, type(None)),
                resolution=expect(stored["resolution"], int, float, type(None)),
                covariates=formula if cuts is None else cuts.encoder,
                effect_cuts=cuts,
                dependence=dependence,
                cure=None if cure is None else Encoder.from_json(cure, intercept=False),
            )
            if (
                schema.gaps not in GAPS
                or (schema.start is None and schema.subject is not None)
                or (schema.event is None) == (schema.lower is None)
                or schema.upper != (None if schema.lower is None else schema.time)
                or not (schema.resolution is None or 0 < schema.resolution < math.inf)
                or (schema.cure is not None and (schema.start, cuts) != (None, None))
                or (schema.strata is None) != (not schema.strata_levels)
            ):
                raise ValueError("its options contradict each other")
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            reason = f"{error} is absent" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise DataError(
                f"The saved description of the data is damaged ({reason}). "
                "Fit and save the model again."
            ) from error
        return schema
