"""A Cox fit's baseline cumulative hazard, with Spiekerman and Lin's sandwich variance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.estimation.estimator import Solution
from copmc.estimation.semiparametric import Semiparametric
from copmc.likelihood.structure import Structure


@dataclass(frozen=True, eq=False)
class Baseline:
    """log Λ at the centre of the covariates, over all strata's event times in turn.

    Its error is a regression on the parameters' errors plus a residual. The variance at each
    time is exact. The residual's correlation between times is interpolated from a grid.
    """

    log_values: Floats
    slopes: Floats  # A row for each working parameter.
    covariance: Floats  # The parameters' sandwich, to which the slopes belong.
    residual: Floats  # Standard deviations.
    grid: Integers
    correlation: Floats

    def residual_directions(self) -> Iterator[Floats]:
        """Vectors whose outer products sum to the residual's covariance."""
        if not len(self.grid):
            return
        values, vectors = np.linalg.eigh(self.correlation)
        factor = (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-9].T
        places = np.arange(len(self.log_values))
        length = np.sqrt(sum(np.interp(places, self.grid, row) ** 2 for row in factor) + 1e-300)
        for row in factor:
            yield np.interp(places, self.grid, row) * self.residual / length


def step_structure(estimator: Semiparametric) -> Structure:
    """The structure whose working vector starts with log Λ at each event time."""
    structure, risk = estimator.structure, estimator.risk
    knots = map(np.append, risk.times, risk.follow_up)
    return replace(structure, margins=tuple(structure.margin.placed(1.0, k) for k in knots))


def log_steps(estimator: Semiparametric, solution: Solution) -> Floats:
    jumps = solution.first.model.jumps
    return np.log(estimator.risk.running(jumps)[jumps > 0])


def baseline(estimator: Semiparametric, solution: Solution) -> Baseline:
    """In O(N log N), without the matrix of each cluster's influence at each time.

    At fixed β that influence is a_i(t) − R_i(t) G(t), where G is common to all clusters, and a_i
    and R_i change only where one of the cluster's rows enters or leaves the risk set. So the sums
    of their squares and products are running totals of those changes.
    """
    model, risk, weight = solution.first.model, estimator.risk, estimator.data.weight
    influence, beta = estimator.influence(solution), estimator.structure.beta
    fall, own = model.jump_influence()
    G, relative = risk.running(fall), model.relative
    at_exit = -relative * G[risk.leave]
    at_exit[risk.events] += own
    slot, cluster = np.append(risk.enter, risk.leave), np.tile(estimator.cluster, 2)
    changes = np.array(
        [np.append(relative * G[risk.enter], at_exit), np.append(relative, -relative)]
    )

    def total(values: Floats) -> Floats:
        return risk.running(np.bincount(slot, weight[cluster] * values, risk.size))

    stratum = np.tile(estimator.data.per_row(estimator.data.stratum)[risk.order], 2)
    order = np.argsort(cluster * risk.size + slot)
    runs = Groups(np.unique((cluster * len(risk.strata) + stratum)[order], return_counts=True)[1])
    after = np.empty_like(changes)
    after[:, order] = runs.cumsum(changes[:, order])
    before = after - changes
    aa, aR, RR = (
        total(after[j] * after[k] - before[j] * before[k]) for j, k in ((0, 0), (0, 1), (1, 1))
    )
    cross = np.reshape(
        [
            total(changes[0] * row[cluster]) - G * total(changes[1] * row[cluster])
            for row in influence
        ],
        (len(influence), risk.size),
    )
    covariance = (influence * weight) @ influence.T
    scale = np.sqrt(covariance.diagonal())[:, None] + 1e-100
    slopes = np.linalg.pinv(covariance / scale / scale.T, 1e-12, True) @ (cross / scale) / scale
    variance = np.maximum(aa - 2 * G * aR + G**2 * RR - (slopes * cross).sum(axis=0), 0)

    used = np.flatnonzero(model.jumps)
    points = int(np.clip(240 // len(risk.strata), 2, 40))
    columns, grid = [], []
    for k, part in enumerate(risk.strata):
        # Denser at both ends, where few events make the correlation change fastest.
        spacing = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
        slots = np.unique(part.start + 1 + np.rint(spacing * (len(risk.times[k]) - 1)).astype(int))
        inside = stratum == k
        cells = cluster[inside] * len(slots) + np.searchsorted(slots, slot[inside])
        a, R = (
            np.bincount(cells, row[inside], len(weight) * len(slots))
            .reshape(len(weight), -1)
            .cumsum(axis=1)
            for row in changes
        )
        columns.append(a - R * G[slots] - influence.T @ slopes[:, slots])
        grid.append(np.searchsorted(used, slots))
    residuals = np.hstack(columns) * np.sqrt(weight)[:, None]
    residuals /= np.linalg.norm(residuals, axis=0) + 1e-300

    slopes[beta] += risk.running(model.jump_slopes())
    values = risk.running(model.jumps)[used]
    return Baseline(
        np.log(values),
        slopes[:, used] / values,
        covariance,
        np.sqrt(variance[used]) / values,
        np.concatenate(grid),
        residuals.T @ residuals,
    )
