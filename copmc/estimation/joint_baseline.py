"""The baseline of a one-stage Cox fit, with its variance."""

import numpy as np

from copmc.estimation.baseline import Baseline, grid_slots, regression
from copmc.estimation.cox_joint import OneStageCox
from copmc.estimation.estimator import Solution


def joint_baseline(estimator: OneStageCox, solution: Solution, sandwich: bool) -> Baseline:
    """Each time's variance takes a linear solve, so it is exact on a grid.

    Between those times, its ratio to the variance under independence is interpolated.
    """
    (at, response), risk = estimator.fitted(solution.z), estimator.risk
    ties, size = at.ties, len(solution.z)
    jumps = ties.by_slot(at.rate)
    used = np.flatnonzero(jumps)
    values = risk.running(jumps)[used]
    slopes = [risk.running(ties.by_slot(at.rate * row))[used] for row in response]
    simple = np.sqrt(risk.running(ties.by_slot(at.rate**2))[used])

    pairs = zip(risk.strata, grid_slots(risk, 40 if len(used) < 20_000 else 12), strict=True)
    ranges = [(part.start, slot) for part, slots in pairs for slot in slots]
    slots = np.array([slot for _, slot in ranges])
    grid, rows = np.searchsorted(used, slots), []
    with np.errstate(all="ignore"):
        for first, last in ranges:
            gradient = ties.count * at.rate * ((first < ties.slot) & (ties.slot <= last))
            du = at.solve(gradient, 1e-4)[0]
            if sandwich:
                rows.append(at.product(du, np.zeros(size))[2])
            else:
                rows.append(risk.running(ties.by_slot(at.rate * du))[slots])
    found, places = np.array(rows), np.arange(len(used))
    if sandwich:
        influence = estimator.influence(solution)
        covariance = estimator.sandwich(influence)
        shared = regression(covariance, (influence * estimator.square_weight) @ found.T)
        residual = estimator.sandwich(found - shared.T @ influence)
        for slope, row in zip(slopes, shared, strict=True):
            slope += np.interp(places, grid, row / simple[grid]) * simple
    else:
        covariance, residual = estimator.model_covariance(solution), (found + found.T) / 2
    spread = np.sqrt(residual.diagonal()) + 1e-150
    return Baseline(
        np.log(values),
        np.reshape(slopes, (size, len(used))) / values,
        covariance,
        np.interp(places, grid, spread / simple[grid]) * simple / values,
        grid,
        residual / spread / spread[:, None],
    )
