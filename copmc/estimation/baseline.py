"""A Cox fit's baseline cumulative hazard, with Spiekerman and Lin's sandwich variance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.estimation.estimator import Estimator, Solution
from copmc.estimation.risk_sets import RiskSets
from copmc.estimation.semiparametric import CoxMargins, Semiparametric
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


def generating(estimator: Estimator, solution: Solution) -> tuple[Structure, Floats]:
    """The fitted model. For a Cox fit, its working vector starts with log Λ at each event time."""
    structure = estimator.structure
    if not isinstance(estimator, CoxMargins):
        return structure, solution.z
    risk, jumps = estimator.risk, estimator.baseline_jumps(solution)
    knots = map(np.append, risk.times, risk.follow_up)
    margins = tuple(structure.margin.placed(1.0, k) for k in knots)
    log_steps = np.log(risk.running(jumps)[jumps > 0])
    return replace(structure, margins=margins, empty=()), np.append(log_steps, solution.z)


def grid_slots(risk: RiskSets, most: int = 40) -> list[Integers]:
    """Some of each stratum's slots: denser at both ends, where few events change most."""
    points = int(np.clip(6 * most // len(risk.strata), 2, most))
    spacing = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    return [
        np.unique(part.start + 1 + np.rint(spacing * (len(times) - 1)).astype(int))[: len(times)]
        for part, times in zip(risk.strata, risk.times, strict=True)
    ]


def regression(covariance: Floats, cross: Floats) -> Floats:
    """The slopes on the parameters of whatever has these covariances with them."""
    scale = np.sqrt(covariance.diagonal())[:, None] + 1e-100
    return np.linalg.pinv(covariance / scale / scale.T, 1e-12, True) @ (cross / scale) / scale


def baseline(estimator: Semiparametric, solution: Solution) -> Baseline:
    """In O(N log N), without the matrix of each cluster's influence at each time.

    At fixed β that influence is a_i(t) − R_i(t) G(t), where G is common to all clusters, and a_i
    and R_i change only where one of the cluster's rows enters or leaves the risk set. So the sums
    of their squares and products are running totals of those changes.
    """
    model, risk, weight = solution.first.model, estimator.risk, estimator.square_weight
    influence, beta = estimator.influence(solution), estimator.structure.beta
    fall, own = model.jump_influence()
    G, relative = risk.running(fall), model.relative
    at_exit = -relative * G[risk.leave]
    at_exit[risk.events] += own
    slot, cluster = np.append(risk.enter, risk.leave), np.tile(estimator.cluster, 2)
    changes = np.array(
        [np.append(relative * G[risk.enter], at_exit), np.append(relative, -relative)]
    )

    if estimator.within is not None:
        changes *= np.tile(estimator.within, 2)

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
    slopes = regression(covariance, cross)
    variance = np.maximum(aa - 2 * G * aR + G**2 * RR - (slopes * cross).sum(axis=0), 0)

    used = np.flatnonzero(model.jumps)
    columns, grid = [], []
    for k, slots in enumerate(grid_slots(risk)):
        if not len(slots):
            continue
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
