"""The data that a model is fitted to."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copmc.arrays import Booleans
from copmc.data import limits
from copmc.data.assembly import Assembly, Roles, refuse_missing
from copmc.data.columns.events import event_code
from copmc.data.columns.labels import Labels, read_labels
from copmc.data.columns.table import Table
from copmc.data.formulas.encoder import Encoder, Input, Values, learn_input
from copmc.data.formulas.formula import Formula
from copmc.data.formulas.rank import check_full_rank
from copmc.data.schema import GAPS, Schema
from copmc.data.spelling import counted, listing, quote, simplest
from copmc.data.survival import SurvivalData
from copmc.errors import DataError, unknown_name


@dataclass(frozen=True, eq=False)
class Prepared:
    data: SurvivalData
    schema: Schema
    dropped_rows: int
    notes: tuple[str, ...]  # Sentences for the report.
    table: pd.DataFrame  # The cleaned columns in use, in the order of the design's rows.
    source: Path | None


def prepare(
    data: Any,
    *,
    time: str,
    event: str,
    cluster: str,
    covariates: Any = None,
    event_value: Any = None,
    missing: str = "raise",
    start: str | None = None,
    subject: str | None = None,
    gaps: str = "raise",
    entry: str | None = None,
    strata: str | None = None,
    weights: str | None = None,
    dependence: Any = None,
) -> Prepared:
    """Check a data frame or file, and turn it into arrays sorted by cluster."""
    event_value = simplest(event_value)
    _check_options(missing, gaps, event_value, start, subject, entry)
    table = Table(data)
    time, event, cluster = (table.resolve(name) for name in (time, event, cluster))
    start, subject, entry, strata, weights = (
        None if name is None else table.resolve(name)
        for name in (start, subject, entry, strata, weights)
    )
    roles = Roles(time, event, cluster, start, subject, entry, strata, weights)
    formula = Formula.from_option("covariates", covariates, table.names)
    theta_formula = Formula.from_option("dependence", dependence, table.names)
    variables = _variables(table, formula) + _variables(table, theta_formula)
    _check_roles(roles, variables)

    absent = roles.missing(table, variables)
    if missing == "raise":
        refuse_missing(table, absent, 'Fill them in, or use missing="drop" to leave the rows out.')
    dropped_rows = _drop_missing(table, absent, subject) if missing == "drop" else 0

    time_unit = roles.time_unit(table)
    assembly = Assembly(table, roles, gaps=gaps, event_value=event_value)
    stratum = None if strata is None else _read_strata(table, strata)

    inputs, values = _read_inputs(table, formula)
    values = assembly.per_row(inputs, values)
    encoder, design = Encoder.learn(formula, inputs, values, len(table), intercept=False)
    assembly.check_finite(encoder, design)
    codes = None if stratum is None else assembly.layout.sort(stratum.codes)
    check_full_rank(design, encoder.columns, codes, "covariate")

    theta_encoder = theta_design = None
    if dependence is not None:
        inputs, values = _read_inputs(table, theta_formula)
        values, count = assembly.per_cluster(inputs, values), len(assembly.layout.clusters)
        theta_encoder, theta_design = Encoder.learn(
            theta_formula, inputs, values, count, intercept=True
        )
        assembly.check_finite(theta_encoder, theta_design)
        check_full_rank(
            theta_design[:, 1:], theta_encoder.columns[1:], None, "dependence covariate"
        )

    arrays, cleaned = assembly.finish(stratum, design, theta_design)
    schema = Schema(
        **vars(roles),
        gaps=gaps,
        event_value=event_value,
        time_unit=time_unit,
        strata_levels=() if stratum is None else tuple(str(simplest(s)) for s in stratum.levels),
        covariates=encoder,
        dependence=theta_encoder,
        censored_codes=assembly.censored_codes,
    )
    return Prepared(arrays, schema, dropped_rows, tuple(table.notes), cleaned, table.source)


def to_table(prepared: Prepared, time: ArrayLike, event: ArrayLike) -> pd.DataFrame:
    """`prepared.table` with a new outcome for each subject, coded as the data were.

    Counting-process rows are cut at the new time, or the last one is extended to it.
    """
    schema, episodes = prepared.schema, prepared.data.episodes
    times, events = np.array(time, float), np.array(event, bool)
    if not times.shape == events.shape == prepared.data.time.shape:
        raise DataError(f"Give a time and an event for each of {len(prepared.data.time)} subjects.")
    table = prepared.table.copy()
    if episodes is not None:
        subjects = episodes.subjects
        kept = episodes.start < subjects.spread(times)
        kept[subjects.first] = True
        last = subjects.first + subjects.sum(kept.astype(np.intp)) - 1
        stop, ends = episodes.stop.copy(), np.zeros(len(kept), bool)
        stop[last], ends[last] = times, events
        table, times, events = table[kept].reset_index(drop=True), stop[kept], ends[kept]
    table[schema.time], table[schema.event] = times, events.astype(np.int64)
    if schema.event_value is not None:
        codes, observed = prepared.table[schema.event], prepared.data.event
        rows = np.arange(len(observed)) if episodes is None else episodes.subjects.last
        censored = codes.iloc[rows[~observed]].tolist() or [
            int(event_code(schema.event_value) == "0")
        ]
        event = codes.iloc[rows[observed]].tolist() or [schema.event_value]
        table[schema.event] = pd.Series([censored[0], event[0]]).take(events * 1).array
    return table


def _check_options(
    missing: str, gaps: str, event_value: Any, start: Any, subject: Any, entry: Any
) -> None:
    for option, value, valid in (("missing", missing, ("raise", "drop")), ("gaps", gaps, GAPS)):
        if not isinstance(value, str) or value not in valid:
            raise unknown_name(f"choice of {option}= called", value, valid)
    if not isinstance(event_value, str | int | float | None):
        raise DataError("Give event_value= as one number or text. Recode several kinds as one.")
    if (start is None) != (subject is None):
        raise DataError(
            "Counting-process rows need both start= and subject=. "
            "With one row for each subject give neither, and use entry= for delayed entry."
        )
    if gaps == "fill" and start is None:
        raise DataError('gaps="fill" is for counting-process rows. Give start= and subject= too.')
    if entry is not None and start is not None:
        raise DataError(
            "entry= cannot be combined with start=: survival up to entry depends on the "
            "covariates before it, when the subject was not observed. "
            "Use one row of fixed covariates for each subject."
        )


def _variables(table: Table, formula: Formula) -> list[str]:
    names = [use.name for use in formula.uses.values()]
    if not formula.is_sum:
        try:
            formula.tree()
        except DataError:
            # Words with only spaces between them are most likely a misspelt column.
            for part in formula.text.split("+"):
                if part.replace(" ", "").isidentifier():
                    table.resolve(part.strip())
            raise
    return [table.resolve(name) for name in names]


def _check_roles(roles: Roles, variables: list[str]) -> None:
    given = [(role, name) for role, name in vars(roles).items() if name is not None]
    for (role, name), (other, same) in combinations(given, 2):
        if name == same and not {role, other} <= {"cluster", "subject", "strata", "weights"}:
            raise DataError(
                f"Column {quote(name)} is given as both {role}= and {other}=. Name two columns."
            )
    for outcome in (roles.event, roles.time):
        if outcome in variables:
            raise DataError(
                f"Column {quote(outcome)} is the outcome, so it cannot be a covariate too. "
                "Leave it out of the formula."
            )


def _drop_missing(table: Table, absent: dict[str, Booleans], subject: str | None) -> int:
    dropped = np.logical_or.reduce(list(absent.values()))
    if not dropped.any():
        return 0
    whole = ""
    if subject is not None:
        unlabelled = absent[subject]
        table.refuse(
            subject,
            unlabelled & ~np.logical_and.reduce(list(absent.values())),
            "missing",
            "Fill them in: dropping such a row would leave some subject with part of its history.",
        )
        if not unlabelled.all():
            table.keep(~unlabelled)
            codes = read_labels(table, subject, identifier=True).codes
            incomplete = np.unique(codes[dropped[~unlabelled]])
            dropped[~unlabelled] = np.isin(codes, incomplete)
            whole = f", all the rows of {counted(len(incomplete), 'subject')},"
    columns = listing(name for name, rows in absent.items() if rows.any())
    if dropped.all():
        raise DataError(
            f"No row is left without the missing values in {columns}. "
            "Fill them in, or leave out the emptiest column."
        )
    table.keep(~dropped)
    count = int(dropped.sum())
    table.note(
        f"Dropped {counted(count, 'row')} of {len(dropped):,}{whole} "
        f"for missing values in {columns}."
    )
    return count


def _read_strata(table: Table, name: str) -> Labels:
    strata = read_labels(table, name)
    if len(strata.levels) > limits.STRATA:
        raise DataError(
            f"Column {quote(name)} gives {len(strata.levels):,} strata, above the limit of "
            f"{limits.STRATA:,}. Each has its own baseline: use a column with fewer levels."
        )
    return strata


def _read_inputs(table: Table, formula: Formula) -> tuple[dict[str, Input], dict[str, Values]]:
    inputs, values = {}, {}
    for alias, use in formula.uses.items():
        inputs[alias], values[alias] = learn_input(table, use)
    return inputs, values
