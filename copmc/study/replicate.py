"""One data set, and what each estimator makes of it."""

import hashlib
import math
import warnings
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from copmc.errors import FitWarning
from copmc.model import Model
from copmc.results.fit import Fit
from copmc.study.design import Design
from copmc.study.encoding import decode_margin
from copmc.study.estimator import Estimator

type Record = dict[str, Any]

TAU = "kendall_tau"
# DataError, ConvergenceError and numerical breakdowns. One data set must not end a study.
_FAILURES = (ValueError, RuntimeError, ArithmeticError)
_DATA, _BOOTSTRAP = 0, 1


def draw(design: Design, seed: int, number: int) -> pd.DataFrame:
    return design.simulate(random_seed=_stream(design, seed, number, _DATA))


def replicate(design: Design, estimators: Sequence[Estimator], seed: int, number: int) -> Record:
    """One line of the results."""
    record: Record = {"design": design.name, "replicate": number}
    try:
        data = draw(design, seed, number)
    except _FAILURES as error:
        return record | {"fits": {each.name: {"error": _reason(error)} for each in estimators}}
    fits, stream = {}, _stream(design, seed, number, _BOOTSTRAP)
    for estimator in estimators:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                result = _analyse(design, estimator, data, stream)
            except _FAILURES as error:
                result = {"error": _reason(error)}
        caveats = [str(each.message) for each in caught if each.category is FitWarning]
        fits[estimator.name] = result | {"warnings": caveats}
    events = data["event"] if design.visits is None else np.isfinite(data["upper"])
    return record | {"subjects": len(data), "events": int(events.sum()), "fits": fits}


def tau_names(cluster: Sequence[str]) -> list[str]:
    return [TAU] if len(cluster) == 1 else [f"{TAU}[{column}]" for column in cluster]


def _stream(design: Design, seed: int, number: int, purpose: int) -> np.random.SeedSequence:
    # By name and not by position, so that a design has the same data in any study of this seed.
    cell = np.frombuffer(hashlib.sha256(design.name.encode()).digest()[:16], "<u4").tolist()
    return np.random.SeedSequence(seed, spawn_key=(*cell, number, purpose))


def _analyse(
    design: Design, estimator: Estimator, data: pd.DataFrame, stream: np.random.SeedSequence
) -> Record:
    fitted, cluster = estimator._model(design)
    columns, frailty = [*design.covariates, *design.cluster_covariates], fitted.options["frailty"]
    fit = Model(
        **_outcome(design, estimator, data),
        **({"frailty": frailty} if frailty else {"copula": fitted.copula}),
        cluster=cluster,
        covariates=(columns or None) if design.formula is None else design.formula,
        margin=decode_margin(estimator.margin or design.margin),
        dependence=design.dependence if fitted.parameters else None,
    ).fit(method=estimator.method, variance=estimator.variance, progressbar=False)
    intervals: Record = {}
    for kind in estimator.intervals:
        try:
            intervals[kind] = _columns(_interval(fit, kind, estimator, stream))
        except _FAILURES as error:
            intervals[kind] = {"error": _reason(error)}
    result = _columns(pd.DataFrame({"estimate": fit.params, "se": fit.se}))
    if "wald" in intervals and fitted.parameters and design.dependence is None:
        tau = fit.dependence(level=estimator.level).set_axis(tau_names(cluster))
        result["estimate"] |= _numbers(tau["tau"].items())
        for end in ("lower", "upper"):
            intervals["wald"].setdefault(end, {}).update(_numbers(tau[f"tau_{end}"].items()))
    return result | {"intervals": intervals}


def _outcome(design: Design, estimator: Estimator, data: pd.DataFrame) -> dict[str, Any]:
    """The arguments of `Model` that give the data and say what was seen."""
    if design.visits is not None and not estimator.midpoints:
        return {"data": data, "lower": "lower", "upper": "upper"}
    if design.visits is not None:
        seen = np.isfinite(data["upper"])
        middle = (data["lower"] + data["upper"].where(seen, data["lower"])) / 2
        data = data.assign(time=middle, event=seen)
    start = "start" if design.recurrent else None
    return {"data": data, "time": "time", "event": "event", "start": start}


def _interval(
    fit: Fit, kind: str, estimator: Estimator, stream: np.random.SeedSequence
) -> pd.DataFrame:
    if kind == "symmetric":
        reach = NormalDist().inv_cdf(0.5 + estimator.level / 2) * fit.se
        return pd.DataFrame({"lower": fit.params - reach, "upper": fit.params + reach})
    return fit.confint(
        estimator.level, kind, resamples=estimator.resamples, random_seed=stream, progressbar=False
    )


def _columns(table: pd.DataFrame) -> Record:
    return {str(column): _numbers(table[column].items()) for column in table}


def _numbers(pairs: Iterable[tuple[Any, float]]) -> dict[str, float | str]:
    """JSON has no infinity or NaN, so these become the text that `float` reads."""
    return {name: float(x) if math.isfinite(x) else str(float(x)) for name, x in pairs}


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
