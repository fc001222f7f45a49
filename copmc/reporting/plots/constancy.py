"""Each hazard ratio over time, against the constant one of the fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from copmc.data import Schema
from copmc.errors import DataError
from copmc.inference.proportional import Effect
from copmc.reporting.labels import column_labels
from copmc.reporting.plots import style

MOST_PANELS = 12
_REACH = np.log(100)  # From the fitted ratio. A rare level's band can span dozens of powers of ten.


def height_for(panels: int) -> float:
    return max(style.SIZE[1] - 0.6, 1.0 + 1.5 * panels)


def _panels(ax: Axes, count: int) -> list[Axes]:
    if count == 1:
        return [ax]
    place, figure = ax.get_subplotspec(), ax.get_figure(root=False)
    if place is None or figure is None:
        raise DataError("ax= is no subplot, so it cannot be divided. Name one covariate for it.")
    grid = place.subgridspec(count, 1)
    ax.set_subplotspec(grid[0])
    return [ax, *(figure.add_subplot(grid[k], sharex=ax) for k in range(1, count))]


def plot(
    effects: Mapping[str, Effect], fitted: pd.Series, schema: Schema, level: float, ax: Axes | None
) -> Axes:
    panels = _panels(style.axes(ax, height_for(len(effects))), len(effects))
    titles = dict(zip(effects, column_labels(effects), strict=True))
    for panel, (name, (times, logs, steps)) in zip(panels, effects.items(), strict=True):
        values, constant = np.exp(logs.clip(-30, 30)), np.exp(np.clip(fitted[name], -30, 30))
        shade: dict[str, Any] = {"alpha": 0.18, "lw": 0, "step": "post" if steps else None}
        panel.set_yscale("log")
        band = panel.fill_between(times, values[1], values[2], color=style.BLUE, **shade)
        drawstyle = "steps-post" if steps else "default"
        (curve,) = panel.plot(times, values[0], color=style.BLUE, drawstyle=drawstyle, gid="effect")
        (line,) = panel.plot(times[[0, -1]], [constant] * 2, "--", color=style.RED, gid="constant")
        panel.axhline(1, color=style.GREY, linestyle=":", linewidth=1)
        away = np.log(values / constant)
        seen = np.append(np.log(constant) + np.append(away.clip(-_REACH, _REACH), 0.0), 0.0)
        cut = bool(np.abs(away).max() > _REACH)
        room = 0.06 * np.ptp(seen) + 1e-9
        panel.set_ylim(np.exp(seen.min() - room), np.exp(seen.max() + room))
        style.log_ticks(panel.yaxis)
        title = style.label(titles[name], 48) + " (runs off the scale)" * cut
        panel.set_title(title, loc="left", fontsize="medium", **style.AS_TEXT)
        panel.set_ylabel("Hazard ratio")
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[-1].set_xlim(0, max(effect.times[-1] for effect in effects.values()) or 1.0)
    style.time_label(panels[-1], schema)
    entries = [(curve, "Over time"), (band, f"{style.percent(level)} band"), (line, "Fitted")]
    # Above the first title, since no part of a panel is sure to be free.
    above = panels[0].transAxes + ScaledTranslation(0, 0.22, panels[0].figure.dpi_scale_trans)
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "bbox_transform": above}
    style.legend(panels[0], entries, ncols=3, borderaxespad=0, **place)
    return panels[0]
