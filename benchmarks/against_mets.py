"""Fits, against the time that mets takes for Clayton with Cox margins."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import pandas as pd

import copmc
from benchmarks.common import Figure, agree, compiled, fit, in_r, insemination, simulated, timed

# Table 1 of the paper, and the Gumbel fit that Sunclarco gives: θ and its error.
KNOWN = {"clayton": (0.213, 0.015), "gumbel": (0.624, 0.016)}


def mets(data: pd.DataFrame, repeats: int) -> float:
    """Its seconds, once its answers are seen to be ours."""
    seconds, *answers = in_r("mets.R", data, repeats)
    ours = fit(data, None, "sandwich", margin=copmc.margins.Cox(ties="breslow"))
    # mets does not treat tied times quite as Breslow's rule does.
    for name, estimate, error in zip(ours.params.index, answers[:2], answers[2:], strict=True):
        agree(name, ours.params[name], estimate, 0.25 * error)
        agree(f"the error of {name}", ours.se[name], error, 0.1 * error)
    return seconds


def figures() -> Iterator[Figure]:
    cows = insemination()
    yardstick = mets(cows, 9)
    for work, method, variance, options, target in (
        ("Clayton, Cox, sandwich", None, "sandwich", {"margin": "cox"}, 0.5),
        ("Clayton, Weibull, one stage", None, "model", {"copula": "clayton"}, 0.4),
        ("Gumbel, Weibull, one stage", None, "model", {"copula": "gumbel"}, 0.4),
        ("Clayton, Cox, jackknife", None, "jackknife", {"margin": "cox"}, 4),
        ("Clayton, 20 pieces, one stage", None, "model", {"margin": "piecewise_exponential"}, 2),
    ):
        with compiled() if variance == "jackknife" else nullcontext():
            fit(cows, method, variance, **options)
        seconds, fitted = timed(partial(fit, cows, method, variance, **options), 9)
        if "copula" in options:
            theta, error = KNOWN[options["copula"]]
            agree("theta", fitted.params["theta"], theta, 0.1 * error)
        yield Figure(f"{work}: insemination data, against mets", seconds, yardstick, "s", target)
    million = simulated(1_000_000)
    with compiled():
        seconds, _ = timed(partial(fit, million, None, "sandwich", margin="cox"), 7)
    work = "Clayton, Cox, sandwich: a million rows, against mets"
    yield Figure(work, seconds, mets(million, 3), "s", 0.2)
