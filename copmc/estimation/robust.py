"""The sandwich, corrected for few and unequal clusters, and its degrees of freedom.

A fit leans towards each cluster by that cluster's share h of the information, so its score comes
out too small. It is raised by a power of 1/(1 − h): Bell and McCaffrey take ½, and Mancl and
DeRouen 1. The degrees of freedom are Satterthwaite's, under Imbens and Kolesár's working model: a
cluster's scores vary by its information, plus a shift in the baseline's level that its subjects
share. Each stage of an estimator is treated by itself.
"""

from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data.survival import SurvivalData
from copmc.estimation.estimator import Estimator, Solution, Stage
from copmc.estimation.shares import design_shares

_POWER = 0.6  # ½ is unbiased in a linear model, and here covered half a point too seldom.
_MAX_LEVERAGE = 0.9
_CLUSTERS, _ENTRIES = 200, 30_000_000  # Beyond these, the clusters' leverage is negligible.


class Robust(NamedTuple):
    influence: Floats
    df: Floats  # For each reported parameter.
    inflation: float  # Of the error of the baseline's level.


def robust(estimator: Estimator, solution: Solution) -> Robust:
    structure, data = estimator.structure, estimator.data
    most = max(min(_CLUSTERS, _ENTRIES // (structure.size + 1) ** 2), 20)
    chosen, jacobian = _weightiest(data, most), structure.jacobian(solution.z)
    stages = [_Corrected(stage, data, chosen) for stage in estimator.stages(solution)]
    df = np.concatenate([each.df(jacobian[each.part, each.part]) for each in stages])
    influence = estimator.influence(solution, [each.scores for each in stages])
    return Robust(influence, df, stages[0].inflation)


def _weightiest(data: SurvivalData, most: int) -> Integers:
    if len(data.clusters) <= most:
        return np.arange(len(data.clusters))
    events = data.events_per_cluster * data.weight / data.count
    shares = np.vstack([design_shares(data), events / (events @ data.count)])
    return np.argpartition(-shares.max(axis=0), most)[:most]


class _Corrected:
    """One stage, in coordinates in which its whole information is the identity."""

    def __init__(self, stage: Stage, data: SurvivalData, chosen: Integers) -> None:
        self.part, self.scores, self.inflation = stage.part, stage.scores.copy(), 1.0
        self._free = free = np.flatnonzero(stage.inverse.diagonal() > 0)
        scale = np.sqrt(stage.inverse.diagonal()[free])[:, None]
        values, vectors = np.linalg.eigh(stage.inverse[np.ix_(free, free)] / scale / scale.T)
        roots = np.sqrt(values.clip(1e-14))
        self._root, back = scale * vectors * roots, vectors / roots / scale
        self._copies, self._others = data.count[chosen], np.delete(data.count, chosen).sum()
        self._most = max(data.count.clip(1).sum() - 1, 1.0)

        sampling = (data.weight / data.count)[chosen]
        information = stage.information(chosen)[:, free[:, None], free] * sampling[:, None, None]
        values, vectors = np.linalg.eigh(self._root.T @ information @ self._root)
        values = values.clip(0, _MAX_LEVERAGE)[:, None]
        self._leverage = (vectors * values) @ vectors.mT
        self._factor = (vectors * (1 - values) ** -_POWER) @ vectors.mT
        raised = np.einsum("kij,jk->ik", self._factor, self._root.T @ stage.scores[free][:, chosen])
        self.scores[np.ix_(free, chosen)] = back @ raised

        self._variance = self._leverage * sampling[:, None, None]
        if stage.level is not None and (level := stage.level[free] @ back).any():
            shift = self._leverage @ level
            expected, seen = shift @ level, (level @ raised * sampling) ** 2
            excess = (
                self._copies @ (seen - expected * sampling) / (self._copies @ expected**2 + 1e-300)
            )
            self._variance += max(excess, 0.0) * shift[:, :, None] * shift[:, None]
            before, after = (
                (stage.level @ s) ** 2 @ data.count for s in (stage.scores, self.scores)
            )
            self.inflation = max(float(after / (before + 1e-300)), 1.0) ** 0.5

    def df(self, contrasts: Floats) -> Floats:
        """Two moments of each contrast's estimated variance, matched to a chi-squared law."""
        copies, found = self._copies, np.empty(len(contrasts))
        padded = np.pad(contrasts, ((0, 0), (0, len(self.scores) - len(contrasts))))
        rest = np.eye(len(self._free)) - np.tensordot(copies, self._leverage, 1)
        rest *= self._others > 0
        total = np.tensordot(copies, self._variance, 1) + rest
        for k, contrast in enumerate(padded[:, self._free] @ self._root):
            weights = self._factor @ (contrast / (np.linalg.norm(contrast) + 1e-300))
            own, lean = (
                np.einsum("kij,kj->ki", m, weights) for m in (self._variance, self._leverage)
            )
            alone, cross = (own * weights).sum(axis=1), own @ lean.T
            shared = lean @ total @ lean.T - cross - cross.T
            others = max(contrast @ rest @ contrast / (contrast @ contrast + 1e-300), 0.0)
            mean = copies @ (alone + shared.diagonal()) + others
            square = copies @ (shared**2 @ copies + alone * (alone + 2 * shared.diagonal()))
            square += others**2 / max(self._others, 1.0)
            found[k] = mean**2 / square if square > 0 else self._most
        return found.clip(1.0, self._most)
