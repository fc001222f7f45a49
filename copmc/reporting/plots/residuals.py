"""Cluster mates' residual correlations through follow-up, against the copula's own."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from copmc.inference.goodness import Check
from copmc.reporting.plots import style


def plot(check: Check, level: float, ax: Axes | None) -> Axes:
    bands, tail = np.arange(1, len(check.observed) + 1), (1 - level) / 2
    lower, middle, upper = np.quantile(check.simulated, [tail, 0.5, 1 - tail], axis=0)
    ax = style.axes(ax)
    envelope = ax.fill_between(bands, lower, upper, color=style.BLUE, alpha=0.18, lw=0)
    (expected,) = ax.plot(bands, middle, "--", color=style.BLUE, gid="expected")
    (observed,) = ax.plot(bands, check.observed, "o-", color="black", gid="observed")
    entries: list[tuple[Any, str]] = [
        (observed, "Data"),
        ((envelope, expected), f"Fitted model, {style.percent(level)} pointwise"),
    ]
    if (outside := (check.observed < lower) | (check.observed > upper)).any():
        ring: dict[str, Any] = {"ms": 12, "mfc": "none", "mec": style.RED, "gid": "outside"}
        entries.append(
            (ax.plot(bands[outside], check.observed[outside], "o", **ring)[0], "Outside")
        )
    ax.margins(y=0.15)
    ax.set_xticks(bands, ["Earliest", *map(str, bands[1:-1]), "Latest"])
    ax.set_xlabel("Band of follow-up, each with an equal share of the events")
    ax.set_ylabel("Correlation of mates' residuals")
    result = check.result
    least = result.p_value * (len(check.simulated) + 1) < 1.5
    ax.set_title(
        f"Hypothesis: {style.label(result.hypothesis, 60)}. p = {result.p_value:.2g}\n"
        f"({result.reference}{', which allow no smaller p' * bool(least)})",
        loc="left",
        size="small",
        **style.AS_TEXT,
    )
    style.legend(ax, entries, loc="best")
    return ax
