"""Fitted survival over Kaplan–Meier."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from copmc.arrays import Integers
from copmc.data import Prepared
from copmc.data.spelling import listing, quote, simplest
from copmc.data.table import Table
from copmc.errors import DataError, check_level
from copmc.results.ensemble import Ensemble
from copmc.results.plots import curves, style

_CORNERS = 1_500  # More of a step curve cannot be seen.


def plot(
    ensemble: Ensemble, prepared: Prepared, by: Any, level: float | None, ax: Axes | None
) -> Axes:
    data, level = prepared.data, None if level is None else check_level(level)
    groups, rows = _groups(prepared, by), curves.Rows.of(data)
    found = [curves.fitted(ensemble, data, rows, group, level) for _, group in groups]
    ax, lowest = style.axes(ax), 1.0
    entries: list[tuple[Any, str]] = []
    steps = curves.shows_steps(ensemble, data)
    for k, ((name, group), (times, values)) in enumerate(zip(groups, found, strict=True)):
        marks = style.series(k)
        if level is not None:
            band: dict[str, Any] = {"alpha": 0.18, "lw": 0, "step": "post" if steps else None}
            ax.fill_between(times, values[1], values[2], color=marks["color"], **band)
        corners, heights = curves.kaplan_meier(rows, group)
        kept = np.unique(np.linspace(0, len(corners) - 1, _CORNERS).round().astype(int))
        thin: dict[str, Any] = {**marks, "linestyle": "-", "linewidth": 0.8, "mfc": "white"}
        thin["markevery"] = (0.14 + 0.03 * k, 0.2)
        if len(groups) == 1:
            thin |= {"color": "black", "marker": ""}
        ax.step(corners[kept], heights[kept], where="post", gid="observed", **thin)
        drawstyle = "steps-post" if steps else "default"
        (line,) = ax.plot(times, values[0], drawstyle=drawstyle, gid="fitted", **marks)
        entries.append((line, name))
        lowest = min(lowest, heights[-1], np.nanmin(values))
    if level is not None:
        entries.append((Patch(color="0.85"), f"{style.percent(level)} pointwise band"))
    key = Line2D([], [], color="black", lw=0.8, marker="o" * (len(groups) > 1), ms=5, mfc="white")
    entries.append((key, "Kaplan–Meier"))
    style.survival_axes(ax, prepared.schema, data.time.max() or 1.0, lowest)
    style.legend(ax, entries, loc="best")
    return ax


def _groups(prepared: Prepared, by: Any) -> list[tuple[str, Integers]]:
    """Each group's name and its rows of the design."""
    if by is None:
        return [("Fitted", np.arange(len(prepared.data.design)))]
    column = _column(prepared, by) if isinstance(by, str) else _values(prepared, by)
    codes, levels = pd.factorize(column, sort=True)
    if (codes < 0).any():
        raise DataError("by= has missing values. Give those subjects a label of their own.")
    if len(levels) > style.MOST_SERIES:
        raise DataError(
            f"by= gives {len(levels):,} groups, and a plot can tell {style.MOST_SERIES} apart. "
            'Group its values first, as in by=pandas.qcut(data["age"], 3).'
        )
    prefix = "" if column.name is None else f"{style.label(column.name, 20)} = "
    return [
        (prefix + style.label(simplest(value)), np.flatnonzero(codes == k))
        for k, value in enumerate(levels)
    ]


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
