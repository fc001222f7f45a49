"""Simulation-based calibration of `Model.sample(smooth=True)`, as in calibration.py.

    python validation/smooth_calibration.py FOLDER [--datasets 80] [--cores 1]

The cuts and knots are fixed, so that the prior does not depend on the data. The walk is drawn here
from its definition, and not by the package.
"""

from pathlib import Path
from typing import Any

import numpy as np
from calibration import (
    MARGIN,
    PRIORS,
    ROLES,
    SEED,
    THETA,
    THETA_PRIOR,
    rank_among_draws,
    simulate,
    uniformity,
)
from replicates import arguments, collect

import copmc
from copmc.margins import PiecewiseExponential, Spline

KEPT, THINNING, STEPS = 49, 3, 5
# The margin, and the parameter that walks.
CELLS = {
    "piecewise": (PiecewiseExponential(cuts=[0.1, 0.25, 0.45, 0.7, 1.1]), "lambda"),
    "spline": (Spline(knots=[0.05, 0.2, 0.5, 1.0, 2.5]), "rho"),
}


def ranks(cell: str, number: int) -> dict[str, Any]:
    rng = np.random.default_rng([SEED, 2 + list(CELLS).index(cell), number])
    margin, walker = CELLS[cell]
    names = ["beta[z]", "lambda", walker]
    laws = {name: MARGIN[name] for name in names} | {"theta": THETA["clayton"]}
    priors = {name: PRIORS[name] for name in names} | {"theta": THETA_PRIOR["clayton"]}
    priors[f"{walker}[0]"] = priors.pop(walker)
    # A piece without events would be merged. Choosing data sets by their data keeps ranks uniform.
    while True:
        truth = {name: law.rvs(random_state=rng) for name, law in laws.items()}
        sigma, first = rng.standard_exponential(), truth.pop(walker)
        walk = np.append(0.0, rng.normal(0, sigma / np.sqrt(STEPS), STEPS).cumsum())
        truth |= {f"{walker}[{k}]": first * np.exp(value) for k, value in enumerate(walk)}
        model = copmc.Model(simulate(rng, truth, margin=margin), **ROLES, margin=margin)
        if set(model.parameter_names) == set(truth):
            break
    options = {"tune": 80, "priors": priors, "smooth": True, "random_seed": rng}
    return rank_among_draws(model, truth | {"smoothing": sigma}, KEPT, THINNING, **options)


if __name__ == "__main__":
    options = arguments(__doc__, 80)
    table = uniformity(collect(ranks, list(CELLS), options), KEPT)
    print(table.to_string(index=False))
    table.to_csv(Path(options.folder, "smooth_calibration.csv"), index=False)
