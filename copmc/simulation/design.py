"""Data from a design: cluster sizes, covariates, parameters and censoring."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from copmc import copulas, margins
from copmc.arrays import Floats, Groups
from copmc.data import prepare
from copmc.errors import DataError, by_name, whole_number
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.kind import Kind
from copmc.likelihood.structure import Structure
from copmc.simulation.censoring import exponential_rate
from copmc.simulation.replicates import EventTimes, Seed, generator, seed_sequence

_RESERVED = ("cluster", "time", "event")


def simulate(
    *,
    sizes: int | range | Sequence[int],
    params: Mapping[str, float],
    clusters: int | None = None,
    copula: str | copulas.Copula = "clayton",
    margin: str | margins.Margin = "weibull",
    covariates: pd.DataFrame | Mapping[str, Any] | None = None,
    cluster_covariates: pd.DataFrame | Mapping[str, Any] | None = None,
    formula: str | None = None,
    dependence: str | None = None,
    censoring: Any = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Draw a data frame with the columns `cluster`, `time`, `event` and the covariates.

    A *law* below is a frozen SciPy distribution, or a function `f(rng, size)`.

    Args:
        sizes: One size for all clusters, a `range` to draw from, or a list of each one's size.
        params: Values by the names that a fit reports, such as
            `{"lambda": 0.03, "rho": 1.5, "beta[z]": 0.7, "theta": 0.5}`.
        clusters: How many, unless `sizes` lists them.
        copula: A name, or an object from `copmc.copulas`.
        margin: A name, or an object from `copmc.margins`. A piecewise margin needs its `cuts`
            and a spline its `knots`. To draw from a Cox margin, use `Fit.simulate`.
        covariates: A data frame with a row for each subject, or a law for each column.
        cluster_covariates: The same with a row, or a draw, for each cluster.
        formula: The margin's formula. By default every covariate enters it.
        dependence: A formula of cluster covariates for θ.
        censoring: A law of censoring times, or the expected share of censored subjects (0.25 for
            25%), which is met by exponential censoring.
        random_seed: The same seed gives the same data.
    """
    rng = generator(seed_sequence(random_seed))
    groups = _groups(rng, clusters, sizes)
    columns = _columns(rng, covariates, len(groups.codes), "subject")
    for name, values in _columns(rng, cluster_covariates, len(groups), "cluster").items():
        if name in columns:
            raise DataError(f'"{name}" is in both covariates= and cluster_covariates=.')
        columns[name] = values.take(groups.codes)
    frame = pd.DataFrame({"cluster": groups.codes + 1, "time": 1.0, "event": 1, **columns})
    terms = formula if formula is not None else list(columns) or None
    prepared = prepare(
        frame,
        time="time",
        event="event",
        cluster="cluster",
        covariates=terms,
        dependence=dependence,
    )
    structure = Structure.of(prepared, Kind(copulas.resolve(copula)), margins.Weibull())
    structure = replace(structure, margins=(_complete(margins.resolve(margin)),))
    z, data = structure.from_params(params), prepared.data
    times = EventTimes(structure, data).draw(rng, z)

    limits = np.full(len(times), np.inf)
    if isinstance(censoring, Real):
        if not 0 <= float(censoring) < 1:
            raise DataError(f"censoring= is a share, such as 0.25 for 25%, not {censoring}.")
        if censoring:
            # From the population and not from this sample, so that censoring stays independent.
            count = 4096
            some = data.singletons().select(
                rng.permutation(max(count, len(times)))[:count] % len(times)
            )
            log_H = np.log(-np.log((np.arange(count) + 0.5) / count))
            typical = Hazards(structure, some, some.time).time_at(z, log_H)
            limits = rng.exponential(1 / exponential_rate(typical, float(censoring)), len(times))
    elif censoring is not None:
        limits = np.asarray(_draw(rng, censoring, len(times), "censoring="), dtype=float)
        if not (limits >= 0).all():
            raise DataError("The law of censoring= gave a negative or missing time.")
    return _finish(frame, data.source_row, times, limits)


def _finish(frame: pd.DataFrame, rows: Any, times: Floats, limits: Floats) -> pd.DataFrame:
    observed = np.minimum(times, limits)
    if np.isinf(observed).any():
        raise DataError(
            "Under these parameters some subjects never have the event. Give censoring=."
        )
    back = np.argsort(rows)
    return frame.assign(time=observed[back], event=(times <= limits)[back].astype(np.int64))


def _complete(margin: margins.Margin) -> margins.Margin:
    if not margin.parametric:
        raise DataError(
            "A Cox margin has no baseline until it is fitted. Use fit.simulate(), or "
            "copmc.margins.PiecewiseExponential(cuts=...) for a baseline of any shape."
        )
    if margin.options.keys() & {"pieces", "df"}:
        raise DataError(
            "Without data, this margin has nowhere to bend. Give "
            "copmc.margins.PiecewiseExponential(cuts=...) or copmc.margins.Spline(knots=...)."
        )
    return margin


def _groups(rng: np.random.Generator, clusters: int | None, sizes: Any) -> Groups:
    values = np.array([sizes] if isinstance(sizes, Integral) else sizes)
    if values.ndim != 1 or values.dtype.kind not in "iu" or not len(values) or values.min() < 1:
        raise DataError("sizes= must be a whole number from 1, or a range or a list of them.")
    if isinstance(sizes, Integral | range):
        values = rng.choice(values, whole_number("clusters", clusters, 1))
    elif clusters not in (None, len(values)):
        raise DataError(
            f"sizes= lists {len(values)} clusters, but clusters={clusters}. For sizes from 2 to "
            "50, write sizes=range(2, 51)."
        )
    return Groups(values.astype(np.intp))


def _columns(rng: np.random.Generator, given: Any, size: int, unit: str) -> dict[str, Any]:
    columns = {}
    for name, source in by_name(
        "covariates=" if unit == "subject" else "cluster_covariates=",
        {} if given is None else given,
    ).items():
        if name in _RESERVED:
            raise DataError(f'The simulated data have a column "{name}". Rename that covariate.')
        law = callable(source) or hasattr(source, "rvs")
        values = _draw(rng, source, size, f'"{name}"') if law else source
        columns[name] = pd.Series(values).array
        if len(columns[name]) != size:
            raise DataError(
                f'"{name}" has {len(columns[name])} values, but needs one for each {unit}: {size}.'
            )
    return columns


def _draw(rng: np.random.Generator, law: Any, size: int, what: str) -> Any:
    if hasattr(law, "rvs"):
        return law.rvs(size=size, random_state=rng)
    if callable(law) and np.shape(values := law(rng, size)) == (size,):
        return values
    raise DataError(
        f"{what} must be a frozen SciPy distribution, or a function f(rng, size) that returns "
        "that many values."
    )
