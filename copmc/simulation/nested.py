"""McNeil's sampler for nested copulas: each level's W given that of the level outside it.

Given the outer W, an inner one has the Laplace transform exp(−W ψ(s)), with ψ = φ_outer⁻¹(φ_inner).
For both families ψ(s) = c((b + s)^α − b^α), which is a tilted stable law. Survival to the entry
times tilts it further, so that needs no rejection.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from copmc.arrays import Floats, Groups
from copmc.autodiff import elementwise
from copmc.copulas import Clayton
from copmc.data import SurvivalData
from copmc.likelihood.equation import mixing_exposure
from copmc.likelihood.kind import Kind
from copmc.numerics.draws import log_exponential
from copmc.numerics.stable import log_stable, log_tilted_stable

_UNTILTED = -40.0  # Below this log of the tilt, the stable law is the same to rounding.


def draw_nested(
    rng: np.random.Generator,
    kind: Kind,
    eta: Sequence[Floats],
    data: SurvivalData,
    log_entry: Floats | None,
) -> Floats:
    """log H at each subject's event, given that its outermost cluster survives to entry."""
    copula, own = kind.copula, kind.reported(eta)
    levels = [data.clusters, *(level.groups for level in data.levels)]
    # What each level holds: the groups of the next one or, in the innermost, the subjects.
    parts = [Groups.from_codes(outer.codes[inner.first]) for outer, inner in pairwise(levels)]
    log_s, exposures = np.array(-np.inf), [np.full(len(level), -np.inf) for level in levels]
    if log_entry is not None:
        log_s, exposures[-1] = mixing_exposure(copula, own[-1:], log_entry, levels[-1])
        for k in reversed(range(len(parts))):
            H = -elementwise(copula.log_derivative, 0.0, exposures[k + 1], own[k + 1])
            log_H = np.log(np.maximum(H, 1e-300))
            exposures[k] = mixing_exposure(copula, [own[k]], log_H, parts[k])[1]

    if gamma := isinstance(copula, Clayton):
        log_W = copula.draw_log_mixing(rng, len(levels[0]), np.full(len(levels[0]), own[0]))
        log_W = log_W - np.logaddexp(0, own[0] + exposures[0])
    else:
        log_W = _tilted(rng, 1 / (1 + np.exp(own[0])), np.zeros(len(levels[0])), exposures[0])
    for part, outer, inner, exposure in zip(parts, own, own[1:], exposures[1:], strict=False):
        if gamma:
            alpha = np.exp(outer - inner)
            log_c, log_b = alpha * inner - outer, -inner
        else:
            alpha = (1 + np.exp(outer)) / (1 + np.exp(inner))
            log_c, log_b = 0.0, -np.inf
        log_W = _tilted(rng, alpha, part.spread(log_W) + log_c, np.logaddexp(log_b, exposure))
    further = log_exponential(rng, len(data.time)) - levels[-1].spread(log_W)
    return kind.log_cumulative(np.logaddexp(log_s, further), *eta)


def _tilted(rng: np.random.Generator, alpha: Floats, log_c: Floats, log_b: Floats) -> Floats:
    """log W, where E exp(−sW) = exp(−c((b + s)^α − b^α))."""
    if alpha > 1 - 1e-14:
        return log_c
    alphas, log_tilt = np.full(len(log_c), alpha), log_c + alpha * log_b
    log_W, tilted = log_c / alpha + log_stable(rng, alphas), log_tilt > _UNTILTED
    log_gamma = np.log(alpha) + log_tilt[tilted]
    standard = log_tilted_stable(rng, alphas[tilted], np.exp(np.minimum(log_gamma, 60)))
    log_W[tilted] = standard + log_gamma - log_b[tilted]
    return log_W
