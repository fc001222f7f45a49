"""A data set's cluster log-likelihoods, as functions of the working vector."""

from functools import cached_property

from copmc.autodiff import Value, elementwise
from copmc.data.survival import SurvivalData
from copmc.likelihood.hazards import Hazards, log_between
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import INDEPENDENT, Structure


class Likelihood:
    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self.structure, self.data = structure, data

    @cached_property
    def _exit(self) -> Hazards:
        return Hazards(self.structure, self.data, self.data.time)

    @cached_property
    def _earlier(self) -> list[Hazards | None]:
        data = self.data
        return [
            None if time is None else Hazards(self.structure, data, time)
            for time in (data.entry, data.lower, data.since)
        ]

    def margins(self, z: Value) -> tuple[Value, Readings]:
        """Each subject's log hazard, and its log cumulative hazards."""
        log_hazard, log_H = self._exit.logs(z)
        entry, lower, since = (
            None if hazards is None else hazards.log_cumulative(z) for hazards in self._earlier
        )
        if since is not None:
            log_H = elementwise(log_between, since, log_H)
        return log_hazard, Readings(log_H, entry, lower)

    def full(self, z: Value) -> Value:
        log_hazard, log_H = self.margins(z)
        return self.given_margins(z[self.structure.association], log_H, log_hazard)

    def independent(self, marginal: Value) -> Value:
        """The first stage, which takes the subjects to be independent."""
        return INDEPENDENT.terms([], *self.margins(marginal), self.data)

    def given_margins(self, association: Value, log_H: Readings, log_hazard: Value = 0.0) -> Value:
        """The second stage. It needs no log hazards, which do not depend on the copula."""
        eta = self.structure.eta(association, self.data.dependence_design)
        return self.structure.kind.terms(eta, log_hazard, log_H, self.data)
