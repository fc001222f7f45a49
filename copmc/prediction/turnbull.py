"""Turnbull's estimate of survival from intervals, with weights and delayed entry.

Its parameters are the hazards of the innermost intervals. In them the log-likelihood

    Σ −(Λ(lower) − Λ(entry)) + log(1 − exp(−(Λ(upper) − Λ(lower))))

is concave. EM steps alone take thousands of rounds, so convex-minorant steps come between them.
"""

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.errors import warn

_ROUNDS = 2_000
_TOLERANCE = 1e-8  # For the change of any survival probability in one round.


def turnbull(entry: Floats, lower: Floats, upper: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Corners to be joined by straight lines, since the data do not say where between it falls.

    `upper` is infinite for a censored subject, and equals `lower` for an exact event.
    """
    seen = np.isfinite(upper)
    lower = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    entry = np.minimum(np.where(entry > 0, entry, -1.0), lower)
    ends = np.append(upper[seen], entry)
    edges = np.unique(np.append(lower, ends))
    inner = np.isin(edges[:-1], lower) & np.isin(edges[1:], ends)
    left, right = edges[:-1][inner], edges[1:][inner]
    entered, first, last = (right.searchsorted(times, "right") for times in (entry, lower, upper))

    # Where nobody is known to get through, all have the event, and no other hazard is implied.
    survivors = _covering(entered, first, weight, len(right))
    unopposed = _covering(entered, first, np.ones(len(weight)), len(right)) < 0.5
    certain = unopposed & (_covering(first, last, seen * 1.0, len(right)) > 0.5)
    count, place = (np.append(0, np.cumsum(cells)) for cells in (certain, ~unopposed))
    open_ = seen & (count[first] == count[last])
    hazard = np.where(certain, np.inf, 0.0)
    if open_.any():
        spans = place[first[open_]], place[last[open_]]
        hazard[~unopposed] = _maximum(*spans, weight[open_], survivors[~unopposed])

    survival = np.exp(-np.append(0.0, hazard.cumsum()))
    corners = [entry.min(), *np.column_stack([left, right]).ravel(), edges[-1]]
    return np.maximum(corners, 0), np.repeat(survival, 2)


def _covering(first: Integers, last: Integers, values: Floats, cells: int) -> Floats:
    """For each cell, the total of the values whose span from `first` up to `last` holds it."""
    changes = np.bincount(first, values, cells + 1) - np.bincount(last, values, cells + 1)
    return changes.cumsum()[:-1]


def _maximum(first: Integers, last: Integers, weight: Floats, survivors: Floats) -> Floats:
    from scipy.optimize import isotonic_regression  # Slow to import, and a fit does not need it.

    cells = len(survivors)
    spans, codes = np.unique(first * (cells + 1) + last, return_inverse=True)
    (first, last), weight = np.divmod(spans, cells + 1), np.bincount(codes, weight)
    at_risk = survivors + _covering(first, last, weight, cells)

    def rises(hazard: Floats) -> Floats:
        total = np.append(0.0, hazard.cumsum())
        return (total[last] - total[first]).clip(1e-100, 300)

    def value(hazard: Floats) -> float:
        return float(weight @ np.log(-np.expm1(-rises(hazard))) - survivors @ hazard)

    hazard = np.full(cells, 1 / cells)
    for _ in range(_ROUNDS):
        before = np.exp(-hazard.cumsum())
        hazard = (
            hazard * _covering(first, last, -weight / np.expm1(-rises(hazard)), cells) / at_risk
        )

        # Newton's step in Λ with the Hessian's diagonal, made monotone.
        odds = 1 / np.expm1(rises(hazard))
        slope = -np.diff(_covering(first, last, weight * odds, cells) - survivors, append=0)
        bend = sum(np.bincount(k, weight * odds * (1 + odds), cells + 1) for k in (first, last))
        bend = np.asarray(bend)[1:] + 1e-10 * weight.mean()
        target = isotonic_regression(hazard.cumsum() + slope / bend, weights=bend).x
        step, reached = np.diff(np.maximum(target, 0), prepend=0) - hazard, value(hazard)
        trials = (hazard + step * 0.5**k for k in range(20))
        hazard = next((trial for trial in trials if value(trial) > reached), hazard)
        if np.abs(np.exp(-hazard.cumsum()) - before).max() < _TOLERANCE:
            return hazard
    warn("Turnbull's estimate had not quite settled, so do not rely on the detail of its curve.")
    return hazard
