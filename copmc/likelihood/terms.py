"""A data set's cluster log-likelihoods, as functions of the working vector."""

from functools import cached_property

from copmc.autodiff import Value, elementwise
from copmc.data.survival import SurvivalData
from copmc.likelihood.hazards import Hazards, log_between
from copmc.likelihood.intervals import read_times
from copmc.likelihood.kind import Readings
from copmc.likelihood.structure import INDEPENDENT, Structure


class Likelihood:
    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self.structure, self.data = structure, data
        self._time, self._lower, self._log_narrow = read_times(data)

    @cached_property
    def _exit(self) -> Hazards:
        return Hazards(self.structure, self.data, self._time)

    @cached_property
    def _earlier(self) -> list[Hazards | None]:
        data = self.data
        return [
            None if time is None else Hazards(self.structure, data, time)
            for time in (data.entry, self._lower, data.since)
        ]

    def margins(self, z: Value) -> tuple[Value, Readings]:
        """Each subject's log hazard, and its log cumulative hazards."""
        log_hazard, log_H = self._exit.logs(z)
        if self._log_narrow is not None:
            log_hazard = log_hazard + self._log_narrow
        return log_hazard, self._readings(z, log_H)

    def readings(self, z: Value) -> Readings:
        """The log cumulative hazards alone, which a Cox margin has too."""
        return self._readings(z, self._exit.log_cumulative(z))

    def _readings(self, z: Value, log_H: Value) -> Readings:
        entry, lower, since = (
            None if hazards is None else hazards.log_cumulative(z) for hazards in self._earlier
        )
        if since is not None:
            log_H = elementwise(log_between, since, log_H)
        return Readings(log_H, entry, lower)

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
