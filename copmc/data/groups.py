"""The groups that results are shown for: kinds of cluster, and the levels of `by=`."""

from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats, Integers
from copmc.data.columns.table import Table
from copmc.data.spelling import listing, quote, simplest
from copmc.data.training import Prepared
from copmc.errors import DataError

_MOST_GROUPS = 12
_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def kinds_of_cluster(prepared: Prepared) -> tuple[tuple[str, ...], Floats | None]:
    """Labels, and rows of the dependence design: all that differ or, of many, a spread of five."""
    data, encoder = prepared.data, prepared.schema.dependence
    if encoder is None or (design := data.dependence_design) is None:
        return ("all",), None
    chosen = np.unique(design, axis=0, return_index=True)[1]
    if len(chosen) > max(_MOST_GROUPS, design.shape[1]):
        chosen = np.lexsort(design.T[::-1])[np.rint(_LEVELS * (len(design) - 1)).astype(int)]
    rows = data.clusters.first[chosen]
    rows = rows if data.episodes is None else data.episodes.subjects.first[rows]
    records = prepared.table[list(encoder.variables)].iloc[rows].to_dict("records")
    labels = pd.Index([", ".join(map(_label, row.items())) for row in records] or ["all"])
    kept = ~labels.duplicated()
    return tuple(labels[kept]), design[chosen[kept]]


def _label(item: tuple[object, object]) -> str:
    name, value = item
    return f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"


def row_groups(prepared: Prepared, by: Any, most: int) -> tuple[Any, dict[Any, Integers]]:
    """The column's name, and each level's rows of the design."""
    if by is None:
        return None, {"Fitted": np.arange(len(prepared.data.design))}
    column = _column(prepared, by) if isinstance(by, str) else _values(prepared, by)
    codes, levels = pd.factorize(column, sort=True)
    if (codes < 0).any():
        raise DataError("by= has missing values. Give those subjects a label of their own.")
    if len(levels) > most:
        raise DataError(
            f"by= gives {len(levels):,} groups, and a plot can tell {most} apart. "
            'Group its values first, as in by=pandas.qcut(data["age"], 3).'
        )
    return column.name, {simplest(v): np.flatnonzero(codes == k) for k, v in enumerate(levels)}


def _column(prepared: Prepared, name: str) -> pd.Series:
    found = Table(prepared.table).matches(name)
    if len(found) != 1:
        raise DataError(
            f"A fit keeps only the columns that it uses, and {quote(name)} is not one of them: "
            f"{listing(prepared.table.columns, 30)}. For another, give by= the column itself."
        )
    return prepared.table[found[0]]


def _values(prepared: Prepared, by: Any) -> pd.Series:
    data = prepared.data
    if data.episodes is not None:
        raise DataError("With counting-process rows, by= must name a column that the model uses.")
    count = len(data.time) + prepared.dropped_rows
    if np.ndim(by) != 1 or len(by) != count:
        raise DataError(f"by= must name a column, or hold a value for each of the {count:,} rows.")
    return pd.Series(by).iloc[data.source_row]
