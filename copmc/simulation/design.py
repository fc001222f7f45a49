"""Data from a design: cluster sizes, covariates, parameters and censoring."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, islice
from itertools import count as count_from
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from copmc import copulas, margins
from copmc.arrays import Floats, Groups
from copmc.autodiff import elementwise
from copmc.data import SurvivalData, prepare
from copmc.errors import DataError, by_name, whole_number
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.kind import Kind
from copmc.likelihood.kinds import choose
from copmc.likelihood.structure import Structure
from copmc.margins.base import increasing_times
from copmc.simulation.censoring import exponential_rate
from copmc.simulation.recurrence import draw_recurrent
from copmc.simulation.replicates import EventTimes, Seed, generator, seed_sequence
from copmc.simulation.visits import seen_at


class _Default(str):
    """Tells the default copula from the same name given by a user."""


DEFAULT_COPULA = _Default("clayton")


def simulate(
    *,
    sizes: int | range | Sequence[int],
    params: Mapping[str, float],
    clusters: int | None = None,
    copula: str | copulas.Copula = DEFAULT_COPULA,
    margin: str | margins.Margin = "weibull",
    covariates: pd.DataFrame | Mapping[str, Any] | None = None,
    cluster_covariates: pd.DataFrame | Mapping[str, Any] | None = None,
    formula: str | None = None,
    dependence: str | None = None,
    censoring: Any = None,
    frailty: str | None = None,
    subclusters: Mapping[str, int | range | Sequence[int]] | None = None,
    visits: Any = None,
    max_visits: int | None = None,
    recurrent: bool = False,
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
        frailty: The law of a shared frailty, in place of `copula`.
        subclusters: The levels inside the clusters, from the outside in. For each, a column's name
            and how many such groups each group of the level outside holds, written like `sizes`:
            `{"cow": range(5, 30)}`. `sizes` then counts the subjects of the innermost groups, and
            `params` has `theta[cluster]` and `theta[cow]`.
        visits: When a cluster's subjects are seen: a list of times, one number for even gaps, or a
            law of the gaps. The columns `lower` and `upper` then replace `time` and `event`, and
            `censoring` is when a subject stops coming.
        max_visits: The most visits. With 1, the data are of current status.
        recurrent: With a frailty, let each subject have events until it is censored, or has had
            1,000. It gets a row (`start`, `time`] for each, and one for the rest of its time.
        random_seed: The same seed gives the same data.
    """
    inner = by_name("subclusters=", {} if subclusters is None else subclusters)
    kind = stated_kind(copula, frailty, ["cluster", *inner])
    outcomes = ["lower", "upper"] * (visits is not None) + ["start"] * bool(recurrent)
    if recurrent and (frailty is None or visits is not None or not _is_law(censoring)):
        raise DataError(
            "recurrent=True needs frailty=, and a law for censoring= to end each subject's "
            "follow-up. Its times are exact, so leave out visits=."
        )
    rng = generator(seed_sequence(random_seed))
    groups, *nested = _levels(rng, clusters, inner, sizes)
    schedule = _schedule(rng, visits, max_visits, len(groups))
    columns = _columns(rng, covariates, len(groups.codes), "subject")
    for name, values in _columns(rng, cluster_covariates, len(groups), "cluster").items():
        if name in columns:
            raise DataError(f'"{name}" is in both covariates= and cluster_covariates=.')
        columns[name] = values.take(groups.codes)
    taken = ["cluster", "time", "event", *outcomes]
    for name in [*inner, *columns]:
        if name in taken:
            raise DataError(f'The simulated data have a column "{name}". Rename yours.')
        taken.append(name)
    labels = {name: level.codes + 1 for name, level in zip(inner, nested, strict=True)}
    frame = pd.DataFrame({"cluster": groups.codes + 1, **labels, "time": 1.0, "event": 1} | columns)
    prepared = prepare(
        frame,
        time="time",
        event="event",
        cluster=["cluster", *inner] if inner else "cluster",
        covariates=formula if formula is not None else list(columns) or None,
        dependence=dependence,
    )
    margin = _complete(margins.resolve(margin))
    kind.check_margin(prepared, margin)
    if inner and dependence is not None:
        raise DataError("dependence= cannot be used with subclusters=. Leave one of them out.")
    structure = replace(Structure.of(prepared, kind, margins.Weibull()), margins=(margin,))
    z, data = structure.from_params(params), prepared.data

    if recurrent:
        return _recurrences(rng, structure, z, data, frame, censoring)
    times = EventTimes(structure, data).draw(rng, z)
    limits, back = _limits(rng, structure, z, data, censoring), np.argsort(data.source_row)
    times, limits = times[back], limits[back]
    endless = visits is None or (max_visits is None and np.ndim(visits) == 0)
    if endless and np.isinf(np.minimum(times, limits)).any():
        raise DataError(
            "Under these parameters some subjects never have the event. Give censoring=."
        )
    if schedule is None:
        return frame.assign(time=np.minimum(times, limits), event=(times <= limits) * np.int64(1))
    lower, upper = seen_at(schedule, groups.codes, times, limits)
    return frame.assign(time=lower, event=upper).rename(columns={"time": "lower", "event": "upper"})


def stated_kind(copula: str | copulas.Copula, frailty: str | None, columns: Sequence[str]) -> Kind:
    """The kind that a user's arguments ask for."""
    if frailty is not None and copula is not DEFAULT_COPULA:
        raise DataError("Give either copula= or frailty=, not both.")
    return choose(copula, frailty, columns)


