"""A step of the sampler and a bootstrap refit, against one hand-fused pass over the same data."""

import statistics
from collections.abc import Callable, Iterator

import numpy as np

import copmc
from benchmarks import floor
from benchmarks.common import COLUMNS, Figure, agree, compiled, insemination, retinopathy, timed

REPEATS, RESAMPLES = 5, 1000
TARGETS = {"eyes": (retinopathy, 5, 60), "insemination data": (insemination, 2, 30)}
OTHERS = {
    "Cox margins in one stage": {"margin": "cox"},
    "a gamma frailty": {"frailty": "gamma", "margin": "weibull"},
    "intervals of six months": {"resolution": 6},
    "nested in 20 groups": {"cluster": ["group", "cluster"]},
}


def step(model: copmc.Model, draws: int = 6000) -> float:
    """What further draws cost, their storage and diagnostics included, over their steps."""

    def run(count: int) -> tuple[float, int]:
        options = {"tune": 500, "chains": 1, "random_seed": 1, "progressbar": False}
        seconds, tree = timed(lambda: model.sample(count, **options), 1)
        return seconds, int(tree["sample_stats"]["n_steps"].sum())

    seconds, steps = np.subtract(run(1000 + draws), run(1000))
    return seconds / steps


def refit(fit: copmc.Fit, resamples: int = RESAMPLES) -> float:
    options = {"resamples": resamples, "random_seed": 1, "progressbar": False}
    return timed(lambda: fit.confint(method="bootstrap", **options), 1)[0] / resamples


def _in_floors(work: Callable[[], float], one_pass: Callable[[], object]) -> list[float]:
    """Microseconds for each, taken in turns since the machine's speed drifts."""
    pairs = [(work(), floor.seconds(one_pass)) for _ in range(REPEATS)]
    return [1e6 * statistics.median(times) for times in zip(*pairs, strict=True)]


def _other_models() -> Iterator[Figure]:
    """The floor stays the plain model's, so these also count the further work of each."""
    eyes = retinopathy()
    one_pass = floor.one_pass(eyes, copmc.Model(eyes, **COLUMNS).fit().params)
    eyes["group"] = eyes["cluster"] % 20
    for name, options in OTHERS.items():
        fit = copmc.Model(eyes, **COLUMNS | options).fit(method="one-stage", progressbar=False)
        with compiled():
            refit(fit, 50)
            times = _in_floors(lambda fit=fit: refit(fit, 99), one_pass)
        yield Figure(f"A bootstrap refit: eyes, {name}, against the floor", *times, "µs")


def figures() -> Iterator[Figure]:
    for name, (read, step_target, refit_target) in TARGETS.items():
        model = copmc.Model(data := read(), **COLUMNS)
        fit = model.fit(variance="model", progressbar=False)
        one_pass = floor.one_pass(data, fit.params)
        value, *gradient = one_pass()
        agree("the floor's log-likelihood", value, fit.log_likelihood, 1e-7)
        agree("the floor's gradient at the estimate", np.abs(gradient).max(), 0, 1e-4)
        with compiled():
            step(model, 100), refit(fit, 50)
        times = _in_floors(lambda model=model: step(model), one_pass)
        yield Figure(f"A step of the sampler: {name}, against the floor", *times, "µs", step_target)
        times = _in_floors(lambda fit=fit: refit(fit), one_pass)
        yield Figure(f"A bootstrap refit: {name}, against the floor", *times, "µs", refit_target)
    yield from _other_models()
