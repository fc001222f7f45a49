"""One way to analyse each data set of a study."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from copmc import copulas
from copmc.combinations import METHODS
from copmc.errors import DataError, check_level, unknown_name, whole_number
from copmc.estimation.variance import VARIANCES
from copmc.likelihood.kind import Kind
from copmc.likelihood.kinds import choose
from copmc.simulation.design import DEFAULT_COPULA, stated_kind
from copmc.study import encoding
from copmc.study.design import Design

INTERVALS = ("wald", "symmetric", "profile", "bootstrap")


@dataclass(frozen=True)
class Estimator:
    """A named fit, and the intervals to take from it.

    Args:
        name: The estimator's label in the summary.
        method: As in `Model.fit`.
        variance: As in `Model.fit`.
        copula: The copula to fit. By default it is the design's copula or frailty.
        margin: The margin to fit. By default it is the design's.
        intervals: One or more of `"wald"`, `"profile"` and `"bootstrap"`, as in `Fit.confint`,
            and `"symmetric"`: the paper's estimate ± 1.96 standard errors. One fit serves all.
        level: Their nominal coverage.
        resamples: The size of each bootstrap.
        frailty: The frailty to fit, in place of `copula`.
        cluster: One or more of the design's levels: `"cluster"` and its `subclusters`. By default
            all of them, but the outermost alone for independence or a frailty.
        midpoints: With visits, take each event to have happened midway between two.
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
    frailty: str | None = None
    cluster: str | Sequence[str] | None = None
    midpoints: bool = False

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
        if not isinstance(self.midpoints, bool):
            raise DataError("midpoints= must be true or false.")
        cluster = [self.cluster] if isinstance(self.cluster, str) else self.cluster
        if cluster is not None and not (isinstance(cluster, list | tuple) and cluster):
            raise DataError('cluster= must name one or more levels, such as ["cluster", "cow"].')
        copula = DEFAULT_COPULA if self.copula is None else self.copula
        stored = {
            "frailty": stated_kind(copula, self.frailty, ()).options["frailty"],
            "cluster": None if cluster is None else tuple(map(str, cluster)),
            "copula": None if self.copula is None else encoding.encode_copula(self.copula),
            "margin": None if self.margin is None else encoding.encode_margin(self.margin),
            "intervals": tuple(interval for interval in INTERVALS if interval in intervals),
            "level": check_level(self.level),
            "resamples": whole_number("resamples", self.resamples, 10),
        }
        for option, value in stored.items():
            object.__setattr__(self, option, value)
        cox = self.margin is not None and not encoding.decode_margin(self.margin).parametric
        method = self.method or ("two-stage" if cox and self.frailty is None else "one-stage")
        if "profile" in intervals and method == "two-stage":
            raise DataError(
                'A profile interval needs a one-stage fit. Give method="one-stage", or use '
                'intervals="wald" or "bootstrap".'
            )

    def _model(self, design: Design) -> tuple[Kind, tuple[str, ...]]:
        """What it fits to this design's data, and to which cluster columns."""
        chosen = design if self.copula is None and self.frailty is None else self
        nests = chosen.frailty is None and copulas.resolve(chosen.copula).parameters
        columns = tuple(self.cluster or design._columns[: None if nests else 1])
        if columns != tuple(name for name in design._columns if name in columns):
            raise DataError(
                f"cluster= must name the design's levels from the outside in: {design._columns}."
            )
        return choose(chosen.copula, chosen.frailty, columns), columns
