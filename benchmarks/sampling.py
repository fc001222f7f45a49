"""The smallest effective sample size for each second of one core, with warm caches."""

import json
import statistics
import sys
import time
import warnings
from collections.abc import Iterator

import copmc
from benchmarks.common import COLUMNS, Figure, agree, compiled, in_new_process, insemination

NAMES = ["lambda", "rho", "beta", "theta"]
REPEATS = 3


def measure(who: str, copula: str, draws: int, seed: int) -> dict[str, float]:
    import arviz as az
    import pymc as pm

    from benchmarks import plain_pymc

    warnings.simplefilter("ignore" if draws < 100 else "default", copmc.FitWarning)
    cows = insemination()
    options = {"tune": draws, "chains": 2, "cores": 1, "random_seed": seed, "progressbar": False}
    began = time.process_time()
    if who == "copmc":
        tree = copmc.Model(cows, **COLUMNS, copula=copula).sample(draws, **options)
    else:
        tree = pm.sample(draws, model=plain_pymc.model(cows, copula), **options)
    seconds, theta = time.process_time() - began, tree["posterior"]["theta"]
    effective = min(float(values.min()) for values in az.ess(tree, var_names=NAMES).values())
    return {"rate": effective / seconds, "mean": float(theta.mean()), "sd": float(theta.std())}


def figures() -> Iterator[Figure]:
    for copula, target in (("clayton", 20), ("gumbel", 100)):
        runs = {}
        for who in ("copmc", "plain"):
            with compiled():
                in_new_process("sampling", who, copula, 10, 0)
            seeds = range(1 if (who, copula) == ("plain", "gumbel") else REPEATS)  # It is slow.
            runs[who] = [in_new_process("sampling", who, copula, 1000, k) for k in seeds]
        ours, plain = runs["copmc"][0], runs["plain"][0]
        agree("the posterior mean of theta", ours["mean"], plain["mean"], 0.4 * ours["sd"])
        rates = (statistics.median(run["rate"] for run in runs[who]) for who in runs)
        work = f"Effective draws, {copula}, against the plain PyMC model"
        yield Figure(work, *rates, "/s", target, at_least=True)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))))
