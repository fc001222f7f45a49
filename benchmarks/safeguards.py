"""What the search for other peaks, the quick checks and the robust errors add to a fit."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import copmc
from benchmarks.common import Figure, fit, insemination, simulated, timed


def figures() -> Iterator[Figure]:
    eyes = copmc.datasets.retinopathy()
    eyes = eyes.rename(columns={"status": "event", "id": "cluster", "trt": "z"})
    tables = {"eyes": eyes, "insemination data": insemination(), "100,000 rows": simulated(10**5)}
    no_checks = patch("copmc.estimation.fitting.run_checks", lambda *_: ())
    one_climb = patch("copmc.estimation.peaks.Peaks.search", lambda peaks: peaks)
    no_scan = patch("copmc.estimation.estimator.scan", lambda b, _: [b[0][0].structure.alike([])])
    for name, data in tables.items():
        for margin in ("weibull", "cox"):
            work, repeats = partial(fit, data, None, margin=margin), 5 if len(data) > 2e4 else 15
            work("robust")
            whole, robust = (timed(partial(work, v), repeats)[0] for v in ("model", "robust"))
            with no_checks:
                unchecked = timed(partial(work, "model"), repeats)[0]
            with no_checks, one_climb, no_scan:
                bare = timed(partial(work, "model"), repeats)[0]
            case = f"{name}, Clayton and {margin}, against the fit without"
            yield Figure(f"Search for peaks: {case}", unchecked, bare, "s", 1.2)
            yield Figure(f"Quick checks: {case}", whole, unchecked, "s", 1.5)
            yield Figure(f"Robust errors: {case}", robust, whole, "s", 2)
