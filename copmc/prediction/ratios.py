"""The hazard of some subjects over that of a reference subject, as time goes by."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data import Schema
from copmc.errors import DataError, check_level
from copmc.inference.ensemble import Ensemble, Function
from copmc.prediction.beliefs import Stated
from copmc.prediction.conditional import Conditional
from copmc.prediction.knowledge import Knowledge, conditional
from copmc.prediction.tables import blank_beyond, table
from copmc.prediction.times import follow_up, snapped

_EARLY = -60.0  # A baseline's log H that stands for its start, where a ratio is a limit.


def hazard_ratio(
    ensemble: Ensemble,
    schema: Schema,
    new: Any,
    reference: Any,
    at: pd.Index,
    level: float | None,
    *,
    averaged: bool = True,
) -> pd.DataFrame:
    """Each hazard is that of the survivors in all clusters or, unless `averaged`, the margin's."""
    structure, level = ensemble.structure, None if level is None else check_level(level)
    subjects, labels = conditional(ensemble, schema, new, Knowledge())
    other, names = conditional(ensemble, schema, reference, Knowledge())
    if len(names) != 1:
        raise DataError(f"reference must be one subject, and it holds {len(names):,}.")
    cancels = (
        structure.margin.proportional
        and (subjects.subjects.stratum == other.subjects.stratum).all()
    )
    if not (cancels or structure.margin.parametric):
        raise DataError(
            "Cox baselines have no hazard rates, so they must cancel from the ratio. Give all "
            'subjects the stratum of the reference, or use margin="spline".'
        )
    if not cancels and at.min() == 0:
        raise DataError("These hazards may be 0 or infinite at time 0. Give positive times.")
    times = snapped(structure, at.to_numpy())
    above, below = (_log_hazard(side, times, cancels, averaged) for side in (subjects, other))
    found = ensemble.summarise(lambda z: above(z) - below(z), np.exp, level)
    ends = follow_up(structure, other.subjects)
    return table(blank_beyond(found, times[:, None] > ends, ends), at, labels)


def _log_hazard(subjects: Conditional, times: Floats, relative: bool, averaged: bool) -> Function:
    """As times by subjects. A `relative` one leaves out the baseline's hazard."""
    structure, count = subjects.structure, len(subjects.survived)
    cells, time = subjects.select(np.tile(np.arange(count), len(times))), np.repeat(times, count)
    if not averaged:
        cells = replace(cells, belief=Stated(np.zeros(len(time))))
    hazards, so_far = cells.hazards(time), cells.subjects.with_outcomes(time, cells.subjects.event)
    design = (
        so_far.design if so_far.episodes is None else so_far.design[so_far.episodes.subjects.last]
    )

    def log_hazard(z: Floats) -> Floats:
        if relative:
            log_h = (design - structure.centre) / structure.scale @ z[structure.beta]
            log_H = np.maximum(hazards.log_cumulative(z), log_h + _EARLY)
        else:
            log_h, log_H = hazards.logs(z)
        return (log_h + cells.log_hazard_ratio(z, log_H)).reshape(len(times), count)

    return log_hazard
