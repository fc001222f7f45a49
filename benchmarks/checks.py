"""The checks of a fit on 100,000 rows, each against the time of that fit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import copmc
from benchmarks.common import COLUMNS, Figure, simulated, timed

TIMES, SETTINGS = [3, 6, 12], ({"z": 1}, {"z": 0})
CHECKS: dict[str, Callable[[copmc.Fit], Any]] = {
    "test of proportional hazards": lambda fit: fit.test_proportional_hazards(),
    "deviance residuals": lambda fit: fit.residuals("deviance"),
    "Schoenfeld residuals": lambda fit: fit.residuals("schoenfeld"),
    "influence": lambda fit: fit.influence(),
    "contrast of survival": lambda fit: fit.contrast(*SETTINGS, TIMES),
    "contrast of restricted means": lambda fit: fit.contrast(*SETTINGS, TIMES, "restricted_mean"),
    "Brier score and AUC": lambda fit: fit.score(times=TIMES),
    "concordance": lambda fit: fit.concordance(),
}
MODELS: dict[str, dict[str, str]] = {
    "Weibull": {},
    "Cox": {"margin": "cox"},
    "Gamma frailty": {"frailty": "gamma"},
}


def _fit(data: Any, options: dict[str, str]) -> copmc.Fit:
    model = copmc.Model(data, **COLUMNS | {"covariates": "z + x"}, **options)
    return model.fit(progressbar=False)


def figures() -> Iterator[Figure]:
    data = simulated(100_000)
    # With a continuous covariate, no two subjects share a prediction.
    data["x"] = np.random.default_rng(0).normal(size=len(data)) - np.log(data["time"]) / 2
    for name, options in MODELS.items():
        seconds, fit = timed(partial(_fit, data, options), 3)
        for check, run in CHECKS.items():
            took = timed(partial(run, fit), 3)[0]
            yield Figure(f"{name}, 100,000 rows: {check}, against a fit", took, seconds, "s", 10)
    # The test leaves out each heavy cluster in turn, so few clusters are its worst case.
    seconds, fit = timed(partial(_fit, data.assign(cluster=data["cluster"] % 50), {}), 3)
    took = timed(fit.test_proportional_hazards, 3)[0]
    yield Figure(
        "Weibull, 50 clusters of 2,000: test of proportional hazards, against a fit",
        took,
        seconds,
        "s",
        10,
    )
