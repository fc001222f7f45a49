"""The data's curve against those of data sets drawn from a posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from copmc.data import Schema
from copmc.prediction.replicated import Replicated
from copmc.reporting.plots import style

_SHOWN = 12


def plot(curves: Replicated, schema: Schema, level: float, ax: Axes | None) -> Axes:
    ax, times, tail = style.axes(ax), curves.times, (1 - level) / 2
    lower, upper = np.quantile(curves.simulated, [tail, 1 - tail], axis=0)
    shade: dict[str, Any] = {"color": style.BLUE, "alpha": 0.18, "lw": 0, "gid": "envelope"}
    band = ax.fill_between(times, lower, upper, step="post", **shade)
    some = curves.simulated[:: -(-len(curves.simulated) // _SHOWN)].T
    thin = ax.step(times, some, where="post", color=style.BLUE, lw=0.5, alpha=0.5)[0]
    (own,) = ax.step(times, curves.observed, where="post", color="black", gid="observed")
    if schema.recurrent:
        style.time_label(ax, schema)
        ax.set(xlim=(0, times[-1]), ylim=(0, None), ylabel="Mean number of events so far")
    else:
        style.survival_axes(ax, schema, times[-1] or 1.0, min(lower[-1], curves.observed[-1]))
    entries = [
        (own, f"Data ({curves.name})"),
        ((band, thin), f"Simulated data, {style.percent(level)} pointwise"),
    ]
    style.legend(ax, entries, loc="best")
    return ax
