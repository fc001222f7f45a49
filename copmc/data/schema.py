"""How a model reads its data: enough to encode new data, and no subject's rows."""

from dataclasses import dataclass
from typing import Any

from copmc.data.formulas.encoder import Encoder, expect, expect_distinct
from copmc.errors import DataError

GAPS = ("raise", "fill")
_NAMES = ("time", "event", "cluster", "gaps")
_OPTIONAL_NAMES = ("start", "subject", "entry", "strata", "weights", "time_unit")
_LISTS = ("strata_levels", "censored_codes")


@dataclass(frozen=True)
class Schema:
    time: str
    event: str
    cluster: str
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

    def to_json(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in (*_NAMES, *_OPTIONAL_NAMES, "event_value")},
            **{name: list(getattr(self, name)) for name in _LISTS},
            "covariates": self.covariates.to_json(),
            "dependence": None if self.dependence is None else self.dependence.to_json(),
        }

    @classmethod
    def from_json(cls, stored: Any) -> "Schema":
        """The inverse of `to_json`. It runs nothing from `stored`."""
        try:
            fields = {name: expect(expect(stored, dict)[name], str) for name in _NAMES}
            fields |= {name: expect(stored[name], str, type(None)) for name in _OPTIONAL_NAMES}
            fields |= {name: expect_distinct(stored[name], str) for name in _LISTS}
            dependence = stored["dependence"]
            if dependence is not None:
                dependence = Encoder.from_json(dependence, intercept=True)
            schema = cls(
                **fields,
                event_value=expect(stored["event_value"], str, int, float, type(None)),
                covariates=Encoder.from_json(stored["covariates"], intercept=False),
                dependence=dependence,
            )
            if (
                schema.gaps not in GAPS
                or (schema.start is None) != (schema.subject is None)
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
