"""Newton's method inside a box, with convergence judged by gradient and curvature."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copmc.arrays import Booleans, Floats
from copmc.errors import ConvergenceError
from copmc.numerics.objective import Derivatives
from copmc.progress import Progress

_MAX_STEPS = 200


class FlatLikelihoodError(ConvergenceError):
    @classmethod
    def of(cls, names: str) -> "FlatLikelihoodError":
        return cls(
            f"The likelihood is flat: the data do not determine {names}, since all values fit "
            "equally well. Simplify the model, or give priors= in a one-stage fit."
        )


class Maximum(NamedTuple):
    z: Floats
    derivatives: Derivatives  # From before the last step, which is shorter than the tolerance.


def maximise(
    objective: Callable[[Floats], Derivatives],
    start: Floats,
    bounds: tuple[Floats, Floats],
    names: Sequence[str],
    idle: Callable[[Floats], Booleans] | None = None,
    tolerance: float = 1e-6,
    *,
    height_only: bool = False,
) -> Maximum:
    """A local maximum. `idle` marks the parameters that have no effect at a point.

    The search ends where the function is concave and the Newton step is shorter than `tolerance`
    standard errors. It then takes that step, which squares the error. With `height_only` it also
    ends on a plateau, where the maximum has a value but no place.
    """
    lower, upper = bounds
    bounded = np.isfinite(lower)
    z = first = np.clip(start, lower, upper)
    here = objective(z)
    if not _finite(here):
        raise ConvergenceError(
            "The likelihood cannot be evaluated where the search starts. Look for extreme times "
            "or covariates, or try another margin."
        )
    radius, stretch, last = 3.0, np.ones(len(z)), np.zeros(len(z))
    heights = [here.value]
    with Progress("Fitting") as progress:
        for _ in range(_MAX_STEPS):
            free = ~(((z <= lower) & (here.gradient <= 0)) | ((z >= upper) & (here.gradient >= 0)))
            if idle is not None and (unused := idle(z)).any():
                free &= ~unused
            step, concave = _newton_step(here, free)
            # At a bound, correlation with others can push a parameter out against its gradient.
            if (outward := ((z <= lower) & (step < 0)) | ((z >= upper) & (step > 0))).any():
                step, concave = _newton_step(here, free := free & ~outward)
            gain = here.gradient @ step
            # Towards an infinite estimate the gain also vanishes, but the steps do not.
            short = np.abs(step) < 10 * tolerance * np.maximum(np.abs(z), 1)
            # A maximum a hair from a boundary is so flat on this scale that its step is all noise.
            flat = bounded & (np.abs(z) > 9) & (gain < 1e-13)
            curved = -here.hessian.diagonal() > 1e-14 * here.magnitude
            settled = (short & curved) | flat | ~free
            if concave and gain < tolerance**2 and settled.all():
                top = np.clip(z + step, lower, upper)
                if not height_only and (ridge := _ridge(objective, top, here, free)) is not None:
                    raise FlatLikelihoodError.of(_leading(names, np.abs(ridge)))
                return Maximum(top, here)
            if height_only and len(heights) > 8 and here.value - heights[-8] < 1e-6:
                return Maximum(z, here)

            # On a log scale the way to a boundary is a series of unit steps, so these are doubled.
            stretch = np.where(bounded & (step * last > 0.4), 2 * stretch, 1.0)
            last, trial = step, step * stretch
            for attempt in range(50):
                longest = np.abs(trial).max()
                moved = np.clip(z + trial * radius / max(longest, radius), lower, upper)
                there = objective(moved)
                if _finite(there) and there.value >= here.value - 1e-11 * here.magnitude:
                    radius = min(radius * 2, 1e6) if longest > radius and not attempt else radius
                    break
                radius = min(longest, radius) / 2 if stretch.max() == 1 else radius
                trial, stretch = step, np.ones(len(z))
            else:
                break
            z, here, radius = moved, there, max(radius, 0.25)
            heights.append(here.value)
            progress.advance()
    if height_only and np.abs(here.gradient[free]).max(initial=0) < 1e-4:
        return Maximum(z, here)
    raise _failure(z - first, last, bounded, names, here, free)


def _finite(at: Derivatives) -> bool:
    return math.isfinite(at.value) and bool(
        np.isfinite(at.gradient).all() & np.isfinite(at.hessian).all()
    )


def _newton_step(at: Derivatives, free: Booleans) -> tuple[Floats, bool]:
    """The Newton step, turned uphill where the curvature is wrong, and whether it was right."""
    step = np.zeros(len(free))
    if not free.any():
        return step, True
    information = -at.hessian if free.all() else -at.hessian[np.ix_(free, free)]
    diagonal = information.diagonal()
    scale = np.sqrt(np.abs(diagonal) + 1e-20 * at.magnitude)
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    along = (at.gradient[free] / scale) @ vectors / np.maximum(np.abs(values), 1e-13)
    step[free] = vectors @ along / scale
    return step, bool(values[0] > 1e-13)


def _failure(
    travel: Floats,
    step: Floats,
    bounded: Booleans,
    names: Sequence[str],
    at: Derivatives,
    free: Booleans,
) -> ConvergenceError:
    distance = np.abs(travel) * ~bounded
    running = distance.max(initial=0) > 10
    flat = None if running else _flat_direction(at, free)
    size = distance if running else np.abs(step if flat is None else flat)
    culprits = _leading(names, size)
    if running:
        return ConvergenceError(
            f"The likelihood has no maximum: it keeps rising as {culprits} runs off to infinity. "
            "This happens when a covariate separates the events from the rest, or the times do "
            "not vary. Simplify the model, or give priors= in a one-stage fit."
        )
    if flat is not None:
        return FlatLikelihoodError.of(culprits)
    return ConvergenceError(
        f"No maximum was found: the data do not determine {culprits}. Simplify the model, or "
        "give priors= in a one-stage fit."
    )


def _leading(names: Sequence[str], size: Floats) -> str:
    return ", ".join(n for n, value in zip(names, size, strict=True) if value >= 0.2 * size.max())


def _ridge(
    objective: Callable[[Floats], Derivatives], top: Floats, near: Derivatives, free: Booleans
) -> Floats | None:
    """The direction of a curved ridge, which looks concave only until the gradient vanishes."""
    if free.sum() < 2:
        return None
    scale = np.sqrt(-near.hessian.diagonal()[free])

    def scaled(at: Derivatives) -> Floats:
        return -at.hessian[np.ix_(free, free)] / scale / scale[:, None]

    if (before := np.linalg.eigvalsh(scaled(near))[0]) > 1e-6:
        return None
    values, vectors = np.linalg.eigh(scaled(objective(top)))
    direction = np.zeros(len(free))
    direction[free] = vectors[:, 0]
    return direction if values[0] < before / 10 else None


def _flat_direction(at: Derivatives, free: Booleans) -> Floats | None:
    """A direction with neither slope nor curvature, if there is one."""
    if not free.any():
        return None
    values, vectors = np.linalg.eigh(at.hessian[np.ix_(free, free)])
    direction = np.zeros(len(free))
    direction[free] = vectors[:, np.abs(values).argmin()]
    level = max(np.abs(values).min(), abs(direction @ at.gradient)) < 1e-9 * at.magnitude
    return direction if level else None
