"""Several fits side by side, as a paper shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copmc.errors import DataError, check_level, warn, whole_number
from copmc.reporting.answer import says_nothing
from copmc.reporting.labels import column_labels
from copmc.reporting.paper import PaperTable
from copmc.results.result import Result

type Cells = dict[tuple[int, str], str]  # By section and label.


def table(
    fits: Mapping[str, Any] | Sequence[Any] | Result, *, level: float = 0.95, digits: int = 2
) -> PaperTable:
    """Ratios with intervals, Kendall's τ, counts and AIC, with a column for each fit.

    `fits` are point fits or results of `Model.posterior_fit`, by name or as a list. The result is a
    data frame of text, with `to_latex`, `to_markdown`, `to_html` and `to_csv`. A number has
    `digits` decimals, or more where it would otherwise be lost in rounding.
    """
    fits = [fits] if isinstance(fits, Result) else fits
    items = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not (
        isinstance(items, list | tuple) and items and all(isinstance(f, Result) for f in items)
    ):
        raise DataError(
            "table() takes results of Model.fit or Model.posterior_fit, as a dict or a list."
        )
    level, digits = check_level(level), whole_number("digits", digits, 1, 10)
    names = list(fits) if isinstance(fits, Mapping) else [f"({k + 1})" for k in range(len(items))]
    columns = [_column(fit, level, digits) for fit in items]
    keys = sorted(dict.fromkeys(key for column in columns for key in column), key=lambda k: k[0])
    _warn_of_caveats(names, items)
    cells = [[column.get(key, "") for column in columns] for key in keys]
    return PaperTable(cells, index=[label for _, label in keys], columns=names)


def _column(fit: Any, level: float, digits: int) -> Cells:
    structure, counts = fit._description.structure, fit._description.counts
    summary = fit.summary(level=level)[["estimate", "lower", "upper"]]
    with np.errstate(over="ignore"):
        ratios = np.exp(summary)
    cells: Cells = {}
    labels = column_labels(structure.covariates)
    for name, row in zip(labels, ratios.to_numpy()[structure.beta], strict=True):
        cells[0, name] = _with_limits(row, digits)
    for name in summary.index:
        if name.startswith("cure[") and not name.endswith("Intercept]"):
            cells[1, f"Odds ratio of cure, {name[5:-1]}"] = _with_limits(ratios.loc[name], digits)
        elif name.startswith("cured"):
            cells[1, "Cured fraction" + name[5:]] = _with_limits(summary.loc[name], digits)
    dependence = fit.dependence(level=level)[["tau", "tau_lower", "tau_upper"]]
    for group, row in zip(dependence.index, dependence.to_numpy(), strict=True):
        label = "Kendall's τ" if group == "all" else f"Kendall's τ, {group}"
        cells[2, label] = _with_limits(row, digits)
    if structure.covariates:
        scope = "within clusters" if structure.kind.conditional else "marginal"
        cells[3, "Ratios"] = f"{structure.ratio.split()[0]}, {scope}"
    method = f"Wald, {fit.variance}" if hasattr(fit, "variance") else "credible"
    cells[3, f"{100 * level:g}% intervals"] = method
    subjects = "Periods at risk" if fit._description.schema.recurrent else "Subjects"
    cells[4, subjects] = f"{counts['subjects']:,}"
    cells[5, "Events"], cells[5, "Clusters"] = f"{counts['events']:,}", f"{counts['clusters']:,}"
    if np.isfinite(getattr(fit, "aic", np.nan)):
        cells[6, "AIC"] = f"{fit.aic:.1f}"
    return cells


def _with_limits(values: Any, digits: int) -> str:
    estimate, lower, upper = values
    if np.isnan([lower, upper]).any():
        return "" if np.isnan(estimate) else f"{estimate:.{digits}f}"
    # A ratio for one unit of a wide covariate differs from 1 only in its later digits.
    with np.errstate(all="ignore"):
        needed = np.ceil(-np.log10([(upper - lower) / 4, abs(estimate)]))
    places = int(np.clip(np.nan_to_num(needed).max(), digits, max(digits, 8)))
    texts = [f"{value:.{places}f}" if abs(value) < 1e6 else f"{value:.2g}" for value in values]
    return "{} ({}, {})".format(*texts)


def _warn_of_caveats(names: list[str], fits: Sequence[Any]) -> None:
    ranked = [fit._description for fit in fits if np.isfinite(getattr(fit, "aic", np.nan))]
    if len({(about.fingerprint, about.structure.margin.parametric) for about in ranked}) > 1:
        warn(
            "The AICs in this table are not comparable: the fits differ in their data, or only "
            'some have a Cox margin. Leave that row out with .drop("AIC").'
        )
    for name, fit in zip(names, fits, strict=True):
        taus = fit.dependence()[["tau", "tau_lower"]].to_numpy()
        if hasattr(fit, "variance") and any(says_nothing(*row) for row in taus):
            warn(
                f'Kendall\'s τ of "{name}" is too near 0 for a Wald interval to say anything. Put '
                "in the limits of fit.report(intervals=...) with a profile or bootstrap interval."
            )
        for caveat in fit.warnings:
            warn(f'{caveat} The table does not say this of "{name}".')
