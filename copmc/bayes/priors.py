"""A model's priors: the defaults, with any that the user replaced by name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.bayes.defaults import Defaults, Summed
from copmc.bayes.scales import Scale
from copmc.bayes.smoothing import SMOOTHING, Walk
from copmc.bayes.variables import variables
from copmc.data import SurvivalData
from copmc.errors import DataError, unknown_name
from copmc.likelihood.structure import Structure

if TYPE_CHECKING:
    from copmc.bayes.chosen import ChosenPrior


class Priors:
    """The priors are on a vector y that mixes two scales.

    Where the default holds, y is the working value. Where the user chose, it is the reported
    parameter, unconstrained. Where a baseline is smoothed, it is the step from the working value
    before, and its density here is the one at σ = 1.
    """

    def __init__(
        self, structure: Structure, data: SurvivalData, choice: Any, smooth: bool = False
    ) -> None:
        if isinstance(choice, str) and choice not in ("flat", "default"):
            raise unknown_name("choice of priors called", choice, ("flat", "default"))
        if not isinstance(choice, str | Mapping | None):
            raise DataError('priors= must be "flat", "default" or a dict of PyMC distributions.')
        self.structure, self.flat = structure, choice == "flat"
        self.defaults = Defaults.of(structure, data)
        named = dict(choice) if isinstance(choice, Mapping) else {}
        self.walk = _walk(structure, named.pop(SMOOTHING.name, None)) if smooth else None
        self.chosen = _resolve(structure, named) if named else []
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
        A = np.where(reported[:, None], A, np.eye(structure.size))
        if self.walk is not None:
            steps = self.walk.steps
            self._check_walk(steps)
            A[steps, steps - 1] = -1.0
            self.defaults.centre[steps], self.defaults.scale[steps] = 0.0, self.walk.spacing
        self.scale = Scale(A, B * reported[:, None], c * reported)
        self._default_density = Summed(self.defaults, self.by_default)

    def _check_walk(self, steps: Integers) -> None:
        if self.flat:
            raise DataError('smooth=True is a prior, so it does not go with priors="flat".')
        if len(taken := steps[~self.by_default[steps]]):
            names = self.structure.names
            raise DataError(
                f"With smooth=True, {names[taken[0]]} follows a random walk and takes no other "
                f'prior. Give one for where the walk starts, "{names[steps[0] - 1]}", or for its '
                'scale, "smoothing".'
            )

    def log_density(self, y: Floats, order: int) -> tuple[float, Floats, Any]:
        """The densities as they were declared, with no Jacobian, and derivatives in y."""
        value, gradient, hessian = self._default_density(y, order)
        for places, prior in self.chosen:
            found = prior.log_density(y[places], order)
            value, gradient[places] = value + found[0], found[1]
            if order == 2:
                hessian[np.ix_(places, places)] = found[2]
        return float(value), gradient, hessian

    def log_terms(self, y: Floats, sigma: Floats) -> Floats:
        """The same for rows of draws, in a term for each parameter."""
        stretch = np.ones_like(y)
        if self.walk is not None:
            stretch[:, self.walk.steps] = sigma[:, None]
        terms = self.defaults.log_terms(y / stretch) - np.log(stretch)
        for places, prior in self.chosen:
            terms[:, places] = prior.log_terms(y[:, places])
        return terms

    def penalty(self, z: Floats) -> tuple[float, Floats, Floats]:
        """The density in the working vector, for the MAP."""
        with np.errstate(all="ignore"):
            value, *derivatives = self.log_density(self.scale.from_working(z), 2)
            return value, *self.scale.push_forward(z, *derivatives)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The model's bounds, narrowed where a prior's support bounds one working value."""
        lower, upper = (bound.copy() for bound in self.structure.bounds)
        A, B, c = self.scale.A, self.scale.B, self.scale.c
        alone = (np.count_nonzero(A, axis=1) == 1) & ~B.any(axis=1)
        for places, prior in self.chosen:
            for k, low, high in zip(places, prior.lower, prior.upper, strict=True):
                if alone[k] and A[k, k] > 0:
                    lower[k] = max(lower[k], (low - c[k]) / A[k, k] + 1e-10)
                    upper[k] = min(upper[k], (high - c[k]) / A[k, k] - 1e-10)
        return lower, upper

    def supported(self, z: Floats) -> Floats:
        """The same point, moved where need be to where the priors have density."""
        y = self.scale.from_working(z)
        for places, prior in self.chosen:
            inside = (y[places] > prior.lower) & (y[places] < prior.upper)
            y[places] = np.where(inside, y[places], prior.inside)
        return self.scale.to_working(y)

    def require_proper(self) -> None:
        if self.flat:
            raise DataError(
                "Flat priors give no proper distribution: the likelihood levels off towards "
                "independence. Leave priors= out, or give proper ones."
            )

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
        """Draws of the working vector, and of any smoothing prior's σ."""
        self.require_proper()
        y, sigma = self.defaults.draw(rng, count), None
        for places, prior in self.chosen:
            y[:, places] = prior.draw(rng, count)
        if self.walk is not None:
            sigma = np.exp(self.walk.prior.draw(rng, count))[:, 0]
            y[:, self.walk.steps] *= sigma[:, None]
        return self.scale.to_working(y), sigma


def _walk(structure: Structure, distribution: Any) -> Walk:
    if distribution is None:
        return Walk.of(structure, None)
    from copmc.bayes.chosen import chosen_prior

    return Walk.of(structure, chosen_prior(SMOOTHING.name, SMOOTHING, 1, distribution))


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
        if name == SMOOTHING.name:
            raise DataError('A prior for "smoothing" needs smooth=True.')
        if name not in known:
            raise unknown_name("parameter", name, known)
        places = known[name] if name in structure.names else np.setdiff1d(known[name], single)
        if structure.kind.levels and (places >= structure.association.start).any():
            raise DataError(
                f'"{name}" keeps its default prior in nested clusters: each level\'s dependence '
                "must exceed that of the level outside, which separate priors would not respect. "
                "Leave it out of priors=. az.psense_summary shows how much the default matters."
            )
        if len(places):
            parameter = structure.parameters[places[0]]
            found.append((places, chosen_prior(name, parameter, len(places), distribution)))
    return found