def _limits(
    rng: np.random.Generator, structure: Structure, z: Floats, data: SurvivalData, censoring: Any
) -> Floats:
    """The censoring times."""
    size = len(data.time)
    if censoring is None:
        return np.full(size, np.inf)
    if not isinstance(censoring, Real):
        limits = np.asarray(_draw(rng, censoring, size, "censoring="), dtype=float)
        if not (limits >= 0).all():
            raise DataError("The law of censoring= gave a negative or missing time.")
        return limits
    if not 0 <= float(censoring) < 1:
        raise DataError(f"censoring= is a share, such as 0.25 for 25%, not {censoring}.")
    if not censoring:
        return np.full(size, np.inf)
    # From the population and not from this sample, so that censoring stays independent.
    count = 4096
    some = data.singletons().select(rng.permutation(max(count, size))[:count] % size)
    log_H = np.log(-np.log((np.arange(count) + 0.5) / count))
    if structure.kind.conditional:
        eta = structure.eta(z[structure.association], some.dependence_design)
        log_H = elementwise(structure.copula.log_inverse, log_H, *eta)
    typical = Hazards(structure, some, some.time).time_at(z, log_H)
    return rng.exponential(1 / exponential_rate(typical, float(censoring)), size)


def _recurrences(
    rng: np.random.Generator,
    structure: Structure,
    z: Floats,
    data: SurvivalData,
    frame: pd.DataFrame,
    censoring: Any,
) -> pd.DataFrame:
    ends = _limits(rng, structure, z, data, censoring)
    if not (np.isfinite(ends) & (ends > 0)).all():
        raise DataError("For recurrent events, the law of censoring= must give positive times.")
    drawn = draw_recurrent(rng, structure, z, replace(data, since=0 * ends, time=ends))
    rows = frame.iloc[drawn.source_row].assign(time=drawn.time, event=drawn.event * np.int64(1))
    rows.insert(1, "start", np.asarray(drawn.since))
    return rows.sort_index(kind="stable", ignore_index=True)


def _schedule(
    rng: np.random.Generator, visits: Any, most: int | None, clusters: int
) -> Iterator[Floats] | None:
    """Each cluster's first visit, then its second, and so on."""
    if visits is None:
        if most is not None:
            raise DataError("max_visits= needs visits=, which says when they are.")
        return None

    def gaps() -> Iterator[Floats]:
        while True:
            gap = np.asarray(_draw(rng, visits, clusters, "visits="), dtype=float)
            if not (np.isfinite(gap) & (gap > 0)).all():
                raise DataError("The law of visits= must give positive gaps between visits.")
            yield gap

    schedule: Iterator[Floats] = accumulate(gaps())
    if not _is_law(visits):
        listed = increasing_times("visits", visits)
        if not len(listed):
            raise DataError("visits= must hold at least one time.")
        times = listed if np.ndim(visits) else (k * listed[0] for k in count_from(1))
        schedule = (np.broadcast_to(time, clusters) for time in times)
    return islice(schedule, None if most is None else whole_number("max_visits", most, 1))


def _complete(margin: margins.Margin) -> margins.Margin:
    if not margin.parametric:
        raise DataError(
            "A Cox margin has no baseline until it is fitted. Use fit.simulate(), or "
            "copmc.margins.PiecewiseExponential(cuts=...) for a baseline of any shape."
        )
    if getattr(margin, "latency", margin).options.keys() & {"pieces", "df"}:
        raise DataError(
            "Without data, this margin has nowhere to bend. Give "
            "copmc.margins.PiecewiseExponential(cuts=...) or copmc.margins.Spline(knots=...)."
        )
    return margin


def _levels(
    rng: np.random.Generator, clusters: int | None, inner: Mapping[str, Any], sizes: Any
) -> list[Groups]:
    """The subjects of each cluster, and of each group at the levels inside."""
    parts: list[Groups] = []
    for name, given in inner.items():
        parts.append(_groups(rng, clusters, given, f'subclusters["{name}"]'))
        clusters = int(parts[-1].sizes.sum())
    levels = [_groups(rng, clusters, sizes, "sizes")]
    for part in reversed(parts):
        levels.insert(0, Groups(part.sum(levels[0].sizes)))
    return levels


def _groups(rng: np.random.Generator, clusters: int | None, sizes: Any, name: str) -> Groups:
    values = np.array([sizes] if isinstance(sizes, Integral) else sizes)
    if values.ndim != 1 or values.dtype.kind not in "iu" or not len(values) or values.min() < 1:
        raise DataError(f"{name}= must be a whole number from 1, or a range or a list of them.")
    if isinstance(sizes, Integral | range):
        values = rng.choice(values, whole_number("clusters", clusters, 1))
    elif clusters not in (None, len(values)):
        raise DataError(
            f"{name}= lists {len(values)} clusters, but there are {clusters}. For sizes from 2 to "
            f"50, write {name}=range(2, 51)."
        )
    return Groups(values.astype(np.intp))


def _is_law(source: Any) -> bool:
    return callable(source) or hasattr(source, "rvs")


def _columns(rng: np.random.Generator, given: Any, size: int, unit: str) -> dict[str, Any]:
    columns = {}
    for name, source in by_name(
        "covariates=" if unit == "subject" else "cluster_covariates=",
        {} if given is None else given,
    ).items():
        values = _draw(rng, source, size, f'"{name}"') if _is_law(source) else source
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
