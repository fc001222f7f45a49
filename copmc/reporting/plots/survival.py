"""Fitted survival, or the mean number of recurrent events, over the observed curve."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from copmc.data import Schema
from copmc.prediction.curves import Curves
from copmc.reporting.plots import style

_CORNERS = 1_500  # More of a step curve cannot be seen.


def plot(
    groups: Mapping[Any, Curves],
    by: Any,
    schema: Schema,
    note: str,
    level: float | None,
    ax: Axes | None,
) -> Axes:
    """`groups` has the curves for each level of the column `by`."""
    ax, lowest = style.axes(ax), 1.0
    entries: list[tuple[Any, str]] = []
    prefix = "" if by is None else f"{style.label(by, 20)} = "
    for k, (name, (corners, heights, times, values, steps, _, joined)) in enumerate(groups.items()):
        marks = style.series(k)
        if level is not None:
            band: dict[str, Any] = {"alpha": 0.18, "lw": 0, "step": "post" if steps else None}
            ax.fill_between(times, values[1], values[2], color=marks["color"], **band)
        kept = np.unique(np.linspace(0, len(corners) - 1, _CORNERS).round().astype(int))
        thin: dict[str, Any] = {**marks, "linestyle": "-", "linewidth": 0.8, "mfc": "white"}
        thin["markevery"] = (0.14 + 0.03 * k, 0.2)
        if len(groups) == 1:
            thin |= {"color": "black", "marker": ""}
        thin["drawstyle"] = "default" if joined else "steps-post"
        ax.plot(corners[kept], heights[kept], gid="observed", **thin)
        drawstyle = "steps-post" if steps else "default"
        (line,) = ax.plot(times, values[0], drawstyle=drawstyle, gid="fitted", **marks)
        entries.append((line, prefix + style.label(name)))
        lowest = min(lowest, heights[-1], np.nanmin(values))
    if level is not None:
        entries.append((Patch(color="0.85"), f"{style.percent(level)} pointwise band"))
    key = Line2D([], [], color="black", lw=0.8, marker="o" * (len(groups) > 1), ms=5, mfc="white")
    entries.append((key, next(iter(groups.values())).observed))
    end = max(curves.corners[-1] for curves in groups.values())
    if schema.recurrent:
        style.time_label(ax, schema)
        ax.set(xlim=(0, end), ylim=(0, None), ylabel="Mean number of events so far")
    else:
        style.survival_axes(ax, schema, end or 1.0, lowest)
    if note:
        ax.set_title(note, loc="left", size="small")
    style.legend(ax, entries, loc="best")
    return ax
