"""Marshall and Olkin's sampler: given a cluster's W, its subjects' s = φ⁻¹(S(T)) are E/W."""

from collections.abc import Sequence

import numpy as np

from copmc.arrays import Floats, Groups
from copmc.autodiff import elementwise, take
from copmc.copulas import Copula
from copmc.likelihood.equation import mixing_exposure
from copmc.likelihood.kind import Kind
from copmc.numerics.draws import log_exponential

_ROUNDS = 6  # Of rejection under delayed entry, each with four times as many proposals.


def draw_log_cumulative_hazards(
    rng: np.random.Generator,
    kind: Kind,
    eta: Sequence[Floats],
    clusters: Groups,
    log_entry: Floats | None = None,
) -> Floats:
    """log H at each subject's event, given that its whole cluster survives to the entry times."""
    by_subject = take(eta, clusters.codes)
    copula, eta = kind.copula, [np.full(len(clusters), value) for value in eta]
    own, total = None, np.full(len(clusters), -np.inf)
    if log_entry is not None:
        own, total = mixing_exposure(kind, eta, log_entry, clusters)
    log_W = _draw_mixing(rng, copula, eta, total)
    log_s = log_exponential(rng, len(clusters.codes)) - clusters.spread(log_W)
    if len(rest := np.isnan(log_W).nonzero()[0]):
        groups, subjects = clusters.select(rest)
        log_s[subjects] = _draw_in_turn(rng, copula, [e[rest] for e in eta], groups, total[rest])
    return kind.log_cumulative(log_s if own is None else np.logaddexp(own, log_s), *by_subject)


def _draw_mixing(
    rng: np.random.Generator, copula: Copula, eta: list[Floats], log_exposure: Floats
) -> Floats:
    """log W under the weight exp(−W · exposure), by rejection. NaN where that gives no draw."""
    log_W = np.full(len(log_exposure), np.nan)
    for attempt in range(_ROUNDS):
        places = np.tile(np.isnan(log_W).nonzero()[0], 4**attempt)
        if not 0 < len(places) <= max(len(log_W), 1_000_000):
            break
        try:
            proposed = copula.draw_log_mixing(rng, len(places), *(value[places] for value in eta))
        except NotImplementedError:
            break
        accepted = proposed + log_exposure[places] < log_exponential(rng, len(places))
        if not attempt and accepted.all():
            return proposed
        done, first = np.unique(places[accepted], return_index=True)
        log_W[done] = proposed[accepted][first]
    return log_W


def _draw_in_turn(
    rng: np.random.Generator, copula: Copula, eta: list[Floats], clusters: Groups, total: Floats
) -> Floats:
    """Without W: after d events and exposure s, P(next s exceeds x) = φ^(d)(s + x)/φ^(d)(s)."""
    log_s, total = np.empty(len(clusters.codes)), np.maximum(total, -1e5)
    for d in range(clusters.sizes.max()):
        open_ = np.flatnonzero(clusters.sizes > d)
        values, so_far = [value[open_] for value in eta], total[open_]
        target = elementwise(copula.log_derivative, d, so_far, *values)
        target = target - rng.standard_exponential(len(open_))
        low, high = np.full(len(open_), -12.0), np.full(len(open_), 12.0)  # asinh(log x)
        for _ in range(45):
            middle = (low + high) / 2
            trial = np.logaddexp(so_far, np.sinh(middle))
            short = elementwise(copula.log_derivative, d, trial, *values) > target
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        log_s[clusters.first[open_] + d], total[open_] = np.sinh(middle), trial
    return log_s
