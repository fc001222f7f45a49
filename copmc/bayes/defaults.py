"""The default priors: independent and proper on the working scale, so free of the data's units."""

from dataclasses import dataclass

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

    def log_density(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Each term, and its two derivatives."""
        x = (y - self.centre) / self.scale
        value, slope, bend = np.where(
            self.logistic, _UNIFORM.log_slope(x), (-(x * x + np.log(2 * np.pi)) / 2, -x, 0 * x - 1)
        )
        return value - np.log(self.scale), slope / self.scale, bend / self.scale**2

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        shape = (count, len(self.centre))
        x = np.where(self.logistic, rng.logistic(size=shape), rng.standard_normal(shape))
        return self.centre + self.scale * x
