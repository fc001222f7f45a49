"""A model without its data: copula, margins, and the layout of their parameters.

Computation uses the working vector z: each stratum's baseline, the coefficients of centred and
scaled covariates, then the copula. It is free of the data's units. Reports use the paper's scale.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.autodiff import Value, dot
from copmc.copulas import Copula, Independence
from copmc.copulas.base import INDEPENDENCE
from copmc.data import Prepared
from copmc.errors import DataError, by_name, unknown_name
from copmc.likelihood import increments
from copmc.likelihood.adapting import (
    adapted_margin,
    dependence_contrast,
    design_scales,
    stratum_members,
)
from copmc.likelihood.kind import Kind
from copmc.margins import Margin
from copmc.output import plain
from copmc.parameters import Parameter, real

INDEPENDENT = Kind(Independence())
NO_EVENTS = "the stratum has no events"
_NO_HAZARD: dict[bool, dict[str, Any]] = {
    True: {"floor": -32.0, "at_low": NO_EVENTS},
    False: {"limit": 32.0, "at_high": NO_EVENTS},
}


@dataclass(frozen=True, eq=False)
class Structure:
    kind: Kind
    margins: tuple[Margin, ...]  # One for each stratum.
    strata: tuple[str, ...]  # Empty without strata.
    covariates: tuple[str, ...]
    centre: Floats
    scale: Floats
    # The dependence formula's columns, and the matrix from working values to its coefficients.
    dependence: tuple[str, ...]
    contrast: Floats
    # With as many distinct rows as columns, each working value is one group's own η. Each group
    # can then reach independence by itself.
    saturated: bool
    empty: tuple[int, ...] = ()  # The strata without events.

    @classmethod
    def of(cls, prepared: Prepared, kind: Kind, margin: Margin) -> "Structure":
        data, schema = prepared.data, prepared.schema
        strata = stratum_members(data, len(schema.strata_levels))
        margins = tuple(adapted_margin(margin, data, subjects) for subjects in strata)
        centre, scale = design_scales(data, margin)
        columns: tuple[str, ...] = ()
        contrast, saturated = np.eye(1), True
        if schema.dependence is not None and data.dependence_design is not None:
            columns = schema.dependence.columns
            contrast, saturated = dependence_contrast(data.dependence_design, data.weight)
        covariates = schema.covariates.columns
        return cls(
            kind,
            margins,
            schema.strata_levels,
            covariates,
            centre,
            scale,
            columns,
            contrast,
            saturated,
            tuple(
                k for k, rows in enumerate(strata) if schema.strata and not data.event[rows].any()
            ),
        )

    @property
    def copula(self) -> Copula:
        return self.kind.copula

    @property
    def margin(self) -> Margin:
        return self.margins[0]

    @property
    def ratio(self) -> str:
        """What exp(β) is."""
        return getattr(
            self.margin, "ratio", "hazard ratio" if self.margin.proportional else "time ratio"
        )

    @cached_property
    def baselines(self) -> list[slice]:
        ends = accumulate((margin.size for margin in self.margins), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @cached_property
    def beta(self) -> slice:
        return slice(self.baselines[-1].stop, self.baselines[-1].stop + len(self.covariates))

    @cached_property
    def marginal(self) -> slice:
        """All that comes before the copula's parameters."""
        return slice(0, self.beta.stop)

    @cached_property
    def association(self) -> slice:
        """The copula's parameters."""
        count = len(self.kind.parameters)
        return slice(self.beta.stop, self.beta.stop + (count and count + len(self.contrast) - 1))

    @property
    def size(self) -> int:
        return self.association.stop

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters as they are reported."""
        found: list[Parameter] = []
        strata = zip(self.margins, self.strata or [None], strict=True)
        for k, (margin, stratum) in enumerate(strata):
            for parameter, level in zip(margin.parameters, margin.level, strict=False):
                if level and k in self.empty:
                    parameter = replace(parameter, **_NO_HAZARD[_rises(margin)])
                base, _, index = parameter.name.removesuffix("]").partition("[")
                label = f"{base}[{stratum}, {index}]" if index else f"{base}[{stratum}]"
                found.append(parameter if stratum is None else replace(parameter, name=label))
        found += [real(f"beta[{column}]") for column in self.covariates]
        first = [real(f"dependence[{column}]") for column in self.dependence]
        return (*found, *(first or self.kind.parameters[:1]), *self.kind.parameters[1:])

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def working(self) -> tuple[Parameter, ...]:
        """The same, but with the ranges that hold for the working values."""
        found = list(self.parameters)
        for k in range(len(self.dependence) if self.saturated else 1) if self.dependence else ():
            found[self.beta.stop + k] = self.kind.parameters[0]
        return tuple(found)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        lower = [parameter.floor if parameter.at_low else -np.inf for parameter in self.working]
        return np.array(lower), np.array([parameter.limit for parameter in self.working])

    def edge(self, z: Floats) -> Floats:
        """−1 or 1 for a working value at an end of its range, else 0."""
        return (z >= self.bounds[1]) * 1.0 - (z <= self.bounds[0])

    def idle(self, association: Floats) -> Booleans:
        """The copula's parameters that have no effect, because another one gives independence."""
        parameters = self.working[self.association]
        ends = np.array(
            [
                (value <= p.floor and p.at_low == INDEPENDENCE)
                or (value >= p.limit and p.at_high == INDEPENDENCE)
                for p, value in zip(parameters, association, strict=True)
            ],
            dtype=bool,
        )
        groups = len(self.contrast) if self.saturated else 1
        independent = ends[:groups].all() or ends[len(self.contrast) :].any()
        return ~ends & independent

    def unused(self, z: Floats) -> Booleans:
        """The working values that have no effect: those, and the shape of a hazard that is 0."""
        unused = np.zeros(len(z), dtype=bool)
        if len(z) > self.association.start:
            unused[self.association] = self.idle(z[self.association])
        for k in self.empty:
            place, level = self.baselines[k], self.margins[k].level > 0
            unused[place] = ~level & (np.abs(z[place][level]) >= 32).all()
        return unused

    def fixed(self, z: Floats) -> Booleans:
        """The working values that have no standard error."""
        return (self.edge(z) != 0) | self.unused(z)

    @cached_property
    def level(self) -> Floats:
        """The direction in which the baselines of all strata rise together."""
        parts = [margin.level for margin in self.margins]
        return np.concatenate([*parts, np.zeros(self.size - self.beta.start)])

    def without_hazard(self, z: Floats) -> Floats:
        """The same values, with a hazard of 0 in each stratum that has no events."""
        z = z.copy()
        for k in self.empty:
            z[self.baselines[k]] = self.margins[k].start(-32.0)
        return z

    def eta(self, association: Value, design: Floats | None) -> list[Value]:
        """The copula's unconstrained parameters: the first for each cluster, if it varies."""
        count = len(self.contrast)
        if not self.kind.parameters:
            return []
        others = [association[count + k] for k in range(len(self.kind.parameters) - 1)]
        if design is None:
            return [association[0], *others]
        matrix = (design @ self.contrast).T
        # Exactly 0 or 1 for the groups of a saturated design, so that none feels another's value.
        matrix = np.where(np.abs(matrix - np.rint(matrix)) < 1e-10, np.rint(matrix), matrix)
        return [dot(association[:count], matrix), *others]

    @cached_property
    def affine(self) -> tuple[Floats, Floats, Floats]:
        """A, B and c such that A z + B exp(z) + c is each reported parameter, unconstrained."""
        A, B, c = np.eye(self.size), np.zeros((self.size, self.size)), np.zeros(self.size)
        for margin, place in zip(self.margins, self.baselines, strict=True):
            A[place, place], B[place, place], c[place] = margin.to_user_time()
            A[place, self.beta] = -np.outer(margin.level, self.centre / self.scale)
        A[self.beta, self.beta] = np.diag(1 / self.scale)
        if self.dependence:
            place = slice(self.beta.stop, self.beta.stop + len(self.contrast))
            A[place, place] = self.contrast
        return A, B, c

    @property
    def nested(self) -> slice:
        """The working values that are increments from one level of clusters to the next."""
        return self.association if self.kind.levels else slice(0, 0)

    def unconstrained(self, z: Floats, shift: Floats | float = 0.0) -> Floats:
        """The reported parameters on their unconstrained scales, along the last axis.

        `shift` adds to the affine part, and may be infinite.
        """
        A, B, c = self.affine
        values = z @ A.T + np.exp(z * B.any(axis=0)) @ B.T + c + shift
        values[..., self.nested] = increments.cumulate(values[..., self.nested])
        return values

    def jacobian(self, z: Floats) -> Floats:
        A, B, _ = self.affine
        jacobian = A + B * np.exp(z * B.any(axis=0))
        jacobian[self.nested, self.nested] = increments.slopes(z[self.nested])
        return jacobian

    def from_unconstrained(self, values: Floats) -> Floats:
        A, B, c = self.affine
        # The parameters inside exp(z) are the same on both scales.
        z = np.linalg.solve(A, (values - c - np.exp(values * B.any(axis=0)) @ B.T).T).T
        z[..., self.nested] = increments.separate(z[..., self.nested])
        return z

    def from_params(self, params: Mapping[str, float]) -> Floats:
        """The working vector for a user's values on the paper's scale."""
        given = by_name("params", params)
        for name in given:
            if name not in self.names:
                raise unknown_name("parameter", name, self.names)
        if absent := [name for name in self.names if name not in given]:
            raise DataError(f"params lacks a value for {', '.join(map(plain, absent))}.")
        infinite = [
            name
            for name in self.names
            if name.startswith("dependence[") and given[name] in (-np.inf, np.inf)
        ]
        if len(infinite) > 1:
            raise DataError(
                f"With {' and '.join(map(plain, infinite))} both infinite, the coefficients do not "
                "say what each group's theta is. Make a group that shows dependence the "
                "formula's reference level."
            )
        given |= {name: 60 * np.sign(given[name]) for name in infinite}
        values = np.array([p.checked(given[p.name]) for p in self.parameters])
        unknown = np.isnan(values)
        values[unknown] = 0.0
        z = self.from_unconstrained(values)
        if np.isnan(z[self.nested]).any():
            raise DataError(
                "Dependence can only grow inwards. Give each of "
                f"{', '.join(self.names[self.nested])} at least the strength of the one before."
            )
        z = np.where(self._no_hazard(values), self.without_hazard(z), z)
        unknown &= ~self.unused(z)
        if unknown.any():
            raise DataError(f"params has no number for {plain(self.names[unknown.argmax()])}.")
        return z

    def _no_hazard(self, values: Floats) -> Booleans:
        """The baselines of the strata without events whose given level is the end of its range."""
        found = np.zeros(self.size, dtype=bool)
        for k in self.empty:
            place = self.baselines[k]
            found[place] = (np.abs(values[place][self.margins[k].level > 0]) == 36).all()
        return found

    def alike(self, eta: Sequence[float | None], association: Floats | None = None) -> Floats:
        """The copula's working values that give all clusters these η.

        None keeps what `association` has, or else the parameter's usual start.
        """
        starts = [parameter.start for parameter in self.working[self.association]]
        values, groups = (
            np.array(starts if association is None else association),
            len(self.contrast),
        )
        for k, value in enumerate(eta):
            if value is not None and k:
                values[groups + k - 1] = value
            elif value is not None:
                values[:groups] = value * (self.saturated | (np.arange(groups) == 0))
        return values

    def independence(self) -> Floats:
        """The copula's working values at independence."""
        parameters = self.kind.parameters
        eta = [parameter.floor for parameter in parameters]
        first = self.alike(eta[:1])
        # Where the first parameter's floor leaves the others no effect, they stay at their starts.
        return np.where(self.idle(first), first, self.alike(eta))

    def independent(self) -> "Structure":
        """The same margins under the independence copula."""
        return replace(self, kind=INDEPENDENT, dependence=(), contrast=np.eye(1), saturated=True)

    def constrain(self, values: Floats) -> Floats:
        """From the unconstrained scale to the paper's, along the last axis."""
        constrained = np.empty(np.shape(values))
        for k, parameter in enumerate(self.parameters):
            constrained[..., k] = parameter.constrain(values[..., k])
        return constrained


def _rises(margin: Margin) -> bool:
    """Whether the hazard rises with the baseline's level."""
    return bool(margin.start(1.0) @ margin.level > 0)
