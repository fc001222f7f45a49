"""The profile log-likelihood of one parameter."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from copmc.arrays import Floats
from copmc.errors import ConvergenceError, DataError, unknown_name, warn
from copmc.results.layout import number
from copmc.results.plots import style
from copmc.results.profile import Profile
from copmc.results.wald import critical_value

if TYPE_CHECKING:
    from copmc.results.fit import Fit

_POINTS = 25


def plot(fit: "Fit", name: str | None, level: float, ax: Axes | None) -> Axes:
    structure, estimate, cut = fit._structure, fit._estimate, critical_value(level) ** 2 / 2
    likelihood = fit._likelihood("a profile")
    if name is None:
        names = structure.names
        name = (names[structure.association] or names[structure.beta] or names)[0]
    if name not in structure.names:
        raise unknown_name("parameter", name, structure.names)
    if np.isnan(best := fit.params[name]):
        raise DataError(f"{name} has no effect at this estimate, so it has no profile.")
    k = structure.names.index(name)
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

    ax = style.axes(ax)
    (curve,) = ax.plot(
        values, [falls.get(value, np.nan) for value in grid], color=style.BLUE, gid="profile"
    )
    top = parameter.constrain(np.array([profile.centre]))
    (point,) = ax.plot(top, [0.0], "o", color=style.BLUE, clip_on=False, gid="estimate")
    line = ax.axhline(-cut, color=style.RED, linestyle="--", linewidth=1)
    crossings = ends[np.isfinite(limits)]
    ax.plot(crossings, np.full(len(crossings), -cut), "D", color=style.RED, ms=5, gid="limits")
    wide = np.isfinite(limits).all() or _endless(profile, limits)
    if wide and parameter.low >= 0 and values.max() > 50 * values.min() > 0:
        ax.set_xscale("log")
        style.log_ticks(ax.xaxis)
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.set_ylim(-2.2 * cut, 0.15 * cut)
    ax.set_xlabel(style.label(name, 48), **style.AS_TEXT)
    ax.set_ylabel("Log-likelihood less its maximum")
    low, high = map(number, np.sort(ends))
    entries: list[tuple[Any, str]] = [
        ((curve, point), f"Estimate {number(best)}"),
        (line, f"{style.percent(level)} interval {low} to {high}"),
    ]
    style.legend(ax, entries, loc="lower center")
    return ax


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
