"""What the search for other peaks, the quick checks and the robust errors add to a fit."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np

import copmc
from benchmarks.common import Figure, compiled, fit, insemination, simulated, timed


def _once(work: Callable[[str], copmc.Fit]) -> list[float]:
    """Seconds with one safeguard more each time. Close together, they meet the same machine."""
    model = partial(work, "model")
    one_climb = patch("copmc.estimation.peaks.Peaks.search", lambda peaks: peaks)
    no_scan = patch("copmc.estimation.estimator.scan", lambda b, _: [b[0][0].structure.alike([])])
    with patch("copmc.estimation.fitting.run_checks", lambda *_: ()):
        with one_climb, no_scan:
            bare = timed(model, 1)[0]
        unchecked = timed(model, 1)[0]
    return [bare, unchecked, timed(model, 1)[0], timed(partial(work, "robust"), 1)[0]]


def figures() -> Iterator[Figure]:
    eyes = copmc.datasets.retinopathy()
    eyes = eyes.rename(columns={"status": "event", "id": "cluster", "trt": "z"})
    tables = {"eyes": eyes, "insemination data": insemination(), "100,000 rows": simulated(10**5)}
    for name, data in tables.items():
        for margin in ("weibull", "cox"):
            work, large = partial(fit, data, None, margin=margin), len(data) > 2e4
            with compiled() if large else nullcontext():
                rounds = [_once(work) for _ in range(9 if large else 21)]
            bare, unchecked, whole, robust = np.median(rounds, axis=0).tolist()
            case = f"{name}, Clayton and {margin}, against the fit without"
            yield Figure(f"Search for peaks: {case}", unchecked, bare, "s", 1.2)
            yield Figure(f"Quick checks: {case}", whole, unchecked, "s", 1.5)
            yield Figure(f"Robust errors: {case}", robust, whole, "s", 2)
