"""Ten times the rows, and ten times the events in a cluster."""

import json
import resource
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial

from benchmarks.common import TRUTH, Figure, agree, compiled, fit, in_new_process, simulated, timed

ESTIMATORS = {
    "One stage": ("one-stage", "weibull"),
    "Two stages": ("two-stage", "weibull"),
    "Cox": ("two-stage", "cox"),
}


def measure(estimator: str, variance: str, rows: int) -> dict[str, float]:
    method, margin = ESTIMATORS[estimator]
    fit(simulated(2_000), method, variance, margin=margin)
    work = partial(fit, simulated(rows), method, variance, margin=margin)
    seconds, fitted = timed(work, 5 if rows > 500_000 else 15)
    agree("theta", fitted.params["theta"], 0.5, 4 * fitted.se["theta"])
    del fitted
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    tracemalloc.start()
    work()
    return {"s": seconds, "MB": tracemalloc.get_traced_memory()[1] / 1e6, "process": process}


def figures() -> Iterator[Figure]:
    for estimator in ESTIMATORS:
        # With Cox margins the model's variance is the sandwich.
        for variance in ("sandwich",) if estimator == "Cox" else ("model", "sandwich"):
            small, large = (in_new_process("scaling", estimator, variance, 10**k) for k in (5, 6))
            for unit, what in (("s", "time"), ("MB", "memory")):
                work = f"{estimator}, {variance}: {what} for a million rows, against 100,000"
                yield Figure(work, large[unit], small[unit], unit, 12)
    yield Figure("Cox on a million rows: the whole process", large["process"] / 1e3, 1.5, "GB", 1)
    for copula, association in (("gumbel", {"theta": 0.6}), ("pvf", {"theta": 1, "alpha": 0.4})):
        design = {
            "copula": copula,
            "params": TRUTH | association,
            "clusters": 10,
            "censoring": None,
        }
        seconds = []
        for size in (10_000, 100_000):
            work = partial(fit, simulated(size, sizes=size, **design), None, "model", copula=copula)
            took, fitted = timed(work, 3)
            agree("beta", fitted.params["beta[z]"], 0.5, 4 * fitted.se["beta[z]"])
            seconds.append(took)
        name = f"{copula}: 10 clusters of 100,000 events, against 10 of 10,000"
        yield Figure(name, seconds[1], seconds[0], "s", 15)


if __name__ == "__main__":
    with compiled():
        print(json.dumps(measure(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
