"""Each covariate's ratio with its interval."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copmc.reporting.formatting import number
from copmc.reporting.labels import column_labels
from copmc.reporting.plots import style

_REACH = 14.0  # In logs. Whatever lies further out gets an arrow.


def plot(
    effects: pd.DataFrame, ratio: str, intervals: str, conditional: bool, ax: Axes | None
) -> Axes:
    """`effects` has each covariate's log ratio and its two limits."""
    logs = effects.to_numpy(dtype=float).T
    centre, lower, upper = np.exp(logs.clip(-_REACH, _REACH))
    places = np.arange(len(effects))

    ax = style.axes(ax, style.height_for(len(places)))
    ax.set_xscale("log")
    ax.axvline(1, color=style.GREY, linestyle=":", linewidth=1)
    ax.hlines(places, lower, upper, color=style.BLUE, linewidth=1.8, gid="intervals")
    inside = np.where(np.abs(logs[0]) <= _REACH, centre, np.nan)
    ax.plot(inside, places, "s", color=style.BLUE, markersize=6, gid="estimates")
    for sign, arrow in ((-1, "<"), (1, ">")):
        beyond = places[(sign * logs > _REACH).any(axis=0)]
        ax.plot(np.full(len(beyond), np.exp(sign * _REACH)), beyond, arrow, color=style.BLUE)
    seen = np.append(logs[~np.isnan(logs)].clip(-_REACH, _REACH), 0.0)
    room = 0.08 * np.ptp(seen) + 1e-9
    ax.set_xlim(np.exp(seen.min() - room), np.exp(seen.max() + room))
    ax.set_ylim(len(places) - 0.5, -0.5)
    style.log_ticks(ax.xaxis)
    labels = column_labels(effects.index)
    ax.set_yticks(places, [style.label(name) for name in labels], **style.AS_TEXT)
    with np.errstate(over="ignore"):
        texts = [_figures(*row) for row in np.exp(logs).T]
    side = ax.secondary_yaxis("right")
    side.set_yticks(places, texts, fontsize="small")
    side.tick_params(length=0)
    within = "\nConditional on the cluster" * conditional
    ax.set_xlabel(f"{ratio.capitalize()}, {intervals} interval{within}", **style.AS_TEXT)
    return ax


def _figures(centre: float, lower: float, upper: float) -> str:
    if np.isnan([lower, upper]).any():
        return number(centre, 3)
    # A ratio for one unit of a wide covariate differs from 1 only in its later digits.
    with np.errstate(all="ignore"):
        digits = int(np.clip(np.nan_to_num(2 - np.log10((upper - lower) / centre)), 3, 8))
    return f"{number(centre, digits)} ({number(lower, digits)}–{number(upper, digits)})"
