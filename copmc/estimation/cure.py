"""Whether follow-up is long enough to tell the cured from those whose event is still to come."""

import numpy as np

from copmc.arrays import Floats
from copmc.data import SurvivalData
from copmc.likelihood.structure import Structure
from copmc.margins.cure import Cure

_MOST_PENDING = 0.05


def short_follow_up(structure: Structure, data: SurvivalData, z: Floats) -> list[str]:
    """A warning for each stratum in which many of the uncured outlast the longest follow-up."""
    found = []
    for k, margin in enumerate(structure.margins):
        rows = data.stratum == k
        if not isinstance(margin, Cure) or not data.event[rows].any():
            continue
        end, own = data.time[rows].max(), z[structure.baselines[k]]
        linear = (data.design[rows] - structure.centre) / structure.scale @ z[structure.beta]
        margin = margin.among(None if data.cure_design is None else data.cure_design[rows])
        with np.errstate(over="ignore"):
            log_H = margin.uncured(own, margin.features(np.full(len(linear), end)), linear)
            uncured = data.subject_weight[rows] / (1 + np.exp(margin.log_odds(own)))
            pending = np.average(np.exp(-np.exp(log_H)), weights=uncured)
        if pending > _MOST_PENDING:
            where = f" in stratum {structure.strata[k]}" if structure.strata else ""
            found.append(
                f"Follow-up is too short to tell who is cured{where}: by the fit, {pending:.0%} of "
                f"the uncured are still free of the event at its end ({end:g}). The cured "
                "fraction rests on the margin's shape beyond the data. Report survival at a time "
                "within follow-up instead."
            )
    return found
