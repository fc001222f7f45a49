"""The posterior's modes near the likelihood's peaks. Chains seldom cross from one to another."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from copmc.arrays import Floats, Integers
from copmc.bayes.target import Target
from copmc.errors import ConvergenceError
from copmc.estimation.parametric import OneStage
from copmc.estimation.peaks import Peaks

_NEGLIGIBLE = 1e-4  # A share of the posterior too small to move an interval.


class Mode(NamedTuple):
    """The normal approximation there, in the target's argument."""

    centre: Floats
    root: Floats
    log_mass: float

    def distance(self, points: Floats) -> Floats:
        """Squared, in standard deviations."""
        return (np.linalg.solve(self.root, (points - self.centre).T) ** 2).sum(axis=0)


def _starts(target: Target) -> list[Floats]:
    likelihood = target.likelihood
    point, starts = OneStage(likelihood.structure, likelihood.data, None), []
    with suppress(ConvergenceError), np.errstate(all="ignore"):
        starts = [peak.z for peak in Peaks(point, point.solve()).search().ranked]
    # A peak may lie at the end of a range, far beyond where the priors have mass.
    starts = [np.where(point.structure.fixed(z), z.clip(-6, 6), z) for z in starts]
    return starts or [likelihood.start(likelihood.data.weight)[0]]


def find_modes(target: Target) -> list[Mode]:
    """The heaviest first."""
    found: list[Mode] = []
    starts = list(map(target.argument, _starts(target)))
    for start in starts:
        with suppress(ConvergenceError):
            centre, root = target.mode(start)
            if all(known.distance(centre) > 0.1 for known in found):
                found.append(Mode(centre, root, target(centre).value + np.linalg.slogdet(root)[1]))
    found.sort(key=lambda mode: -mode.log_mass)
    return found or [Mode(*target.precondition(starts[0]), 0.0)]


def _shares(modes: list[Mode]) -> Floats:
    return softmax([mode.log_mass for mode in modes])


def allot(modes: list[Mode], chains: int) -> Integers:
    """Each chain's mode. They go by the modes' masses, so that the pooled draws are near right."""
    return _shares(modes).cumsum().searchsorted((np.arange(chains) + 0.5) / chains)


def caveats(target: Target, modes: list[Mode], points: Floats) -> list[str]:
    """Where the modes are, how much each holds, and how many of the draws reached it."""
    structure, parts = target.priors.structure, []
    nearest = np.argmin([mode.distance(points) for mode in modes], axis=0)
    for k, (mode, share) in enumerate(zip(modes, _shares(modes), strict=True)):
        if share >= _NEGLIGIBLE:
            values = structure.constrain(structure.unconstrained(target.working(mode.centre)))
            pairs = list(zip(structure.names, values, strict=True))[structure.association]
            parts.append(
                f"{', '.join(f'{name} = {value:.3g}' for name, value in pairs)}, with about "
                f"{100 * share:.3g}% of the probability and {100 * (nearest == k).mean():.3g}% of "
                "the draws"
            )
    if len(parts) < 2:
        return []
    return [
        f"The posterior has more than one mode: {'; and '.join(parts)}. Chains seldom cross "
        "between modes, so more draws will not mend this, and summaries may mislead. Sample each "
        "mode with priors that keep to it, or choose a copula that fits better."
    ]
