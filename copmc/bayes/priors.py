"""A model's priors: the defaults, with any that the user replaced by name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Integers
from copmc.autodiff import Value, dot, elementwise
from copmc.bayes.defaults import Defaults
from copmc.bayes.variables import variables
from copmc.data import SurvivalData
from copmc.errors import DataError, unknown_name
from copmc.likelihood.structure import Structure

if TYPE_CHECKING:
    from copmc.bayes.chosen import ChosenPrior


class Priors:
    """The priors are on a vector y that mixes two scales.

    Where the default holds, y is the working value. Where the user chose, it is the reported
    parameter, unconstrained. So y = A z + B exp(z) + c, and its Jacobian is constant.
    """

    def __init__(self, structure: Structure, data: SurvivalData, choice: Any) -> None:
        if isinstance(choice, str) and choice not in ("flat", "default"):
            raise unknown_name("choice of priors called", choice, ("flat", "default"))
        if not isinstance(choice, str | Mapping | None):
            raise DataError('priors= must be "flat", "default" or a dict of PyMC distributions.')
        self.structure, self.flat = structure, choice == "flat"
        self.defaults = Defaults.of(structure, data)
        self.chosen = _resolve(structure, choice) if isinstance(choice, Mapping) else []
        self.by_default = np.ones(structure.size, dtype=bool)
        for places, _ in self.chosen:
            self.by_default[places] = False

        A, B, c = structure.affine
        reported = ~self.by_default
        first = structure.association.start
        terms = slice(first, first + len(structure.dependence))
        if structure.saturated and reported[terms].any():
            # Groups' own values cannot be mixed with coefficients, so all are coefficients.
            reported[terms] = True
            self.defaults.scale[terms] = np.linalg.norm(structure.contrast, axis=1)
        self._A = np.where(reported[:, None], A, np.eye(structure.size))
        self._B, self._c = B * reported[:, None], c * reported
        self._inverse, self._curved = np.linalg.inv(self._A), self._B.any(axis=0) * 1.0

    def to_working(self, y: Value) -> Value:
        if not self.chosen:
            return y
        # The values inside exp are the same on both scales.
        bent = dot(elementwise(_exp_where, y, self._curved), self._B.T)
        return dot(y - self._c - bent, self._inverse.T)

    def from_working(self, z: Floats) -> Floats:
        return self._A @ z + self._B @ np.exp(z * self._curved) + self._c

    def pull_back(self, y: Floats, gradient: Floats, hessian: Floats | None) -> tuple[Floats, Any]:
        """Derivatives in the working vector, as derivatives in y."""
        if not self.chosen:
            return gradient, hessian
        bend = self._inverse @ self._B * np.exp(y * self._curved)
        jacobian = self._inverse - bend
        if hessian is not None:
            hessian = jacobian.T @ hessian @ jacobian - np.diag(gradient @ bend)
        return gradient @ jacobian, hessian

    def log_density(self, y: Floats, order: int) -> tuple[float, Floats, Floats]:
        """The densities as they were declared, with no Jacobian, and derivatives in y."""
        terms, gradient, bend = (part * self.by_default for part in self.defaults.log_density(y))
        value, hessian = terms.sum(), np.diag(bend)
        for places, prior in self.chosen:
            found = prior.log_density(y[places], order)
            value, gradient[places] = value + found[0], found[1]
            if order == 2:
                hessian[np.ix_(places, places)] = found[2]
        return float(value), gradient, hessian

    def penalty(self, z: Floats) -> tuple[float, Floats, Floats]:
        """The same in the working vector, for the MAP."""
        with np.errstate(all="ignore"):
            value, gradient, hessian = self.log_density(self.from_working(z), 2)
            bend = self._B * np.exp(z * self._curved)
            jacobian = self._A + bend
            hessian = jacobian.T @ hessian @ jacobian + np.diag(gradient @ bend)
            return value, gradient @ jacobian, hessian

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The model's bounds, narrowed where a prior's support bounds one working value."""
        lower, upper = (bound.copy() for bound in self.structure.bounds)
        alone = (np.count_nonzero(self._A, axis=1) == 1) & ~self._B.any(axis=1)
        for places, prior in self.chosen:
            for k, low, high in zip(places, prior.lower, prior.upper, strict=True):
                if alone[k] and self._A[k, k] > 0:
                    lower[k] = max(lower[k], (low - self._c[k]) / self._A[k, k] + 1e-10)
                    upper[k] = min(upper[k], (high - self._c[k]) / self._A[k, k] - 1e-10)
        return lower, upper

    def supported(self, z: Floats) -> Floats:
        """The same point, moved where need be to where the priors have density."""
        y = self.from_working(z)
        for places, prior in self.chosen:
            inside = (y[places] > prior.lower) & (y[places] < prior.upper)
            y[places] = np.where(inside, y[places], prior.inside)
        return self.to_working(y)

    def require_proper(self) -> None:
        if self.flat:
            raise DataError(
                "Flat priors give no proper distribution: the likelihood levels off towards "
                "independence. Leave priors= out, or give proper ones."
            )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws of the working vector."""
        self.require_proper()
        y = self.defaults.draw(rng, count)
        for places, prior in self.chosen:
            y[:, places] = prior.draw(rng, count)
        return np.array([self.to_working(row) for row in y])


def _exp_where(y: Any, curved: Any) -> Any:
    return pt.exp(y * curved)


def _resolve(
    structure: Structure, choice: Mapping[str, Any]
) -> list[tuple[Integers, "ChosenPrior"]]:
    """A name is one parameter, such as `beta[age]`, or all the others of a kind, such as `beta`."""
    from copmc.bayes.chosen import chosen_prior

    known = {name: variable.places for name, variable in variables(structure).items()}
    known |= {name: np.array([k]) for k, name in enumerate(structure.names)}
    single = [structure.names.index(name) for name in choice if name in structure.names]
    found = []
    for name, distribution in choice.items():
        if name not in known:
            raise unknown_name("parameter", name, known)
        places = known[name] if name in structure.names else np.setdiff1d(known[name], single)
        if len(places):
            parameter = structure.parameters[places[0]]
            found.append((places, chosen_prior(name, parameter, len(places), distribution)))
    return found
