"""The population-averaged hazard ratio over time, against the one within a cluster."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from copmc.data import Schema
from copmc.reporting.plots import style


def plot(
    averaged: pd.DataFrame,
    conditional: pd.DataFrame | None,
    schema: Schema,
    steps: bool,
    level: float | None,
    ax: Axes | None,
) -> Axes:
    """The tables are times by subjects, the first with limits if there is a level."""
    at, subjects = averaged.index.to_numpy(), averaged.columns.get_level_values(-1)
    found = averaged.to_numpy().reshape(len(at), 1 if level is None else 3, -1)
    ax, count = style.axes(ax), found.shape[2]
    ax.set_yscale("log")
    ax.axhline(1, color=style.GREY, linestyle=":", linewidth=1)
    entries: list[tuple[Any, str]] = []
    for k in range(count):
        name = f"{style.label(subjects[k], 20)}: " if count > 1 else ""
        solid = style.curve(ax, k, at, found[:, :, k].T, steps, "averaged")
        entries.append((solid, f"{name}Population-averaged"))
        if conditional is not None:
            dashed = style.companion(ax, k, at, conditional.iloc[:, k], steps, "conditional")
            entries.append((dashed, f"{name}Conditional on the cluster"))
    if level is not None:
        entries.append((Patch(color="0.85"), f"{style.percent(level)} pointwise band"))
    seen = np.append(found, [] if conditional is None else conditional.to_numpy())
    logs = np.append(np.log(seen[seen > 0]).clip(-14, 14), 0.0)
    room = 0.08 * np.ptp(logs) + 1e-3
    ax.set(xlim=(0, at.max() or 1.0), ylim=np.exp([logs.min() - room, logs.max() + room]))
    style.log_ticks(ax.yaxis)
    style.time_label(ax, schema)
    ax.set_ylabel("Hazard ratio" + " for the first event" * schema.recurrent)
    style.legend(ax, entries, loc="best")
    return ax
