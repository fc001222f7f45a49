"""Whether valid data can inform the model that is asked for."""

import numpy as np
import pandas as pd

from copmc.arrays import Booleans, Floats
from copmc.data.formulas.rank import (
    TOLERANCE,
    check_full_rank,
    group_means,
    plainly_full_rank,
    scatter,
)
from copmc.data.spelling import counted, listing, quote
from copmc.data.survival import SurvivalData
from copmc.data.training import Prepared
from copmc.errors import DataError


def check_estimable(prepared: Prepared, *, dependence: bool, priors: bool) -> list[str]:
    """Raise if a parameter has no estimate, and return the caveats of those that have one."""
    data, schema = prepared.data, prepared.schema
    if not data.event.any():
        raise DataError(
            f"Column {quote(schema.event or schema.upper)} has no events: every time is censored, "
            "so neither a hazard nor dependence can be estimated. Check "
            + ("event= and event_value=." if schema.upper is None else "lower= and upper=.")
        )
    if dependence:
        _check_dependence(prepared)

    caveats = []
    if problem := _eventless_group(prepared):
        if not priors:
            raise DataError(
                f"{problem} Merge or remove those rows' level, or use priors: "
                "model.sample() keeps the estimate finite."
            )
        caveats.append(f"{problem} Its posterior rests on the priors.")
    events = np.bincount(data.stratum, data.event) if priors else np.ones(1)
    if not events.all():
        caveats.append(
            f"Column {quote(schema.strata)}: there are no events in stratum "
            f"{listing(np.array(schema.strata_levels)[events == 0])}, so the baseline's posterior "
            "there rests on the priors."
        )
    return caveats


def check_origins(prepared: Prepared) -> list[str]:
    """The caveat of a parametric baseline, which cannot absorb a jump at a cut as Cox's does."""
    cuts = prepared.schema.effect_cuts
    if cuts is None or not (far := cuts.far_from_zero(prepared.data)):
        return []
    return [
        f"With effect_cuts= the baseline keeps its shape only where {listing(far)} is 0, which "
        "lies outside the data, so the periods' ratios depend on that origin. Subtract a typical "
        'value from it, or use margin="cox".'
    ]


def check_no_events_at_zero(prepared: Prepared, *, reason: str, remedy: str) -> None:
    data = prepared.data
    rows = data.source_row[data.event & (data.time == 0)]
    if prepared.schema.lower is not None:
        remedy = "give the first visit as the upper end"
    if len(rows):
        raise DataError(
            f"Column {quote(prepared.schema.time)}: {counted(len(rows), 'event', verb=True)} at "
            f"time 0 (first at row {rows.min() + 1}), where {reason}. "
            f"Remove {'them' if len(rows) > 1 else 'it'}, or {remedy}."
        )


def _check_dependence(prepared: Prepared) -> None:
    data, schema = prepared.data, prepared.schema
    column, clusters = quote(schema.cluster), data.clusters
    remedy = 'Check cluster=, or use copula="independence".'
    if prepared.unsplit.clusters.sizes.max() == 1:
        raise DataError(
            f"Column {column}: every cluster has only one subject, so the dependence within "
            f"clusters cannot be estimated. {remedy}"
        )
    if len(clusters) == 1:
        raise DataError(
            f"Column {column} has only one cluster, so the dependence cannot be estimated: "
            f"it shows in the differences between clusters. {remedy}"
        )
    # Mates who share their visits or their follow-up have equal times as a matter of course.
    coarse = data.lower is not None or data.since is not None
    compared = [data.time, data.event, data.lower, data.since] if coarse else [data.time]
    if all(x is None or (x == clusters.spread(x[clusters.first])).all() for x in compared):
        raise DataError(
            f"Column {quote(schema.time)}: the times are identical within every cluster, so the "
            "dependence is unbounded and has no estimate. Check for duplicated rows, "
            "or keep one row of each cluster."
        )
    if data.dependence_design is not None and schema.dependence is not None:
        design = data.dependence_design[clusters.sizes > 1, 1:]
        try:
            check_full_rank(design, schema.dependence.columns[1:], None, "dependence covariate")
        except DataError as error:
            raise DataError(
                f"Only clusters of two or more inform the dependence. Among them: {error}"
            ) from error


def _eventless_group(prepared: Prepared) -> str | None:
    """Describe rows whose hazard the covariates can take to 0 without touching any event's."""
    data, encoder = prepared.data, prepared.schema.covariates
    if not encoder.columns:
        return None
    events = np.flatnonzero(data.event)
    if (rows := data.episodes) is not None:
        # An event between two visits may lie in any row that its interval touches.
        possible = rows.stop > data.per_row(data.time if data.lower is None else data.lower)
        possible[rows.subjects.last] = True
        events = np.flatnonzero(possible & data.per_row(data.event))
    found = _direction_without_events(data, events)
    if found is None:
        return None
    direction, group = found

    places = []
    for name in encoder.variables:
        codes, levels = pd.factorize(prepared.table[name], sort=True)
        codes = codes[prepared.table_rows]
        if len(levels) == 2 or any(i.levels for i in encoder.inputs.values() if i.column == name):
            inside = np.bincount(codes[~group], minlength=len(levels)) == 0
            if inside.any():
                places.append(f"{quote(name)} is {listing(levels[inside])}")
    if places:
        return f"There are no events where {' or '.join(places)}, so that effect is unbounded."
    involved = np.array(encoder.columns)[np.abs(direction) > 1e-6 * np.abs(direction).max()]
    first = data.per_row(data.source_row)[group].min() + 1
    return (
        f"There are no events in a group of {counted(int(group.sum()), 'row')} (first at row "
        f"{first}) set apart by {listing(involved)}, so that effect is unbounded."
    )


def _direction_without_events(
    data: SurvivalData, events: np.ndarray
) -> tuple[Floats, Booleans] | None:
    """A change of β that leaves every event's predictor as it is, lowers some and raises none.

    The likelihood rises along it for ever. It covers baseline levels and interaction cells too.
    """
    design, strata = data.design, data.per_row(data.stratum)
    low, high = design.min(axis=0), design.max(axis=0)
    if plainly_full_rank(design, strata if strata.any() else None, high - low, events):
        return None
    # The events' own spread, so that an extreme value elsewhere cannot make it look like none.
    failing, groups = design[events], strata[events] if strata.any() else None
    spread = np.ptp(failing, axis=0)
    scale = np.where(spread > 1e-14 * np.maximum(high, -low), spread, high - low)
    values, vectors = np.linalg.eigh(scatter(failing, groups, scale))
    flat = vectors[:, values <= TOLERANCE * max(values[-1], 1)]
    if not flat.size:
        return None

    from scipy.optimize import linprog

    means = group_means(failing, groups)
    rows = np.isin(strata, strata[events])
    shifts = np.zeros((len(design), flat.shape[1]))
    shifts[rows] = (design[rows] - means[strata[rows]]) / scale @ flat
    shifts[np.abs(shifts) < 1e-9] = 0
    distinct = pd.DataFrame(shifts.round(12)).drop_duplicates().to_numpy()
    result = linprog(
        distinct.sum(axis=0),
        A_ub=np.vstack([distinct, -distinct]),
        b_ub=np.repeat([0.0, 1.0], len(distinct)),
        bounds=(None, None),
    )
    if not result.success or result.fun > -0.5:
        return None
    return flat @ result.x, shifts @ result.x < -1e-6
