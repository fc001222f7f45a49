"""From a data frame to `pm.sample`'s first draw: `Model.build` against the plain PyMC model."""

import json
import os
import statistics
import sys
import warnings
from collections.abc import Iterator

import copmc
from benchmarks.common import COLUMNS, Figure, empty_caches, in_new_process, insemination

REPEATS = 1


def measure(who: str, copula: str) -> float:
    """Processor seconds, with those of any compiler. Both sides have imported PyMC before."""
    import pymc as pm

    from benchmarks import plain_pymc

    warnings.simplefilter("ignore")  # Of so short a chain.
    cows, began = insemination(), sum(os.times()[:4])
    if who == "copmc":
        model = copmc.Model(cows, **COLUMNS, copula=copula).build()
    else:
        model = plain_pymc.model(cows, copula)
    options = {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
    pm.sample(1, tune=1, chains=1, model=model, **options)
    return sum(os.times()[:4]) - began


def _cold_and_warm(who: str, copula: str) -> list[float]:
    with empty_caches():
        return [in_new_process("first_draw", who, copula) for _ in range(2)]


def figures() -> Iterator[Figure]:
    for copula, target in (("clayton", 1.5), ("gumbel", 0.5)):
        runs = [[_cold_and_warm(who, copula) for _ in range(REPEATS)] for who in ("copmc", "plain")]
        for k, caches in enumerate(("empty", "warm")):
            seconds = (statistics.median(pair[k] for pair in own) for own in runs)
            work = f"First draw of pm.sample, {copula}, {caches} caches, against the plain model"
            yield Figure(work, *seconds, "s", target)


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:3])))
