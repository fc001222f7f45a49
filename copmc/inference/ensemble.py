"""The uncertainty of any function of the parameters: by the delta method, or over draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from copmc.arrays import Floats
from copmc.errors import check_level
from copmc.estimation.baseline import Baseline
from copmc.inference.wald import critical_value
from copmc.likelihood.structure import Structure

type Function = Callable[[Floats], Floats]

_STEP = 0.01  # In standard errors. The central difference is then right to about 1e-5.


@dataclass(frozen=True, eq=False)
class Delta:
    structure: Structure
    z: Floats  # For a Cox fit, the baseline's steps come first.
    covariance: Floats
    baseline: Baseline | None = None
    df: Floats | None = None  # Of each parameter's t reference.

    def critical(self, level: float, function: Function) -> Floats | float:
        """How many errors an interval reaches to either side.

        Its degrees of freedom are the parameters' harmonic mean, by what each adds to its variance.
        """
        if self.df is None or not len(self.df):
            return critical_value(level)
        total, weighted, steps = np.zeros(()), np.zeros(()), len(self.z) - len(self.df)
        directions = np.diag(np.sqrt(np.maximum(self.covariance.diagonal(), 0)))
        with np.errstate(all="ignore"):
            centre = function(self.z)
            for direction, df in zip(directions, self.df, strict=True):
                moved = self.z + _STEP * np.append(np.zeros(steps), direction)
                share = np.nan_to_num((function(moved) - centre) / _STEP, posinf=0, neginf=0) ** 2
                total, weighted = total + share, weighted + share / df
            # The rest is a Cox baseline's, which is taken to be as well known as most parameters.
            rest = np.nan_to_num(self.error(function) ** 2 - total).clip(0) if steps else 0.0
            rest += 1e-200
            return critical_value(level, (total + rest) / (weighted + rest / np.median(self.df)))

    def _directions(self) -> Iterator[Floats]:
        scale = np.sqrt(np.maximum(self.covariance.diagonal(), 0))[:, None] + 1e-150
        values, vectors = np.linalg.eigh(self.covariance / scale / scale.T)
        for direction in (scale * vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-14]:
            steps = np.zeros(0) if self.baseline is None else direction @ self.baseline.slopes
            yield np.append(steps, direction)
        if self.baseline is not None:
            for steps in self.baseline.residual_directions():
                yield np.append(steps, np.zeros(len(self.covariance)))

    def error(self, function: Function) -> Floats:
        variance = np.zeros(())
        with np.errstate(all="ignore"):
            for direction in self._directions():
                change = function(self.z + _STEP * direction) - function(self.z - _STEP * direction)
                variance = variance + (change / (2 * _STEP)) ** 2
        return np.sqrt(variance)

    def summarise(self, function: Function, back: Function, level: float | None) -> Floats:
        """The estimate and, with a level, its limits. `back` undoes the scale of `function`."""
        with np.errstate(all="ignore"):
            centre = function(self.z)
            if level is None:
                return back(centre)[None]
            reach = self.critical(level, function) * self.error(function)
            ends = np.sort([back(centre - reach), back(centre + reach)], axis=0)
            return np.array([back(centre), *ends])


@dataclass(frozen=True, eq=False)
class Draws:
    structure: Structure
    draws: Floats

    @property
    def z(self) -> Floats:
        return self.draws.mean(axis=0)

    def error(self, function: Function) -> Floats:
        with np.errstate(all="ignore"):
            return np.std([function(z) for z in self.draws], axis=0)

    def summarise(self, function: Function, back: Function, level: float | None) -> Floats:
        """The posterior mean and, with a level, the equal-tailed interval."""
        with np.errstate(all="ignore"):
            values = np.array([back(function(z)) for z in self.draws])
        if level is None:
            return values.mean(axis=0)[None]
        tail = (1 - check_level(level)) / 2
        ends = np.quantile(values, [tail, 1 - tail], axis=0, method="nearest")
        return np.array([values.mean(axis=0), *ends])


type Ensemble = Delta | Draws


def thinned(draws: Floats, most: int) -> Floats:
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]
