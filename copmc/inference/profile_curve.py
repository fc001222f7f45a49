"""A parameter's profile log-likelihood on a grid that shows its interval."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.errors import ConvergenceError, DataError, unknown_name, warn
from copmc.estimation.joint import Joint
from copmc.estimation.records import Estimate
from copmc.estimation.reported import estimates
from copmc.inference.profile import Profile

_POINTS = 25


class ProfileCurve(NamedTuple):
    """All values are on the paper's scale."""

    name: str
    estimate: float
    top: float  # The same, or just inside the range if the estimate is on its boundary.
    values: Floats
    falls: Floats  # The log-likelihood less its maximum.
    limits: Floats
    crossings: Floats  # The limits that are not an end of the range.
    logarithmic: bool  # Whether the values are best seen on that scale.


def profile_curve(
    likelihood: Joint, estimate: Estimate, name: str | None, level: float
) -> ProfileCurve:
    structure, names = likelihood.structure, likelihood.structure.names
    if name is None:
        name = (names[structure.association] or names[structure.beta] or names)[0]
    if name not in names:
        raise unknown_name("parameter", name, names)
    k = names.index(name)
    if np.isnan(best := estimates(structure, estimate.z)[k]):
        raise DataError(f"{name} has no effect at this estimate, so it has no profile.")
    profile = Profile(likelihood, estimate.z, estimate.covariance, k)
    parameter = structure.parameters[k]
    limits = np.array([profile.limit(-1, level), profile.limit(1, level)])
    grid, falls = _grid(profile, limits), {}
    for value in sorted(grid, key=lambda value: abs(value - profile.centre)):
        with suppress(ConvergenceError):  # The curve then has a gap.
            falls[value] = -profile.deviance(value) / 2  # Each fit starts from its neighbour.
    if gaps := len(grid) - len(falls):
        warn(f"No maximum was found at {gaps} of the profile's {len(grid)} points. They are blank.")
    values, ends = parameter.constrain(grid), parameter.constrain(limits)
    wide = np.isfinite(limits).all() or _endless(profile, limits)
    return ProfileCurve(
        name,
        best,
        parameter.constrain(np.array([profile.centre]))[0],
        values,
        np.array([falls.get(value, np.nan) for value in grid]),
        np.sort(ends),
        ends[np.isfinite(limits)],
        bool(wide and parameter.low >= 0 and values.max() > 50 * values.min() > 0),
    )


def _endless(profile: Profile, limits: Floats) -> bool:
    """Whether the interval runs to infinity, and not merely to a boundary."""
    return bool(np.isinf(profile.structure.parameters[profile.k].constrain(limits)).any())


def _grid(profile: Profile, limits: Floats) -> Floats:
    """Unconstrained values that reach somewhat beyond the interval, or to the end of the range."""
    centre, parameter = profile.centre, profile.structure.parameters[profile.k]
    far = 4 * profile.step if np.isinf(parameter.low) else 8.0
    sides = []
    for limit, end, sign in zip(limits, profile.range, (-1, 1), strict=True):
        if np.isfinite(limit):
            # From a boundary, the unconstrained distance says nothing of the curve's width.
            reach = 0.35 * abs(limit - centre)
            sides.append(limit + sign * (reach if np.isinf(parameter.low) else min(reach, 0.5)))
        else:
            bounded = np.isfinite(parameter.constrain(np.array(sign * np.inf)))
            sides.append(end if bounded and np.isfinite(end) else centre + sign * far)
    if _endless(profile, limits):
        sides[0] = max(sides[0], centre - far) if np.isinf(limits[0]) else sides[0]
    low, high = np.clip(sides, *profile.range)
    grid = np.linspace(low, high, _POINTS)
    if not (np.isfinite(limits).all() or _endless(profile, limits)):
        first, last = parameter.constrain(np.array([low, high]))
        even = np.linspace(first, last, _POINTS)
        grid[1:-1] = parameter.unconstrain(even[1:-1])
    return np.unique([*grid, centre, *limits[np.isfinite(limits)]])
