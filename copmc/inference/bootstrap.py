"""Parametric bootstrap intervals, corrected for bias.

A copula with one parameter gets its interval by `inversion`. Every other parameter gets the basic
bootstrap interval on its unconstrained scale.
"""

import numpy as np

from copmc.arrays import Floats
from copmc.errors import warn
from copmc.estimation.records import Origin
from copmc.estimation.reported import estimates, limits, pinned
from copmc.inference.bootstrap_ends import Inversion, with_overshoot
from copmc.inference.resampling import Resampler, quantile
from copmc.output import plain
from copmc.parallel import Workers, expecting


def bootstrap_intervals(
    origin: Origin, level: float, count: int, seed: np.random.SeedSequence, workers: Workers
) -> tuple[Floats, tuple[str, ...]]:
    """Lower limits, upper limits and corrected estimates as three rows, and any warning."""
    structure, z = origin.estimator.structure, origin.solution.z
    part, tail = structure.association, (1 - level) / 2
    inversion = None
    if len(z[part]) == 1:
        resampler = Resampler(origin, seed, workers, with_overshoot)
        with expecting(count):  # They come in several rounds.
            inversion = Inversion(resampler, z[-1], structure.working[-1], level, count)
        refits = inversion.refits[:, :-1]
    else:
        resampler = Resampler(origin, seed, workers)
        refits = resampler.run("Bootstrap", np.tile(z[part], (count, 1)))
    said = resampler.finish()

    # A refit on a boundary is infinitely far away. The search's own bound is no limit.
    centre, values = structure.unconstrained(z), limits(structure, refits)
    on_edge = (structure.edge(refits) != 0).any(axis=0)
    touches_edge = (structure.affine[0][:, on_edge] != 0).any(axis=1)
    rows = np.empty((3, len(z)))
    for k, column in enumerate(values.T):
        if touches_edge[k]:
            rows[:, k] = _corrected_percentiles(column, centre[k], tail)
        else:
            ends = quantile(column, 1 - tail), quantile(column, tail), column.mean()
            rows[:, k] = 2 * centre[k] - np.array(ends)
    rows[:, pinned(structure, z)] = np.nan
    if inversion is not None:
        rows[:, -1] = inversion.result()
        if edge := structure.edge(z)[-1]:
            rows[[int(edge > 0), 2], -1] = z[-1]
    for k, parameter in enumerate(structure.parameters):
        if parameter.at_low is not None:
            rows[rows[:, k] <= parameter.floor, k] = -np.inf
            rows[rows[:, k] >= parameter.limit, k] = np.inf
    rows = structure.constrain(rows)
    if lacking := [structure.names[k] for k in np.flatnonzero(np.isnan(rows[0]))]:
        said += (
            f"There is no bootstrap interval for {', '.join(map(plain, lacking))}, since the "
            'estimate is on a boundary or has no effect there. Use method="profile" with a '
            "one-stage fit.",
        )
        warn(said[-1])
    corrected = np.where(np.isnan(rows[2]), estimates(structure, z), rows[2])
    return np.vstack([np.sort(rows[:2], axis=0), corrected]), said


def _corrected_percentiles(values: Floats, estimate: float, tail: float) -> Floats:
    """Efron's bias-corrected percentiles, which refits on a boundary do not upset."""
    from scipy.special import ndtr, ndtri

    # The difference between two groups that are both on a boundary could be anything.
    known = values[~np.isnan(values)] if not np.isnan(values).all() else np.full(1, estimate)
    shift = ndtri(((known < estimate).sum() + 0.5) / (len(known) + 1))
    levels = ndtr(2 * shift + ndtri([tail, 1 - tail, 0.5]))
    samples = [np.where(np.isnan(values), end, values) for end in (-np.inf, np.inf)] + [known]
    pairs = zip(samples, levels, strict=True)
    return np.array([np.sort(sample)[round(p * (len(sample) - 1))] for sample, p in pairs])
