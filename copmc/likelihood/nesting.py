"""Nested Archimedean copulas: clusters inside clusters, with a θ for each level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from copmc.arrays import Floats, Groups
from copmc.autodiff import Value, elementwise
from copmc.autodiff.logspace import logaddexp
from copmc.data import Prepared, SurvivalData
from copmc.errors import DataError
from copmc.likelihood.descent import DESCENTS
from copmc.likelihood.equation import log_densities, mixing_exposure
from copmc.likelihood.hierarchy import Hierarchy
from copmc.likelihood.kind import Kind, Readings
from copmc.margins import Margin
from copmc.output import plain
from copmc.parameters import Parameter

MAX_LEVELS = 3
MAX_EVENTS = 5_000  # In one outermost cluster. Time and memory grow with its square.


@dataclass(frozen=True)
class Nested(Kind):
    """Its `eta` are increments: a level's own η is the log of the sum of their exponentials so far.

    So dependence can only grow inwards, and a level adds nothing where its increment is at the
    floor. The elementwise formulas are those of the innermost level, which holds the subjects.
    """

    columns: tuple[str, ...]

    def __post_init__(self) -> None:
        if type(self.copula) not in DESCENTS:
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
        ends = [f"a shared {names[0]} does not make subjects of different {names[1]} alike"]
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
        log_s, hierarchy = self._hierarchy(eta, log_H.exit, data)
        own = log_hazard, log_H.exit, log_s, data.event, data.clusters
        terms = hierarchy.log_expectation() + log_densities(self.copula, hierarchy.own[-1:], *own)
        if log_H.entry is None:
            return terms
        return terms - self._hierarchy(eta, log_H.entry, data)[1].log_survival()

    def mixing(self, eta: Sequence[Floats], log_H: Readings, data: SurvivalData) -> Hierarchy:
        return self._hierarchy(eta, log_H.exit, data)[1]

    def at_level(self, eta: Sequence[Floats], level: int) -> tuple[Kind, list[Floats]]:
        return Kind(self.copula), [self.reported(eta)[level]]

    def fewer_levels(self, data: SurvivalData) -> list[tuple[Kind, SurvivalData]]:
        return [self.without(level, data) for level in range(len(self.columns))]

    def without(self, level: int, data: SurvivalData) -> tuple[Kind, SurvivalData]:
        columns = self.columns[:level] + self.columns[level + 1 :]
        kind = replace(self, columns=columns) if len(columns) > 1 else Kind(self.copula)
        if level:
            return kind, replace(data, levels=data.levels[: level - 1] + data.levels[level:])
        inner = data.levels[0]
        around = data.clusters.codes[inner.groups.first]
        return kind, replace(
            data,
            clusters=inner.groups,
            cluster_labels=inner.labels,
            levels=data.levels[1:],
            weight=data.weight[around],
            sampling=None if data.sampling is None else data.sampling[around],
        )

    def _hierarchy(
        self, eta: Sequence[Value], log_H: Value, data: SurvivalData
    ) -> tuple[Value, Hierarchy]:
        """Each subject's log s, and the factors in which a mixing variable stands."""
        descent, own = DESCENTS[type(self.copula)], self.reported(eta)
        odds = [elementwise(descent.odds, *pair) for pair in zip(own[:-1], eta[1:], strict=True)]
        groups = [data.clusters, *(level.groups for level in data.levels)]
        families = [
            Groups.from_codes(outer.codes[inner.first]) for outer, inner in pairwise(groups)
        ]
        log_s, log_total = mixing_exposure(self.copula, own[-1:], log_H, groups[-1])
        events = groups[-1].sum(data.event.astype(np.intp))
        return log_s, Hierarchy(descent, own, odds, families, events, log_total)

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
        events = data.events_per_cluster
        if events.max() > MAX_EVENTS:
            raise DataError(
                f'Cluster "{plain(data.cluster_labels[events.argmax()])}" of column '
                f'"{plain(self.columns[0])}" has {events.max():,} events, and with clusters inside '
                f"clusters the limit is {MAX_EVENTS:,} in one outermost cluster. Leave that level "
                "out of cluster=, and give it as strata= or as a covariate."
            )
        super().check(prepared, margin)


def _innermost(eta: Sequence[Any]) -> Any:
    return list(accumulate(eta, logaddexp))[-1]
