"""A data set's cluster log-likelihoods, as functions of the working vector."""

from functools import cached_property

from copmc.autodiff import Value
from copmc.data.survival import SurvivalData
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import INDEPENDENT, Structure


class Likelihood:
    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self.structure, self.data = structure, data

    @cached_property
    def _exit(self) -> Hazards:
        return Hazards(self.structure, self.data, self.data.time)

    @cached_property
    def _entry(self) -> Hazards | None:
        entry = self.data.entry
        return None if entry is None else Hazards(self.structure, self.data, entry)

    def margins(self, z: Value) -> tuple[Value, Readings]:
        """Each subject's log hazard, and its log cumulative hazards."""
        log_hazard, log_H = self._exit.logs(z)
        entry = None if self._entry is None else self._entry.log_cumulative(z)
        return log_hazard, Readings(log_H, entry)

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
