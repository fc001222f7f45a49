"""A Cox baseline estimated in one stage: with a copula, and with a gamma frailty."""

import json
import resource
import sys
from collections.abc import Iterator
from functools import partial

import copmc
from benchmarks.against_mets import mets
from benchmarks.common import (
    Figure,
    agree,
    compiled,
    fit,
    in_new_process,
    in_r,
    insemination,
    simulated,
    timed,
)

FRAILTY = {"frailty": "gamma", "margin": copmc.margins.Cox(ties="breslow")}


def measure(model: str, rows: int) -> dict[str, float]:
    options = FRAILTY if model == "frailty" else {"margin": "cox"}
    design = {"frailty": "gamma"} if model == "frailty" else {}
    work = partial(fit, method="two-stage" if model == "staged" else "one-stage", variance="model")
    work(simulated(2_000, **design), **options)
    data = simulated(rows, **design)
    seconds, theta = timed(lambda: work(data, **options).params["theta"], 3 if rows > 5e5 else 7)
    agree("theta", theta, 0.5, 0.05)
    return {"s": seconds, "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9}


def figures() -> Iterator[Figure]:
    cows, run = insemination(), partial(in_new_process, "one_stage_cox")
    fit(simulated(2_000), "one-stage", "model", margin="cox")
    seconds, _ = timed(partial(fit, cows, "one-stage", "model", margin="cox"), 9)
    yield Figure("Clayton: insemination data, against mets", seconds, mets(cows, 9), "s", 2)
    small, large, staged = run("copula", 10**5), run("copula", 10**6), run("staged", 10**6)
    yield Figure("Clayton: a million rows, against two stages", large["s"], staged["s"], "s", 10)
    yield Figure("Clayton: a million rows, against 100,000", large["s"], small["s"], "s", 12)
    yield Figure("Clayton on a million rows: the whole process", large["GB"], 2, "GB", 1)
    for name, data, repeats in (
        ("insemination data", cows, 9),
        ("100,000 rows", simulated(100_000, frailty="gamma"), 1),
    ):
        seconds, ours = timed(partial(fit, data, None, "model", **FRAILTY), repeats)
        rows = data.assign(theta=ours.params["theta"])
        yardstick, beta, gain = in_r("frailty.R", rows, repeats, every=data is cows)
        agree("beta", ours.params["beta[z]"], beta, 0.1 * ours.se["beta[z]"])
        # With large clusters, coxph's default search stops short of the maximum.
        agree("the shortfall in log-likelihood", min(gain, 0.0), 0.0, 0.05)
        yield Figure(f"Gamma frailty: {name}, against coxph", seconds, yardstick, "s", 0.5)
    small, large = run("frailty", 10**5), run("frailty", 10**6)
    yield Figure("Gamma frailty: a million rows, against 100,000", large["s"], small["s"], "s", 12)


if __name__ == "__main__":
    with compiled():
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
