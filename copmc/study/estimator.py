"""One way to analyse each data set of a study."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from copmc.combinations import METHODS
from copmc.errors import DataError, check_level, unknown_name, whole_number
from copmc.estimation.variance import VARIANCES
from copmc.study import encoding

INTERVALS = ("wald", "symmetric", "profile", "bootstrap")


@dataclass(frozen=True)
class Estimator:
    """A named fit, and the intervals to take from it.

    Args:
        name: The estimator's label in the summary.
        method: As in `Model.fit`.
        variance: As in `Model.fit`.
        copula: The copula to fit. By default it is the design's.
        margin: The margin to fit. By default it is the design's.
        intervals: One or more of `"wald"`, `"profile"` and `"bootstrap"`, as in `Fit.confint`,
            and `"symmetric"`: the paper's estimate ± 1.96 standard errors. One fit serves all.
        level: Their nominal coverage.
        resamples: The size of each bootstrap.
    """

    name: str
    _: KW_ONLY
    method: str | None = None
    variance: str | None = None
    copula: Any = None
    margin: Any = None
    intervals: str | Sequence[str] = "wald"
    level: float = 0.95
    resamples: int = 999

    def __post_init__(self) -> None:
        encoding.check_name("estimator", self.name)
        for kind, valid in (("method", METHODS), ("variance", VARIANCES)):
            if getattr(self, kind) not in (None, *valid):
                raise unknown_name(kind, getattr(self, kind), valid)
        intervals = [self.intervals] if isinstance(self.intervals, str) else self.intervals
        if not isinstance(intervals, list | tuple) or not intervals:
            raise DataError(f"intervals= must name one or more of: {', '.join(INTERVALS)}.")
        for interval in intervals:
            if interval not in INTERVALS:
                raise unknown_name("interval", interval, INTERVALS)
        stored = {
            "copula": None if self.copula is None else encoding.encode_copula(self.copula),
            "margin": None if self.margin is None else encoding.encode_margin(self.margin),
            "intervals": tuple(interval for interval in INTERVALS if interval in intervals),
            "level": check_level(self.level),
            "resamples": whole_number("resamples", self.resamples, 10),
        }
        for option, value in stored.items():
            object.__setattr__(self, option, value)
        cox = self.margin is not None and not encoding.decode_margin(self.margin).parametric
        if cox and self.method == "one-stage":
            raise DataError('A Cox margin has no one-stage fit. Use method="two-stage".')
        if "profile" in intervals and (cox or self.method == "two-stage"):
            raise DataError(
                'A profile interval needs a one-stage fit. Use intervals="wald" or "bootstrap".'
            )
