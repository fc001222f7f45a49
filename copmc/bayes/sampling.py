"""The posterior of the likelihood that `fit` maximises, with every caveat that belongs to it."""

import numpy as np
import xarray as xr

from copmc.arrays import Floats
from copmc.bayes import modes, tree
from copmc.bayes.axes import axes_at
from copmc.bayes.chains import Settings, run_chains
from copmc.bayes.diagnostics import diagnose
from copmc.bayes.priors import Priors
from copmc.bayes.target import Target
from copmc.data import Prepared
from copmc.errors import warn
from copmc.estimation.checks import posterior_caveats
from copmc.estimation.cure import short_follow_up
from copmc.output import plain
from copmc.progress import Progress


def _log_prior(priors: Priors, draws: Floats, sigma: Floats) -> xr.Dataset:
    y = priors.scale.from_working(draws.reshape(sigma.size, -1))
    terms, own = priors.log_terms(y, sigma.ravel()).reshape(draws.shape), None
    if priors.walk is not None:
        own = priors.walk.prior.log_terms(np.log(sigma).reshape(-1, 1)).reshape(sigma.shape)
    return tree.by_variable(priors.structure, terms, own)


def sample(
    prepared: Prepared,
    priors: Priors,
    settings: Settings,
    seed: np.random.SeedSequence,
    caveats: list[str],
) -> xr.DataTree:
    priors.require_proper()
    target = Target(priors, prepared.data)
    caveats = caveats + posterior_caveats(prepared, priors.structure)
    with Progress.quiet(not settings.progressbar):
        found = modes.find_modes(target)
        homes = modes.allot(found, settings.chains)
        axes = {k: axes_at(target, found[k].centre) for k in set(homes)}
    *columns, statistics = zip(*run_chains([axes[k] for k in homes], settings, seed), strict=True)
    points, sigma, terms = map(np.array, columns)
    draws = target.working(points)
    smoothing = None if priors.walk is None else sigma
    posterior = tree.assemble(
        prepared,
        priors.structure,
        posterior=tree.parameters(prepared, priors.structure, draws, smoothing),
        log_likelihood=tree.log_likelihood(prepared, terms),
        log_prior=_log_prior(priors, draws, sigma),
        sample_stats=tree.statistics(statistics),
    )
    caveats = [
        *caveats,
        *modes.caveats(target, found, np.vstack(list(points))),
        *diagnose(posterior, priors.structure),
        *short_follow_up(priors.structure, prepared.data, draws.mean(axis=(0, 1))),
    ]
    caveats = list(map(plain, caveats))
    for caveat in caveats:
        warn(caveat)
    posterior.attrs["warnings"] = "\n".join(caveats)
    return posterior
