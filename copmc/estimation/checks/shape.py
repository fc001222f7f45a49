"""A score test of a parametric margin against one whose log cumulative hazard can bend."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Tape, Value, dot, elementwise
from copmc.estimation.estimator import Estimator, Stage
from copmc.likelihood.terms import Likelihood
from copmc.margins.base import Features, Margin
from copmc.margins.cure import Cure
from copmc.parameters import Parameter


class _Bent(Margin):
    """log H + γ′b(x), with x the standardised log time. γ is `bends`, a tape's node at 0."""

    name = "bent"

    def __init__(self, base: Margin, spread: float, bends: Value) -> None:
        self.base, self.unit, self.spread, self.bends = base, base.unit, spread, bends

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.base.parameters

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        raise NotImplementedError

    def features(self, time: Floats) -> Features:
        log_time = np.log(time / self.unit)
        x = np.clip(log_time / self.spread, -8, 8)
        root, count = np.sqrt(1 + x * x), len(self.bends.value)
        basis = np.array([root, x / root, x][:count])
        slopes = np.array([x / root, 1 / (root * root * root), 1 + 0 * x][:count]) * (np.abs(x) < 8)
        return self.base.features(time), basis, slopes / self.spread, log_time

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        own = self.base.log_cumulative_hazard(z, features[0], linear)
        return own + dot(self.bends, features[1])

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        own, basis, slopes, log_time = features
        log_H = log_H - (bend := dot(self.bends, basis))
        log_h = self.base.log_hazard(z, own, linear, log_H)
        return elementwise(_bent_hazard, log_h, log_H - log_time, dot(self.bends, slopes)) + bend


def _bend(margin: Margin, spread: float, bends: Value) -> Margin:
    # On a cure's plateau there is no hazard to bend, and the scores would have no variance.
    if isinstance(margin, Cure):
        return margin.around(_Bent(margin.latency, spread, bends))
    return _Bent(margin, spread, bends)


def _bent_hazard(log_h: Any, log_average: Any, slope: Any) -> Any:
    return log_h + pt.log1p(slope * pt.exp(pt.minimum(log_average - log_h, 50.0)))


def shape_statistic(
    estimator: Estimator, z: Floats, stage: Stage, independent: bool
) -> tuple[float, int]:
    """The statistic, with a sandwich variance, and its degrees of freedom.

    `z` solves the equations of `stage`. These are of the likelihood under independence, which
    leaves the copula out of the test, or else of the whole one. The strata share their bends.
    """
    data = estimator.data
    structure = estimator.structure.independent() if independent else estimator.structure
    z, times = z[: structure.size], data.time.compress(data.event & (data.time > 0))
    spread = max(np.log(times[:: 1 + len(times) // 5_000]).std(), 1e-6) if len(times) else 1.0
    # Larger margins have a slope in log time already.
    count = 2 + all((m.latency if isinstance(m, Cure) else m).size == 1 for m in structure.margins)
    scores, gradient, cross = [], np.zeros(len(z)), np.zeros((count, len(z)))
    for block in estimator.blocks:
        # The stage has the rest of the Hessian, so only the bends are directions on the tape.
        tape = Tape(2)
        bends, own = tape.parameters(np.zeros(count)), tape.watch(z)
        margins = tuple(_bend(margin, spread, bends) for margin in structure.margins)
        terms = Likelihood(replace(structure, margins=margins), block.data).full(own)
        tape.backward(terms, block.data.weight)
        scores.append(terms.directions())
        gradient += own.adjoint
        cross += own.curvature
    added, response = np.hstack(scores), cross @ stage.inverse
    score = added @ data.weight + response @ gradient
    variance = estimator.sandwich(added + response @ stage.scores)
    return float(score @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ score), count
