"""Survival given the cluster mates, against survival that ignores them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from copmc.data import Schema
from copmc.reporting.plots import style


def plot(
    marginal: pd.DataFrame,
    conditional: pd.DataFrame,
    schema: Schema,
    steps: bool,
    level: float | None,
    ax: Axes | None,
) -> Axes:
    """The tables are predictions of survival, the second with limits if there is a level."""
    at, subjects, ax = marginal.index.to_numpy(), marginal.columns, style.axes(ax)
    found = conditional.to_numpy().reshape(len(at), -1, len(subjects))
    entries: list[tuple[Any, str]] = []
    for k, subject in enumerate(subjects):
        solid = style.curve(ax, k, at, found[:, :, k].T, steps, "conditional")
        dashed = style.companion(ax, k, at, marginal.iloc[:, k], steps, "marginal")
        name = f"{style.label(subject, 20)}: " if len(subjects) > 1 else ""
        entries += [(solid, f"{name}Given the mates"), (dashed, f"{name}Marginal")]
    if level is not None:
        entries.append((Patch(color="0.85"), f"{style.percent(level)} pointwise band"))
    lowest = np.nanmin([*found.ravel(), *marginal.to_numpy().ravel(), 1.0])
    style.survival_axes(ax, schema, at.max() or 1.0, lowest)
    style.legend(ax, entries, loc="best")
    return ax
