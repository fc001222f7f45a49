"""The clusters, ranked by their expected mixing variable."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from copmc.reporting.plots import style

MOST_NAMED = 40
_MOST_BARS, _MOST_POINTS = 200, 3_000


def plot(table: pd.DataFrame, ax: Axes | None) -> Axes:
    mean, sd, count = table["mean"].to_numpy(), table["sd"].to_numpy(), len(table)
    ranks, named = np.arange(1, count + 1), count <= MOST_NAMED
    bars, points = (
        np.unique(np.linspace(0, count - 1, most).round().astype(int))
        for most in (_MOST_BARS, _MOST_POINTS)
    )

    ax = style.axes(ax, style.height_for(count) if named else style.SIZE[1])
    # Without a finite mean, W is vast for a cluster that was barely followed.
    low, high = np.clip([mean - sd, mean + sd], 0, 1e300)
    left, right = 0.0, 1.04 * np.nanmax(high[bars])
    if logarithmic := right > 12 * np.nanmedian(mean):
        left = max(np.nanmin(mean) / 3, 1e-30)
        right = min(1.5 * right, 1e9 * np.nanmedian(mean))
        ax.set_xscale("log")
    spread = ax.hlines(
        ranks[bars],
        np.maximum(low[bars], left),
        high[bars],
        color=style.BLUE,
        alpha=0.8 if named else 0.45,
        linewidth=1.5 if named else 0.8,
        gid="spread",
    )
    size = 5 if named else 2
    (dots,) = ax.plot(mean[points], ranks[points], "o", color="black", ms=size, gid="means")
    room = 0.7 if named else 0.02 * count
    ax.set(
        xlim=(left, right), ylim=(count + room + 2.5 * named, 1 - room)
    )  # The legend needs lines.
    if logarithmic:
        style.log_ticks(ax.xaxis)
    ax.set_xlabel("Mixing variable W (higher means earlier events)")
    cluster = style.label(table.index.name, 20)
    some = "" if len(bars) == count else f" ({len(bars)} clusters)"
    entries: list[tuple[Any, str]] = [(dots, "Expected W"), (spread, f"± 1 SD of W{some}")]
    if named:
        ax.set_yticks(ranks, [style.label(name) for name in table.index], **style.AS_TEXT)
        ax.set_ylabel(cluster, **style.AS_TEXT)
    else:
        ticks = np.asarray(MaxNLocator(6, integer=True).tick_values(1, count))
        ax.set_yticks([1, *ticks[(ticks > 1) & (ticks <= count)]])
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        ax.set_ylabel(f"Rank of {cluster}", **style.AS_TEXT)
        top, bottom = (
            ", ".join(style.label(name, 14) for name in names)
            for names in (table.index[:3], table.index[:-4:-1])
        )
        ax.set_title(f"Highest: {top}\nLowest: {bottom}", loc="left", size="small", **style.AS_TEXT)
    style.legend(ax, entries, loc="lower right")
    return ax
