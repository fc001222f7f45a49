"""Survival given the cluster mates, against survival that ignores them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from copmc.arrays import Floats
from copmc.errors import DataError
from copmc.results.plots import style

if TYPE_CHECKING:
    from copmc.results.predictor import Predictor

_MOST_SUBJECTS = 4


def plot(
    fit: "Predictor", new: Any, given: Any, times: Any, level: float | None, ax: Axes | None
) -> Axes:
    if given is None:
        raise DataError("given= must hold the observed cluster mates, with their times and events.")
    subjects = fit.predict_survival_function(new, 0).columns
    if len(subjects) > _MOST_SUBJECTS:
        raise DataError(
            f"There are {len(subjects):,} new subjects, and this plot can tell {_MOST_SUBJECTS} "
            "apart. Choose some of their rows."
        )
    at = _default_times(fit, new) if times is None else np.unique(fit._times(times))
    marginal = fit.predict_survival_function(new, at).to_numpy()
    found = fit.predict_survival_function(new, at, given, level=level).to_numpy()
    found = found.reshape(len(at), -1, len(subjects))

    ax, steps = style.axes(ax), not fit._description.structure.margin.parametric
    drawstyle = "steps-post" if steps else "default"
    entries: list[tuple[Any, str]] = []
    for k, subject in enumerate(subjects):
        marks: dict[str, Any] = {**style.series(k), "drawstyle": drawstyle, "linestyle": "-"}
        if level is not None:
            band: dict[str, Any] = {"alpha": 0.18, "lw": 0, "step": "post" if steps else None}
            ax.fill_between(at, found[:, 1, k], found[:, 2, k], color=marks["color"], **band)
        (solid,) = ax.plot(at, found[:, 0, k], gid="conditional", **marks)
        marks |= {"linestyle": "--", "linewidth": 1.1, "markerfacecolor": "white"}
        (dashed,) = ax.plot(at, marginal[:, k], gid="marginal", **marks)
        name = f"{style.label(subject, 20)}: " if len(subjects) > 1 else ""
        entries += [(solid, f"{name}Given the mates"), (dashed, f"{name}Marginal")]
    if level is not None:
        entries.append((Patch(color="0.85"), f"{style.percent(level)} pointwise band"))
    lowest = np.nanmin([*found.ravel(), *marginal.ravel(), 1.0])
    style.survival_axes(ax, fit._description.schema, at.max() or 1.0, lowest)
    style.legend(ax, entries, loc="best")
    return ax


def _default_times(fit: "Predictor", new: Any) -> Floats:
    """The follow-up or, where that is unknown, up to the time by which nine in ten have failed."""
    margins = fit._ensemble.structure.margins
    if not margins[0].parametric:
        end = min(margin.knots[-1] for margin in margins)
        knots = np.concatenate([margin.knots for margin in margins])
        if len(knots) <= 400:
            return np.unique(np.append(knots, 0.0).clip(max=end))
    elif fit._prepared is not None:
        end = fit._prepared.data.time.max()
    else:
        end = min(fit.predict_quantile(new, 0.9).to_numpy().max(), 10 * margins[0].unit)
    return np.linspace(0, end, 201)
