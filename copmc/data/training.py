"""The data that a model is fitted to."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Booleans, Floats, Integers, keep_freed_memory
from copmc.data import limits
from copmc.data.assembly import Assembly
from copmc.data.columns.labels import Labels, read_labels
from copmc.data.columns.table import Table
from copmc.data.effect_cuts import EffectCuts
from copmc.data.formulas.encoder import Encoder, Input, Values, learn_input
from copmc.data.formulas.formula import Formula
from copmc.data.formulas.rank import check_full_rank
from copmc.data.nesting import check_nested
from copmc.data.roles import Roles
from copmc.data.schema import GAPS, Schema
from copmc.data.spelling import counted, listing, quote, simplest
from copmc.data.survival import SurvivalData
from copmc.data.visits import check_resolution
from copmc.errors import DataError, unknown_name


@dataclass(frozen=True, eq=False)
class Prepared:
    data: SurvivalData
    schema: Schema
    dropped_rows: int
    notes: tuple[str, ...]  # Sentences for the report.
    table: pd.DataFrame  # The cleaned columns in use, in the order of `unsplit`'s design.
    source: Path | None
    unsplit: SurvivalData  # `data` before effect_cuts= split its rows.
    table_rows: Integers | slice  # Takes the table's rows to those of `data`'s design.
    rows: Integers  # For each row of that design, its place in the user's table, from 0.
    index: pd.Index  # The user's row labels, with those of dropped rows.


def prepare(
    data: Any,
    *,
    time: str | None = None,
    event: str | None = None,
    cluster: Any,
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
    sampling_weights: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    resolution: float | None = None,
    effect_cuts: Any = None,
    cure: Any = None,
) -> Prepared:
    """Check a data frame or file, and turn it into arrays sorted by cluster."""
    keep_freed_memory()
    event_value = simplest(event_value)
    resolution = None if resolution is None else check_resolution(resolution)
    outer, *inner = _cluster_columns(cluster)
    roles = Roles(
        *(time, event, lower, upper, outer, tuple(inner)),
        *(start, subject, entry, strata, weights, sampling_weights),
    )
    _check_options(roles, missing, gaps, event_value, resolution)
    if cure is not None and (start is not None or effect_cuts):
        raise DataError(
            "cure= needs one row of fixed covariates for each subject. "
            "Leave out start= and effect_cuts=."
        )
    table = Table(data)
    roles = roles.resolved(table)
    formula = Formula.from_option("covariates", covariates, table.names)
    theta_formula = Formula.from_option("dependence", dependence, table.names)
    cure_formula = Formula.from_option("cure", cure, table.names)
    formulas = (formula, theta_formula, cure_formula)
    variables = [name for each in formulas for name in _variables(table, each)]
    roles.check_distinct(variables)

    absent = roles.missing(table, variables)
    if missing == "raise":
        remedy = 'Fill them in, or use missing="drop" to leave the rows out.'
        roles.refuse_missing(table, absent, remedy)
    dropped_rows = _drop_missing(table, absent, roles.subject) if missing == "drop" else 0

    time_unit = roles.time_unit(table)
    assembly = Assembly(table, roles, gaps=gaps, event_value=event_value, resolution=resolution)
    layout = assembly.layout
    check_nested(table, assembly.levels, int(layout.clusters.sizes.sum()))
    stratum = None if roles.strata is None else _read_strata(table, roles.strata)
    codes = None if stratum is None else layout.sort(stratum.codes)

    encoder, design = _learn(assembly, formula, codes, "covariate")
    cure_encoder = cure_design = None
    if cure is not None:
        cure_encoder, cure_design = _learn(assembly, cure_formula, None, "cure covariate")
    theta_encoder = theta_design = None
    if dependence is not None:
        inputs, values = _read_inputs(table, theta_formula)
        values, count = assembly.per_cluster(inputs, values), len(layout.clusters)
        theta_encoder, theta_design = Encoder.learn(
            theta_formula, inputs, values, count, intercept=True
        )
        assembly.check_finite(theta_encoder, theta_design)
        check_full_rank(
            theta_design[:, 1:], theta_encoder.columns[1:], None, "dependence covariate"
        )

    arrays, cleaned = assembly.finish(stratum, design, theta_design, cure_design)
    cuts = EffectCuts.of(effect_cuts, encoder, arrays.time)
    split, rows = (arrays, slice(None)) if cuts is None else cuts.split(arrays)
    if cuts is not None and split.event.any():
        cuts.check(split)
    names: dict[str, Any] = {"time": roles.time if roles.upper is None else roles.upper}
    schema = Schema(
        **vars(roles) | names,
        resolution=resolution,
        gaps=gaps,
        event_value=event_value,
        time_unit=time_unit,
        strata_levels=() if stratum is None else tuple(str(simplest(s)) for s in stratum.levels),
        covariates=encoder if cuts is None else cuts.encoder,
        effect_cuts=cuts,
        dependence=theta_encoder,
        cure=cure_encoder,
        censored_codes=assembly.censored_codes,
    )
    return Prepared(
        *(split, schema, dropped_rows, tuple(table.notes), cleaned, table.source),
        *(arrays, rows, table.positions(layout.rows)[rows], table.index.copy()),
    )


def _cluster_columns(cluster: Any) -> tuple[Any, ...]:
    """The columns of `cluster=`, from the outside in."""
    if not isinstance(cluster, list | tuple | pd.Index | np.ndarray):
        return (cluster,)
    if not len(cluster):
        raise DataError("cluster= is empty. Name a column, or a list of them, outermost first.")
    return tuple(cluster)


def _check_options(
    roles: Roles, missing: str, gaps: str, event_value: Any, resolution: float | None
) -> None:
    for option, value, valid in (("missing", missing, ("raise", "drop")), ("gaps", gaps, GAPS)):
        if not isinstance(value, str) or value not in valid:
            raise unknown_name(f"choice of {option}= called", value, valid)
    if not isinstance(event_value, str | int | float | None):
        raise DataError("Give event_value= as one number or text. Recode several kinds as one.")
    roles.check_together()
    if gaps == "fill" and roles.subject is None:
        raise DataError('gaps="fill" is for counting-process rows. Give start= and subject= too.')
    for option, given in (("event_value", event_value), ("resolution", resolution)):
        if given is not None and roles.lower is not None:
            raise DataError(
                f"{option}= goes with time= and event=. Leave it out: lower= and upper= already "
                "say whether and when each event happened."
            )
    if resolution is not None and roles.start is not None and roles.subject is None:
        raise DataError(
            "resolution= cannot be used for recurrent events (start= without subject=): each "
            "period starts at the event before it, whose time must be known. Leave it out."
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


def _learn(
    assembly: Assembly, formula: Formula, strata: Integers | None, kind: str
) -> tuple[Encoder, Floats]:
    """A design with a row for each of the table's, and no intercept."""
    inputs, values = _read_inputs(assembly.table, formula)
    values, rows = assembly.per_row(inputs, values), len(assembly.layout.rows)
    encoder, design = Encoder.learn(formula, inputs, values, rows, intercept=False, strata=strata)
    assembly.check_finite(encoder, design)
    check_full_rank(design, encoder.columns, strata, kind)
    return encoder, design


def _read_inputs(table: Table, formula: Formula) -> tuple[dict[str, Input], dict[str, Values]]:
    inputs, values = {}, {}
    for alias, use in formula.uses.items():
        inputs[alias], values[alias] = learn_input(table, use)
    return inputs, values
