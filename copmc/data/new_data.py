"""New data, encoded exactly as the training data were."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Integers
from copmc.data.assembly import Assembly
from copmc.data.columns.labels import match_labels
from copmc.data.columns.table import Table
from copmc.data.roles import Roles
from copmc.data.schema import Schema
from copmc.data.spelling import listing, quote
from copmc.data.survival import SurvivalData
from copmc.errors import DataError


@dataclass(frozen=True, eq=False)
class Encoded:
    data: SurvivalData
    labels: pd.Index  # One for each subject, in the user's order.
    order: Integers  # Takes values for the sorted subjects to the order of `labels`.
    has_clusters: bool
    table: pd.DataFrame


def encode(schema: Schema, data: Any, *, outcomes: bool) -> Encoded:
    """Encode subjects to predict for or, with `outcomes`, subjects that were observed.

    Without the cluster column, observed subjects are one cluster and the others one each.
    The data have inner `levels` only if the table has the column of every one.
    """
    others = (schema.dependence, schema.cure)
    variables = [name for each in (schema.formula, *others) if each for name in each.variables]
    if data is None:
        needed = [schema.lower, schema.time, schema.event] * outcomes + variables
        needed += [schema.start] * (outcomes and schema.recurrent)
        if needed := list(dict.fromkeys(filter(None, [*needed, schema.strata]))):
            raise DataError(f"The model needs new data with the columns {listing(needed, 30)}.")
        data = {}
    table = Table(data)
    for name in filter(None, [*variables, schema.strata]):
        if not table.matches(name):
            try:
                table.resolve(name)
            except DataError as error:
                raise DataError(f"{error} The model needs it: add it to the new data.") from None
    roles = _roles(schema, table, outcomes)
    absent = roles.missing(table, variables)
    roles.refuse_missing(table, absent, "Fill them in, or remove the rows.")
    if roles.time_unit(table) not in (None, schema.time_unit):
        raise DataError(
            f"Column {quote(schema.time)} holds durations, but the model was fitted to plain "
            "numbers. Convert it to their unit."
        )

    assembly = Assembly(
        table,
        roles,
        gaps=schema.gaps,
        event_value=schema.event_value,
        resolution=schema.resolution if outcomes else None,
        censored_codes=schema.censored_codes,
    )
    layout, design = assembly.layout, assembly.design(schema.formula)
    theta_design, cure_design = (None if each is None else assembly.design(each) for each in others)
    strata = None
    if schema.strata is not None:
        strata = match_labels(table, schema.strata, schema.strata_levels)
    arrays, cleaned = assembly.finish(strata, design, theta_design, cure_design)
    if roles.inner != schema.inner:
        arrays = replace(arrays, levels=())

    if layout.subject is None or layout.subjects is None:
        order, labels = np.argsort(layout.rows), table.index.copy()
    else:
        order = np.argsort(np.minimum.reduceat(layout.rows, layout.subjects.first))
        names = layout.subject.levels[layout.per_subject(layout.subject.codes)]
        labels = pd.Index(names[order].tolist(), name=schema.subject)
    if schema.effect_cuts is not None:
        if not outcomes:  # The last covariates go on into all later periods.
            end = np.nan_to_num(arrays.time, posinf=0).clip(2 * schema.effect_cuts.periods.cuts[-1])
            arrays = arrays.with_outcomes(end, arrays.event)
        arrays, rows = schema.effect_cuts.split(arrays)
        if arrays.since is not None:
            order = np.argsort(arrays.source_row, kind="stable")
            labels, cleaned = labels[arrays.source_row[order]], cleaned.take(rows)
    return Encoded(arrays, labels, order, roles.cluster is not None, cleaned)


def _roles(schema: Schema, table: Table, outcomes: bool) -> Roles:
    def present(name: str | None) -> str | None:
        return name if name is not None and table.matches(name) else None

    paths = bool(present(schema.start) and present(schema.subject) and present(schema.time))
    if schema.recurrent and outcomes and not present(schema.start):
        raise DataError(
            f"A history of recurrent events needs the column {quote(schema.start)}: each row is "
            f"a period at risk, from there to {quote(schema.time)}. Add it."
        )
    if present(schema.start) and outcomes and not paths and not schema.recurrent:
        # Each of a subject's rows would count as one more cluster mate.
        raise DataError(
            f"The new data have the column {quote(schema.start)}, so they also need "
            f"{listing([schema.subject, schema.time])}. For fixed covariates, leave it out."
        )
    if (
        (subject := present(schema.subject))
        and not paths
        and table[table.resolve(subject)].duplicated().any()
    ):
        raise DataError(
            f"Column {quote(subject)} repeats a subject, so the rows are a path of covariates "
            f"and also need {listing([schema.start, schema.time])}. To treat each row as a "
            "subject with fixed covariates, leave that column out."
        )
    return Roles(
        time=schema.time if (outcomes or paths) and schema.lower is None else None,
        lower=schema.lower if outcomes else None,
        upper=schema.upper if outcomes else None,
        event=schema.event if outcomes else None,
        cluster=present(schema.cluster),
        inner=tuple(filter(present, schema.inner)),
        start=schema.start if paths or (outcomes and schema.recurrent) else None,
        subject=schema.subject if paths else None,
        entry=present(schema.entry) if outcomes else None,
        strata=schema.strata,
    )
