"""A score test of a parametric margin against one whose log cumulative hazard can bend."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Value, dot, elementwise
from copmc.estimation.estimator import Estimator, inverse_information
from copmc.likelihood.terms import Likelihood
from copmc.margins.base import Features, Margin
from copmc.margins.cure import Cure
from copmc.numerics.objective import differentiate
from copmc.parameters import Parameter, real


class _Bent(Margin):
    """log H + γ′b(x), with x the standardised log time. It is evaluated at γ = 0 only."""

    name = "bent"

    def __init__(self, base: Margin, spread: float, bends: int) -> None:
        self.base, self.unit, self.spread, self.bends = base, base.unit, spread, bends

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.base.parameters, *[real("bend")] * self.bends)

    def to_user_time(self) -> tuple[Floats, Floats, Floats]:
        raise NotImplementedError

    def features(self, time: Floats) -> Features:
        log_time = np.log(time / self.unit)
        x = np.clip(log_time / self.spread, -8, 8)
        root = np.sqrt(1 + x * x)
        basis = np.array([root, x / root, x][: self.bends])
        slopes = np.array([x / root, root**-3, 1 + 0 * x][: self.bends]) * (np.abs(x) < 8)
        return self.base.features(time), basis, slopes / self.spread, log_time

    def log_cumulative_hazard(self, z: Value, features: Features, linear: Value) -> Value:
        size = self.base.size
        own = self.base.log_cumulative_hazard(z[:size], features[0], linear)
        return own + dot(z[size:], features[1])

    def log_hazard(self, z: Value, features: Features, linear: Value, log_H: Value) -> Value:
        size, (own, basis, slopes, log_time) = self.base.size, features
        log_H = log_H - (bend := dot(z[size:], basis))
        log_h = self.base.log_hazard(z[:size], own, linear, log_H)
        return elementwise(_bent_hazard, log_h, log_H - log_time, dot(z[size:], slopes)) + bend


def _bend(margin: Margin, spread: float, count: int) -> Margin:
    # On a cure's plateau there is no hazard to bend, and the scores would have no variance.
    if isinstance(margin, Cure):
        return margin.around(_Bent(margin.latency, spread, count))
    return _Bent(margin, spread, count)


def _bent_hazard(log_h: Any, log_average: Any, slope: Any) -> Any:
    return log_h + pt.log1p(slope * pt.exp(pt.minimum(log_average - log_h, 50.0)))


def shape_statistic(estimator: Estimator, z: Floats, independent: bool) -> tuple[float, int]:
    """The statistic, with a sandwich variance, and its degrees of freedom.

    `z` maximises the likelihood under independence, which leaves the copula out of the test, or
    else the whole one. The strata share their bends.
    """
    data = estimator.data
    structure = estimator.structure.independent() if independent else estimator.structure
    z, logs = z[: structure.size], np.log(data.time[data.event & (data.time > 0)])
    spread = max(logs[:: 1 + len(logs) // 5_000].std(), 1e-6) if len(logs) else 1.0
    # Larger margins have a slope in log time already.
    count = 2 + all((m.latency if isinstance(m, Cure) else m).size == 1 for m in structure.margins)
    margins = tuple(_bend(margin, spread, count) for margin in structure.margins)
    bent = replace(structure, margins=margins, empty=())
    added = np.flatnonzero([p.name == "bend" for m in bent.margins for p in m.parameters])
    own, wide = np.delete(np.arange(bent.size), added), np.zeros(bent.size)
    wide[own] = z
    blocks = [Likelihood(bent, block.data).full for block in estimator.blocks]
    at = differentiate(blocks, wide, data.weight)
    assert at.scores is not None
    inverse = inverse_information(at.hessian[np.ix_(own, own)], structure.fixed(z))
    efficient = at.scores[added] + at.hessian[np.ix_(added, own)] @ inverse @ at.scores[own]
    efficient = efficient.reshape(-1, count, len(data.weight)).sum(axis=0)
    score = efficient @ data.weight
    variance = estimator.sandwich(efficient)
    return float(score @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ score), count
