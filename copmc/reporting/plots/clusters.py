"""The clusters, ranked by their expected mixing variable."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from copmc.reporting.plots import style

MOST_NAMED = 40
MOST_BARS, _MOST_POINTS = 200, 3_000


def plot(table: pd.DataFrame, level: float | None, ax: Axes | None) -> Axes:
    """With a `level`, W is a frailty and the bars are its limits."""
    names = [
        " / ".join(map(str, name)) if isinstance(name, tuple) else name for name in table.index
    ]
    mean, sd, count = table["mean"].to_numpy(), table["sd"].to_numpy(), len(table)
    ranks, named = np.arange(1, count + 1), count <= MOST_NAMED
    bars, points = (
        np.unique(np.linspace(0, count - 1, most).round().astype(int))
        for most in (MOST_BARS, _MOST_POINTS)
    )

    ax = style.axes(ax, style.height_for(count) if named else style.SIZE[1])
    # Without a finite mean, W is vast for a cluster that was barely followed.
    ends = [mean - sd, mean + sd] if level is None else table[["lower", "upper"]].to_numpy().T
    low, high = np.clip(ends, 0, 1e300)
    left, right = 0.0, 1.04 * np.nanmax(high[bars])
    if logarithmic := level is not None or right > 12 * np.nanmedian(mean):
        left = max(np.nanmin(mean) / 3, 1e-30)
        left = left if level is None else max(np.nanmin(low) / 1.2, left / 100)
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
    cluster = style.label(" / ".join(map(str, table.index.names)), 24)
    some = "" if len(bars) == count else f" ({len(bars)} clusters)"
    entries: list[tuple[Any, str]] = [(dots, "Expected W"), (spread, f"± 1 SD of W{some}")]
    ax.set_xlabel("Mixing variable W (higher means earlier events)")
    if level is not None:
        entries = [(dots, "Expected frailty"), (spread, f"{style.percent(level)} interval{some}")]
        ax.set_xlabel("Hazard ratio against a cluster of frailty 1")
        ax.axvline(1, color=style.GREY, linestyle=":", linewidth=1)
    if named:
        ax.set_yticks(ranks, [style.label(name) for name in names], **style.AS_TEXT)
        ax.set_ylabel(cluster, **style.AS_TEXT)
    else:
        ticks = np.asarray(MaxNLocator(6, integer=True).tick_values(1, count))
        ax.set_yticks([1, *ticks[(ticks > 1) & (ticks <= count)]])
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        ax.set_ylabel(f"Rank of {cluster}", **style.AS_TEXT)
        top, bottom = (
            ", ".join(style.label(name, 14) for name in three)
            for three in (names[:3], names[:-4:-1])
        )
        ax.set_title(f"Highest: {top}\nLowest: {bottom}", loc="left", size="small", **style.AS_TEXT)
    style.legend(ax, entries, loc="upper left" if logarithmic and not named else "lower right")
    return ax
