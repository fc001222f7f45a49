"""Warnings about a posterior that cannot be trusted, each with what to do."""

import warnings

import arviz as az
import numpy as np
import xarray as xr

from copmc.bayes.smoothing import SMOOTHING
from copmc.bayes.variables import variables
from copmc.likelihood.structure import Structure


def diagnose(posterior: xr.DataTree, structure: Structure) -> list[str]:
    found = []
    if divergences := int(posterior["sample_stats"]["diverging"].sum()):
        found.append(
            f"{divergences} of the draws diverged, so part of the posterior may be missed. "
            "Sample again with target_accept=0.95, or with more informative priors."
        )
    draws = posterior["posterior"].to_dataset()
    draws = draws[[name for name in [*variables(structure), SMOOTHING.name] if name in draws]]
    chains = draws.sizes["chain"]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        effective = {
            name: float(
                np.fmin(az.ess(draws[[name]]), az.ess(draws[[name]], method="tail"))[name].min()
            )
            for name in draws
        }
        mixing = {name: float(az.rhat(draws[[name]])[name].max()) for name in draws if chains > 1}
    if unmixed := [f"{name} ({value:.3f})" for name, value in mixing.items() if value > 1.01]:
        found.append(
            f"R-hat is above 1.01 for {', '.join(unmixed)}: the chains disagree. Sample again "
            "with more draws and tune, and if it stays so, with more informative priors."
        )
    enough = 100 * min(chains, 4)
    if few := [f"{name} ({value:.0f})" for name, value in effective.items() if not value >= enough]:
        found.append(
            f"There are fewer than {enough} effective draws of {', '.join(few)}, so intervals are "
            "noisy. Sample again with more draws."
        )
    return found
