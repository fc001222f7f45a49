"""Nested Archimedean copulas: clusters inside clusters, with a θ for each level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.autodiff.logspace import logaddexp
from copmc.copulas import Clayton, Gumbel
from copmc.data import Prepared, SurvivalData
from copmc.errors import DataError
from copmc.likelihood.kind import Kind, Readings
from copmc.margins import Margin
from copmc.output import plain
from copmc.parameters import Parameter

MAX_LEVELS = 3


@dataclass(frozen=True)
class Nested(Kind):
    """Its `eta` are increments: a level's own η is the log of the sum of their exponentials so far.

    So dependence can only grow inwards, and a level adds nothing where its increment is at the
    floor. The elementwise formulas are those of the innermost level, which holds the subjects.
    """

    columns: tuple[str, ...]

    def __post_init__(self) -> None:
        if type(self.copula) not in (Clayton, Gumbel):
            raise DataError(
                f'Clusters inside clusters need copula="clayton" or "gumbel", not '
                f'"{self.copula.name}": only for these is the law of an inner cluster given the '
                "outer one at hand. Choose one of them, or give cluster= one column."
            )
        if len(self.columns) > MAX_LEVELS:
            raise DataError(
                f"cluster= names {len(self.columns)} levels, and the limit is {MAX_LEVELS}. "
                "Leave out the level that matters least."
            )

    @property
    def name(self) -> str:
        return f"nested {self.copula.name}"

    @property
    def title(self) -> str:
        return f"Nested {super().title}"

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"columns": list(self.columns)}

    @property
    def levels(self) -> tuple[str, ...]:
        outer = [f"same {a}, different {b}" for a, b in pairwise(self.columns)]
        return (*outer, f"same {self.columns[-1]}")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        (theta,), names = self.copula.parameters, [plain(column) for column in self.columns]
        ends = [f"the data show no positive dependence between subjects of different {names[1]}"]
        ends += [
            f"subjects of the same {inner} are no more alike than others of the same {outer}"
            for outer, inner in pairwise(names)
        ]
        return tuple(
            replace(theta, name=f"theta[{column}]", start=theta.start - 0.7, at_low=end)
            for column, end in zip(self.columns, ends, strict=True)
        )

    def reported(self, eta: Sequence[Value]) -> list[Value]:
        return list(accumulate(eta, lambda own, step: elementwise(logaddexp, own, step)))

    def kendall_tau(self, *eta: Floats) -> Floats:
        """That of the innermost level, which is the greatest."""
        return self.level_taus(*eta)[-1]

    def level_taus(self, *eta: Floats) -> list[Floats]:
        return [self.copula.kendall_tau(own) for own in self.reported(eta)]

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        """Of the innermost generator. It does not give a whole outer cluster's likelihood."""
        return self.copula.log_derivative(d, log_s, _innermost(eta))

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        return self.copula.log_inverse(log_H, _innermost(eta))

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        return self.copula.log_slope(log_H, log_s, _innermost(eta))

    def terms(
        self, eta: Sequence[Value], log_hazard: Value, log_H: Readings, data: SurvivalData
    ) -> Value:
        raise DataError("Clusters inside clusters cannot be fitted. Give cluster= one column.")

    def check(self, prepared: Prepared, margin: Margin) -> None:
        data = prepared.data
        if data.dependence_design is not None:
            raise DataError(
                "dependence= cannot be used with clusters inside clusters, whose levels must "
                "keep their order in every cluster. Leave it out, or give cluster= one column."
            )
        if data.lower is not None:
            raise DataError(
                "Events known only to an interval cannot be used with clusters inside clusters. "
                "Give cluster= one column, or give exact times."
            )
        super().check(prepared, margin)


def _innermost(eta: Sequence[Any]) -> Any:
    return list(accumulate(eta, logaddexp))[-1]
