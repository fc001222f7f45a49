"""Events known only to lie in (L, U].

Given W, such an event has the chance e^(−W s(L)) (1 − e^(−WΔ)), with Δ = s(U) − s(L). So its
subject counts in eq. (3) as censored at L, and φ^(d) becomes a mixed difference with the steps Δ.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value, elementwise
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.margins import Margin
from copmc.margins.visits import determined

# Below this share of its upper end, rounding costs an interval's difference more digits than the
# midpoint rule costs its integral. Both errors are about 1e-10 here.
_NARROW = 3e-6


def is_wide(data: SurvivalData) -> Booleans:
    """The intervals. A very narrow one counts as an exact event at its middle, times its width."""
    lower = data.time if data.lower is None else data.lower
    return data.time - lower > _NARROW * data.time


def read_times(data: SurvivalData) -> tuple[Floats, Floats | None, Floats | None]:
    """Each subject's upper and lower time, and the log of a width by which to scale its hazard."""
    if data.lower is None or not (narrow := (data.lower < data.time) & ~is_wide(data)).any():
        return data.time, data.lower, None
    middle, width = (data.lower + data.time) / 2, np.where(narrow, data.time - data.lower, 1.0)
    return np.where(narrow, middle, data.time), np.where(narrow, middle, data.lower), np.log(width)


def check_determined(margins: Sequence[Margin], data: SurvivalData) -> None:
    """Raise if the visits cannot show a baseline. A search could end anywhere on that ridge."""
    if data.lower is None:
        return
    for code, margin in enumerate(margins):
        own, baseline = data.stratum == code, getattr(margin, "latency", margin)
        if not (event := data.event[own]).any():
            continue
        if (count := determined(baseline, data.lower[own], data.time[own], event)) < baseline.size:
            where = " in a stratum" * (len(margins) > 1)
            raise DataError(
                f"The data show survival only at the visits, which determine {count} of the "
                f"{baseline.size} parameters of {baseline!r}{where}. "
                'Use margin="piecewise_exponential" without cuts=, which then cuts at visits, '
                "or give priors=."
            )


def log_width(log_lower: Value, log_upper: Value) -> Value:
    """log Δ. The gap is a step of its own, so that its tangents cancel before they are scaled."""
    return elementwise(_log_width, log_lower - log_upper, log_upper)


def _log_width(gap: Any, log_upper: Any) -> Any:
    return log_upper + pt.log(-pt.expm1(pt.switch(gap < 0, gap, -1e-100)))
