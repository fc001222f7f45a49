"""What a kind of model tells the estimators, the predictions, the simulator and the reports.

Given its cluster's mixing variable W, a subject survives with probability exp(−W s). The kinds
differ in how s follows from the margin's cumulative hazard H, and in what W is. `Kind` itself is
the paper's copula, with s = φ⁻¹(exp(−H)). Another kind overrides what differs.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Groups
from copmc.autodiff import Value, elementwise, sum_by, take
from copmc.copulas import Copula, Independence
from copmc.data import Prepared, SurvivalData, check_no_events_at_zero
from copmc.errors import DataError
from copmc.likelihood.equation import log_densities, log_joint_survival, mixing_exposure
from copmc.likelihood.intervals import is_wide, log_width
from copmc.likelihood.mixing import Mixing, Shared
from copmc.margins import Margin
from copmc.output import plain
from copmc.parameters import Parameter


class Readings(NamedTuple):
    """Each subject's log H at the times at which the likelihood reads its margin."""

    exit: Value
    entry: Value | None = None
    lower: Value | None = None  # At the start of the interval that holds the event.


@dataclass(frozen=True)
class Kind:
    copula: Copula

    #: True if the margins are those of a subject given W, and not the population's.
    conditional: ClassVar[bool] = False
    ratio_note: ClassVar[str] = (
        "Ratios are population-averaged: they are not conditional on the cluster."
    )

    @property
    def name(self) -> str:
        """For tables and stored attributes."""
        return self.copula.name

    @property
    def title(self) -> str:
        return f"{type(self.copula).__name__} copula"

    @property
    def convention(self) -> str | None:
        return self.copula.convention

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.copula.parameters

    @property
    def options(self) -> dict[str, Any]:
        """The arguments with which `kinds.choose` makes this kind again."""
        return {"copula": self.copula.name, "frailty": None, "columns": []}

    @property
    def levels(self) -> tuple[str, ...]:
        """In words, the pairs of subjects that each level joins. Empty if there is one level."""
        return ()

    def reported(self, eta: Sequence[Value]) -> list[Value]:
        """The unconstrained values of `parameters`, from the working ones."""
        return list(eta)

    def kendall_tau(self, *eta: Floats) -> Floats:
        return self.copula.kendall_tau(*eta)

    def level_taus(self, *eta: Floats) -> list[Floats]:
        """Kendall's τ at each level, outermost first."""
        return [self.kendall_tau(*eta)]

    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any:
        return self.copula.log_derivative(d, log_s, *eta)

    def log_inverse(self, log_H: Any, *eta: Any) -> Any:
        """log s."""
        return self.copula.log_inverse(log_H, *eta)

    def log_slope(self, log_H: Any, log_s: Any, *eta: Any) -> Any:
        """log ds/dH."""
        return self.copula.log_slope(log_H, log_s, *eta)

    def log_cumulative(self, log_s: Floats, *eta: Floats) -> Floats:
        """The log H at which a subject reaches s. It undoes `log_inverse`."""
        H = -elementwise(self.log_derivative, 0.0, log_s, *eta)
        return np.log(np.maximum(H, 1e-17))

    def log_population(self, log_H: Floats, *eta: Floats) -> Floats:
        """The log cumulative hazard of a subject from an unknown cluster, from the margin's."""
        return log_H

    def terms(
        self, eta: Sequence[Value], log_hazard: Value, log_H: Readings, data: SurvivalData
    ) -> Value:
        """Each cluster's log-likelihood, given that it survives to any entry times."""
        # Only independent subjects can have weights of their own.
        groups = data.clusters if data.within is None else Groups(np.ones_like(data.stratum))
        at_risk, log_s, mixing = self._shared(eta, log_H, data, groups)
        terms = mixing.log_expectation()
        if (exact := data.event & ~is_wide(data)).any():
            terms = terms + log_densities(self, eta, log_hazard, at_risk, log_s, exact, groups)
        if log_H.entry is not None:
            terms = terms - log_joint_survival(self, eta, log_H.entry, groups)
        if data.within is None:
            return terms
        return sum_by(elementwise(operator.mul, terms, data.within), data.clusters)

    def mixing(self, eta: Sequence[Floats], log_H: Readings, data: SurvivalData) -> Mixing:
        """What the outcomes say about each cluster's W."""
        return self._shared(eta, log_H, data, data.clusters)[2]

    def at_level(self, eta: Sequence[Floats], level: int) -> tuple["Kind", list[Floats]]:
        """The kind with one level, and its `eta`, that joins the subjects of a level's groups."""
        return self, list(eta)

    def fewer_levels(self, data: SurvivalData) -> list[tuple["Kind", SurvivalData]]:
        """For each level, the likelihood with its increment at the floor, at far less cost."""
        return []

    def _shared(
        self, eta: Sequence[Value], log_H: Readings, data: SurvivalData, groups: Groups
    ) -> tuple[Value, Value, Shared]:
        """Each subject's log H and log s when it was last seen at risk, and the factors with W."""
        at_risk = log_H.exit if log_H.lower is None else log_H.lower
        log_s, log_total = mixing_exposure(self, eta, at_risk, groups)
        wide = is_wide(data)
        own = self.copula, eta, groups.sum((data.event & ~wide) * 1.0), log_total
        if not len(rows := np.flatnonzero(wide)):
            return at_risk, log_s, Shared(*own)
        assert log_H.lower is not None
        upper = elementwise(self._log_upper, log_H.exit[rows], *take(eta, groups.codes[rows]))
        return at_risk, log_s, Shared(*own, groups.sum(wide * 1), log_width(log_s[rows], upper))

    def _log_upper(self, log_H: Any, *eta: Any) -> Any:
        """log s at an upper end, which may lie so far out that s overflows and survival is 0."""
        return self.log_inverse(log_H if self.conditional else pt.minimum(log_H, 30.0), *eta)

    def one_stage_reason(self, data: SurvivalData) -> str | None:
        """Why the margins cannot be estimated first, as if the subjects were independent."""
        if data.entry is None:
            return None
        return (
            'Delayed entry needs method="one-stage". The first of two stages would be biased, as '
            "it ignores that whole clusters were selected by surviving to their entry."
        )

    def check(self, prepared: Prepared, margin: Margin) -> None:
        """Raise if this kind has no likelihood for these data and this margin."""
        data, copula = prepared.data, self.copula
        if data.dependence_design is not None and not self.parameters:
            raise DataError(
                "The independence copula has no parameter for dependence= to vary. "
                "Leave it out, or choose another copula."
            )
        if data.within is not None and not isinstance(copula, Independence):
            raise DataError(
                "The sampling weights vary inside a cluster, but a cluster has one likelihood, "
                "which can take only one weight. Give each cluster one weight, or use "
                'copula="independence", whose errors can allow for the clusters.'
            )
        self.check_margin(prepared, margin)
        events = data.events_per_cluster
        if copula.max_events is not None and events.max() > copula.max_events:
            raise DataError(
                f'Cluster "{plain(data.cluster_labels[events.argmax()])}" has {events.max():,} '
                f'events, and copula="{copula.name}" handles at most {copula.max_events:,} in one '
                "cluster. Choose a family without such a limit, such as Clayton, Gumbel or the PVF."
            )

    def check_margin(self, prepared: Prepared, margin: Margin) -> None:
        """Raise if the margin cannot be read as this kind reads it."""
        if prepared.data.since is not None:
            raise DataError(
                "start= without subject= makes each row a period at risk of recurrent events, "
                'which a copula cannot join. Use frailty="gamma" or another frailty for those. If '
                "the rows carry time-varying covariates, name their subjects with subject=; for "
                "delayed entry use entry=."
            )
        if margin.parametric and not self.copula.finite_mean:
            check_no_events_at_zero(
                prepared,
                reason=f"the {self.title} has no density",
                remedy='use margin="cox" or copula="clayton"',
            )
