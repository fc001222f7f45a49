"""What a kind of model tells the estimators, the predictions, the simulator and the reports.

Given its cluster's mixing variable W, a subject survives with probability exp(−W s). The kinds
differ in how s follows from the margin's cumulative hazard H, and in what W is. `Kind` itself is
the paper's copula, with s = φ⁻¹(exp(−H)). Another kind overrides what differs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Value, elementwise
from copmc.copulas import Copula
from copmc.data import Prepared, SurvivalData, check_no_events_at_zero
from copmc.errors import DataError
from copmc.likelihood.equation import log_joint_survival, log_likelihood
from copmc.margins import Margin
from copmc.output import plain
from copmc.parameters import Parameter


class Readings(NamedTuple):
    """Each subject's log H at the times at which the likelihood reads its margin."""

    exit: Value
    entry: Value | None = None


@dataclass(frozen=True)
class Kind:
    copula: Copula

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

    def kendall_tau(self, *eta: Floats) -> Floats:
        return self.copula.kendall_tau(*eta)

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

    def terms(
        self, eta: Sequence[Value], log_hazard: Value, log_H: Readings, data: SurvivalData
    ) -> Value:
        """Each cluster's log-likelihood, given that it survives to any entry times."""
        terms = log_likelihood(self, eta, log_hazard, log_H.exit, data.event, data.clusters)
        if log_H.entry is None:
            return terms
        return terms - log_joint_survival(self, eta, log_H.entry, data.clusters)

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
        if margin.parametric and not copula.finite_mean:
            check_no_events_at_zero(
                prepared,
                reason=f"the {self.title} has no density",
                remedy='use margin="cox" or copula="clayton"',
            )
        events = data.events_per_cluster
        if copula.max_events is not None and events.max() > copula.max_events:
            raise DataError(
                f'Cluster "{plain(data.cluster_labels[events.argmax()])}" has {events.max():,} '
                f'events, and copula="{copula.name}" handles at most {copula.max_events:,} in one '
                "cluster. Clayton, Gumbel, the PVF and the log-normal have no such limit."
            )
