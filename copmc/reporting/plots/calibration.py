"""Observed against predicted risk."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copmc.reporting.plots import style


def plot(table: pd.DataFrame, time: float, level: float, ax: Axes | None) -> Axes:
    ax, predicted = style.axes(ax), table["predicted"]
    top = min(1.1 * np.nanmax(table.to_numpy()), 1.02) or 1.0
    (ideal,) = ax.plot([0, 1], [0, 1], ":", color=style.GREY, linewidth=1)
    bars = ax.vlines(predicted, table["lower"], table["upper"], color=style.BLUE, gid="intervals")
    (points,) = ax.plot(predicted, table["observed"], "o", color=style.BLUE, gid="groups")
    ax.set(xlim=(0, top), ylim=(-0.02 * top, top))
    ax.set(xlabel=f"Predicted risk by time {time:g}", ylabel="Observed risk (Kaplan–Meier)")
    entries = [(points, "Group of subjects"), (bars, f"{style.percent(level)} interval")]
    style.legend(ax, [*entries, (ideal, "Perfect calibration")], loc="best")
    return ax
