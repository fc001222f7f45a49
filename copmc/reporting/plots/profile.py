"""The profile log-likelihood of one parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from copmc.inference.profile_curve import ProfileCurve
from copmc.inference.wald import critical_value
from copmc.reporting.formatting import number
from copmc.reporting.plots import style


def plot(profile: ProfileCurve, level: float, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    values, cut = profile.values, critical_value(level) ** 2 / 2
    (curve,) = ax.plot(values, profile.falls, color=style.BLUE, gid="profile")
    (point,) = ax.plot([profile.top], [0.0], "o", color=style.BLUE, clip_on=False, gid="estimate")
    line = ax.axhline(-cut, color=style.RED, linestyle="--", linewidth=1)
    crossings = profile.crossings
    ax.plot(crossings, np.full(len(crossings), -cut), "D", color=style.RED, ms=5, gid="limits")
    if profile.logarithmic:
        ax.set_xscale("log")
        style.log_ticks(ax.xaxis)
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.set_ylim(-2.2 * cut, 0.15 * cut)
    ax.set_xlabel(style.label(profile.name, 48), **style.AS_TEXT)
    ax.set_ylabel("Log-likelihood less its maximum")
    low, high = map(number, profile.limits)
    entries: list[tuple[Any, str]] = [
        ((curve, point), f"Estimate {number(profile.estimate)}"),
        (line, f"{style.percent(level)} interval {low} to {high}"),
    ]
    style.legend(ax, entries, loc="lower center")
    return ax
