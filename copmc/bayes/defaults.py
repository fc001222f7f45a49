"""The default priors: independent and proper on the working scale, so free of the data's units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.data import SurvivalData
from copmc.estimation.parametric import crude_start
from copmc.likelihood.structure import Structure
from copmc.parameters import Parameter

_UNIFORM = Parameter("p", high=1.0)  # The logistic density is the slope of the inverse logit.


@dataclass(frozen=True, eq=False)
class Defaults:
    """A normal or a logistic law for each working value."""

    centre: Floats
    scale: Floats
    logistic: Booleans

    @classmethod
    def of(cls, structure: Structure, data: SurvivalData) -> "Defaults":
        centre, scale = crude_start(structure, data), np.full(structure.size, 2.5)
        for margin, place in zip(structure.margins, structure.baselines, strict=True):
            shapes = [5.0 if p.name == "gamma" else 1.5 for p in margin.parameters]
            scale[place] = np.where(margin.level, 3.0, shapes)
        logistic = np.zeros(structure.size, dtype=bool)
        part = structure.association
        centre[part], scale[part] = 0.0, 1.0
        logistic[part] = [np.isfinite(parameter.low) for parameter in structure.working[part]]
        return cls(centre, scale, logistic)

    def log_terms(self, y: Floats) -> Floats:
        x = (y - self.centre) / self.scale
        normal = -(x * x + np.log(2 * np.pi)) / 2
        return np.where(self.logistic, _UNIFORM.log_slope(x)[0], normal) - np.log(self.scale)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        shape = (count, len(self.centre))
        x = np.where(self.logistic, rng.logistic(size=shape), rng.standard_normal(shape))
        return self.centre + self.scale * x


class Summed:
    """The log density of some of the values, in few operations: a sampler's every step needs it."""

    def __init__(self, defaults: Defaults, used: Booleans) -> None:
        self._centre, self._precision = (
            defaults.centre,
            used * ~defaults.logistic / defaults.scale**2,
        )
        self._top = float(defaults.log_terms(defaults.centre) @ used)
        places = np.flatnonzero(used & defaults.logistic).tolist()
        self._logistic = [(k, float(defaults.scale[k])) for k in places]

    def __call__(self, y: Floats, order: int) -> tuple[float, Floats, Any]:
        back = self._centre - y
        gradient = back * self._precision
        value = self._top - float(back.dot(gradient)) / 2
        hessian = np.diag(-self._precision) if order == 2 else None
        for k, scale in self._logistic:
            x = back.item(k) / scale
            value -= abs(x) + 2 * math.log((1 + math.exp(-abs(x))) / 2)
            gradient[k] = (half := math.tanh(x / 2)) / scale
            if hessian is not None:
                hessian[k, k] = (half * half - 1) / 2 / scale**2
        return value, gradient, hessian
