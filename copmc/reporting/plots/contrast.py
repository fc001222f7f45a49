"""An absolute effect over time."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from copmc.data import Schema
from copmc.reporting.plots import style

_BARS = 8  # Up to so many times are not joined.


def plot(
    table: pd.DataFrame,
    settings: tuple[Mapping[str, Any], Mapping[str, Any]],
    quantity: str,
    scale: str,
    schema: Schema,
    level: float,
    ax: Axes | None,
) -> Axes:
    ax, times = style.axes(ax), table.index.to_numpy()
    ax.axhline(float(scale == "ratio"), color=style.GREY, linestyle=":", linewidth=1)
    few, limits = len(times) <= _BARS, (times, table["lower"], table["upper"])
    band: Any = (
        ax.vlines(*limits, color=style.BLUE)
        if few
        else ax.fill_between(*limits, color=style.BLUE, alpha=0.18, lw=0)
    )
    (line,) = ax.plot(times, table["estimate"], "o" if few else "-", color=style.BLUE, gid="effect")
    first, second = (
        style.label(", ".join(f"{k} = {v}" for k, v in dict(setting).items()) or "as observed")
        for setting in settings
    )
    entries = [(line, f"{first} against {second}"), (band, f"{style.percent(level)} pointwise")]
    style.legend(ax, entries, loc="best")
    unit = f" ({schema.time_unit})" if schema.time_unit else ""
    ax.set_xlabel(style.label(schema.time) + unit, **style.AS_TEXT)
    what = "survival" if quantity == "survival" else "restricted mean"
    ax.set_ylabel(f"Ratio of {what}" if scale == "ratio" else f"Difference in {what}")
    ax.set_xlim(0, (times.max() or 1.0) * (1.05 if few else 1))
    return ax
