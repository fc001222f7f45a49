"""Newton's method inside a box, with convergence judged by gradient and curvature."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import count_nonzero  # On a few elements it is far quicker than any() and all().
from scipy.linalg.lapack import dsyevd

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
    bounded = np.isfinite(bounds[0])
    z = first = _inside(start, bounds)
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
            step, free, least = _step_inside(z, here, bounds, None if idle is None else idle(z))
            if least > 1e-13 and _has_converged(z, here, step, free, bounded, tolerance):
                top = _inside(z + step, bounds)
                doubtful = least <= 1e-6 and not height_only
                if doubtful and (ridge := _ridge(objective, top, here, free, least)) is not None:
                    raise FlatLikelihoodError.of(_leading(names, np.abs(ridge)))
                return Maximum(top, here)
            if height_only and len(heights) > 8 and here.value - heights[-8] < 1e-6:
                return Maximum(z, here)

            # On a log scale the way to a boundary is a series of unit steps, so these are doubled.
            stretch = np.where(bounded & (step * last > 0.4), 2 * stretch, 1.0)
            last, trial = step, step * stretch
            for attempt in range(50):
                longest = max(map(abs, trial.tolist()))
                moved = _inside(z + trial * radius / max(longest, radius), bounds)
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


def _inside(z: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    return np.minimum(np.maximum(z, bounds[0]), bounds[1])


def _finite(at: Derivatives) -> bool:
    finite = count_nonzero(np.isfinite(at.gradient)) + count_nonzero(np.isfinite(at.hessian))
    return math.isfinite(at.value) and finite == at.gradient.size + at.hessian.size


def _step_inside(
    z: Floats, at: Derivatives, bounds: tuple[Floats, Floats], unused: Booleans | None
) -> tuple[Floats, Booleans, float]:
    """The step, the parameters that are free to take it, and their least curvature."""
    free = (z > bounds[0]) & (z < bounds[1])
    if unused is None and count_nonzero(free) == len(z) > 0:
        step, least = _newton_step(at.gradient, at.hessian, at.magnitude)
        return step, free, least
    low, high = z <= bounds[0], z >= bounds[1]
    free = ~((low & (at.gradient <= 0)) | (high & (at.gradient >= 0)))
    free = free if unused is None else free & ~unused
    for last in (False, True):
        step, least = np.zeros(len(z)), math.inf
        if free.any():
            own = at.gradient[free], at.hessian[np.ix_(free, free)]
            step[free], least = _newton_step(*own, at.magnitude)
        # At a bound, correlation with others can push a parameter out against its gradient.
        if last or not (outward := (low & (step < 0)) | (high & (step > 0))).any():
            break
        free &= ~outward
    return step, free, least


def _newton_step(gradient: Floats, hessian: Floats, magnitude: float) -> tuple[Floats, float]:
    """Turned uphill where the curvature is wrong. With it, the least scaled curvature."""
    scale = np.sqrt(np.abs(hessian.diagonal()) + 1e-20 * magnitude)
    # NumPy's eigh spends three times as long on its arguments as on a small matrix.
    values, vectors, failed = dsyevd(-hessian / scale / scale[:, None], lower=True)
    along = (gradient / scale).dot(vectors) / np.maximum(np.abs(values), 1e-13)
    return vectors.dot(along) / scale, -math.inf if failed else values[0]


def _has_converged(
    z: Floats, at: Derivatives, step: Floats, free: Booleans, bounded: Booleans, tolerance: float
) -> bool:
    gain = at.gradient.dot(step)
    # With many rows, a step can be too short to matter before it is that small in errors.
    enough = min(tolerance, 1e-6) if at.magnitude > 1e4 else 0.0
    if not (gain < tolerance**2 or (gain < enough and np.abs(step).max() < 1e-6)):
        return False
    # Towards an infinite estimate the gain also vanishes, but the steps do not.
    short = np.abs(step) < 10 * tolerance * np.maximum(np.abs(z), 1)
    settled = (short & (at.hessian.diagonal() < -1e-14 * at.magnitude)) | ~free
    if gain < 1e-13:
        # A maximum a hair from a boundary is so flat on this scale that its step is all noise.
        settled |= bounded & (np.abs(z) > 9)
    return count_nonzero(settled) == len(z)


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
    objective: Callable[[Floats], Derivatives],
    top: Floats,
    near: Derivatives,
    free: Booleans,
    least: float,
) -> Floats | None:
    """The direction of a curved ridge, which looks concave only until the gradient vanishes."""
    if free.sum() < 2:
        return None
    scale = np.sqrt(-near.hessian.diagonal()[free])
    information = -objective(top).hessian[np.ix_(free, free)]
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    direction = np.zeros(len(free))
    direction[free] = vectors[:, 0]
    return direction if values[0] < least / 10 else None


def _flat_direction(at: Derivatives, free: Booleans) -> Floats | None:
    """A direction with neither slope nor curvature, if there is one."""
    if not free.any():
        return None
    values, vectors = np.linalg.eigh(at.hessian[np.ix_(free, free)])
    direction = np.zeros(len(free))
    direction[free] = vectors[:, np.abs(values).argmin()]
    level = max(np.abs(values).min(), abs(direction @ at.gradient)) < 1e-9 * at.magnitude
    return direction if level else None
