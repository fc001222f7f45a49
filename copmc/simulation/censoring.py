"""Censoring times: estimated from data, or tuned to a share of the subjects."""

import numpy as np

from copmc.arrays import Floats
from copmc.data.survival import SurvivalData
from copmc.errors import DataError


class EstimatedCensoring:
    """A censored subject keeps its censoring time. Any other draws one beyond its own time.

    The draw is from its stratum's reverse Kaplan-Meier curve. So the censoring keeps what the
    data show of its pattern between clusters and covariates.
    """

    def __init__(self, data: SurvivalData) -> None:
        self.data, self._strata = data, []
        for code in np.unique(data.stratum):
            own = data.stratum == code
            time, weight, censored = data.time[own], data.subject_weight[own], ~data.event[own]
            times, place = np.unique(time[censored], return_inverse=True)
            leaving = np.bincount(place, weight[censored], len(times))
            # An event comes before a censoring at the same time.
            staying = _weight_beyond(time, weight, times, "right")
            if data.entry is not None:
                staying = staying - _weight_beyond(data.entry[own], weight, times, "left")
            hazard = np.cumsum(np.log1p(leaving / np.maximum(staying, 1e-30 * leaving)))
            subjects = np.flatnonzero(own & data.event)
            passed = np.append(0.0, hazard)[np.searchsorted(times, data.time[subjects])]
            self._strata.append((subjects, passed, hazard, np.append(times, np.inf)))

    def draw(self, rng: np.random.Generator) -> Floats:
        drawn = self.data.time.copy()
        for subjects, passed, hazard, times in self._strata:
            reached = passed + rng.standard_exponential(len(subjects))
            drawn[subjects] = times[np.searchsorted(hazard, reached)]
        return drawn


def _weight_beyond(values: Floats, weight: Floats, times: Floats, side: str) -> Floats:
    order = np.argsort(values)
    tail = np.append(weight[order][::-1].cumsum()[::-1], 0.0)
    return tail[np.searchsorted(values[order], times, side)]  # type: ignore[call-overload]


def exponential_rate(event_times: Floats, share: float) -> float:
    """The rate of exponential censoring that censors this share of such event times."""
    never = np.isinf(event_times).mean()
    if share <= never:
        raise DataError(
            f"{never:.0%} of the subjects never have the event, so censoring= must exceed that."
        )
    centre = -np.log(np.median(event_times[np.isfinite(event_times)]))
    low, high = centre - 100, centre + 100
    for _ in range(24):
        middle = (low + high) / 2
        enough = 1 - np.exp(-np.exp(middle) * event_times).mean() > share
        low, high = (low, middle) if enough else (middle, high)
    return float(np.exp(middle))
