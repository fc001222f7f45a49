"""Subjects' risk given what has been seen of their clusters so far."""

from dataclasses import replace

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.autodiff import elementwise
from copmc.data import SurvivalData
from copmc.likelihood.structure import Structure
from copmc.likelihood.terms import Likelihood


def seen_until(data: SurvivalData, time: Floats | float) -> SurvivalData:
    """The outcomes as they stood at that time. No interval may hold it."""
    over = data.time <= time
    until = np.where(over, data.time, time)
    lower = None if data.lower is None else np.where(over, data.lower, until)
    return replace(data, entry=None).with_outcomes(until, data.event & over, lower)


def log_population(structure: Structure, z: Floats, data: SurvivalData, log_H: Floats) -> Floats:
    """The log cumulative hazard of subjects from unknown clusters, from their margins'."""
    if not structure.kind.conditional:
        return log_H
    eta = structure.eta(z[structure.association], data.dependence_design)
    own = [value[data.clusters.codes] if value.ndim else value for value in eta]
    return structure.kind.log_population(log_H, *own)


class History:
    """Observed clusters, under one value of the working vector."""

    def __init__(self, structure: Structure, z: Floats, data: SurvivalData) -> None:
        eta = structure.eta(z[structure.association], data.dependence_design)
        self.readings = Likelihood(structure, data).readings(z)
        self._mixing = structure.kind.mixing(eta, self.readings, data)
        self._level = len(data.levels)
        self._group = (data.levels[-1].groups if data.levels else data.clusters).codes
        self._kind, self._eta = structure.kind.at_level(eta, self._level)

    def mean_mixing(self) -> Floats:
        """E W for each subject."""
        groups = np.arange(self._group[-1] + 1)
        return np.exp(self._mixing.log_moment(groups, 1, level=self._level))[self._group]

    def still_to_come(self, subjects: Integers, log_H: Floats) -> Floats:
        """For subjects still at risk, −log of the chance to last until their margins reach H."""
        groups = self._group[subjects]
        eta = [value[groups] if np.ndim(value) else value for value in self._eta]
        before, after = (
            elementwise(self._kind.log_inverse, values, *eta)
            for values in (self.readings.exit[subjects], log_H)
        )
        log_rise = after + np.log(np.maximum(-np.expm1(np.minimum(before - after, 0)), 1e-300))
        return np.maximum(-self._mixing.log_moment(groups, 0, log_rise, self._level), 0)
