"""The plots of a report: each as a picture with its caption, or the reason for its absence."""

import io
import warnings
from collections.abc import Callable
from functools import partial

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copmc.data import Prepared
from copmc.errors import ConvergenceError, DataError, FitWarning
from copmc.prediction import curves
from copmc.prediction.mates import levels_of
from copmc.prediction.observed import observed_name
from copmc.progress import Progress
from copmc.reporting.labels import column_labels
from copmc.reporting.page import Exhibit
from copmc.reporting.plots import clusters, residuals, style
from copmc.results import assessment
from copmc.results.assessor import Assessor
from copmc.results.plotter import Plotter

_SIZE = (5.0, 3.6)  # Small, so that the text can still be read on a phone.
_RESAMPLES, _MOST_RATIOS = 99, 80
# Rows, counted more than once in a large model, up to which a report waits for refits.
_PROFILE_WORK, _RESIDUAL_WORK = 100_000, 25_000
# The browser sets the text, with its own fonts for any script. The salt makes pages repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "copmc"}
_NO_DATA = "A saved fit holds no data. Write the report when fitting."

# It draws, and gives the caption, with a p-value if the picture is that of a test.
type Drawing = Callable[[Axes], str | tuple[str, float]]


def exhibits(fit: Assessor, intervals: pd.DataFrame | None) -> list[Exhibit]:
    level = 0.95 if intervals is None else intervals.attrs["level"]
    plots: dict[str, Drawing] = {
        "Events" if fit._description.schema.recurrent else "Survival": lambda ax: _survival(
            fit, level, ax
        ),
        "Covariates": lambda ax: _forest(fit, level, intervals, ax),
    }
    if frailty := fit._description.structure.kind.conditional:
        plots["Population-averaged hazard ratio"] = lambda ax: _averaged(fit, level, ax)
    plots["Proportional hazards"] = partial(assessment.proportional_hazards, fit, level)
    plots["Calibration"] = partial(assessment.calibration, fit, level)
    plots["Profile likelihood"] = lambda ax: _profile(fit, level, ax)
    for depth, column in enumerate(columns := fit._description.schema.cluster_columns):
        title = "Clusters" if len(columns) == 1 else f"Clusters by {column}"
        plots[title] = partial(_clusters, fit, depth, level)
    plots[f"Check of the {'frailty' if frailty else 'copula'}"] = partial(_residuals, fit, level)
    found = []
    with matplotlib.style.context(["default", _SVG]), Progress("Plots", len(plots)) as progress:
        for title, draw in plots.items():
            found.append(_exhibit(title, draw))
            progress.advance()
    if fit._description.schema.recurrent:
        return found
    reason = "It needs a subject and its observed mates: give them to plot_conditional() in Python."
    return [*found, Exhibit("Conditional survival", reason)]


def _exhibit(title: str, draw: Drawing) -> Exhibit:
    figure, picture = Figure(figsize=_SIZE, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        try:
            drawn = draw(figure.subplots())
        except DataError as error:
            return Exhibit(title, str(error))
        except ConvergenceError as error:
            return Exhibit(title, f"The refits that it needs failed. {error}")
        figure.savefig(picture, format="svg", metadata={"Date": None}, bbox_inches="tight")
    caption, p_value = (drawn, None) if isinstance(drawn, str) else drawn
    for warning in caught:
        if issubclass(warning.category, FitWarning):
            caption += f" Warning: {warning.message}"
        else:
            warnings.warn(warning.message, stacklevel=2)
    return Exhibit(title, caption, picture.getvalue(), p_value)


def _data(fit: Plotter) -> Prepared:
    if fit._prepared is None:
        raise DataError(_NO_DATA)
    return fit._prepared


def _survival(fit: Plotter, level: float, ax: Axes) -> str:
    prepared = _data(fit)
    names = filter(None, [prepared.schema.strata, *prepared.schema.covariates.variables])
    by = next((name for name in names if 1 < prepared.table[name].nunique() <= 4), None)
    fit.plot_survival(by=by, level=level, ax=ax)
    observed = (
        f"{observed_name(prepared.data)} {'steps' if prepared.data.lower is None else 'curve'}"
    )
    if not curves.follows_risk_sets(prepared.data):
        return (
            "Each thick curve is the mean of its subjects' fitted survival. It should follow the "
            f"thin {observed}, unless censoring depends on the covariates."
        )
    selected = ", given that their clusters survived to entry" * (prepared.data.entry is not None)
    gaps = " Any time off risk after events keeps the frail out, and so lowers the steps."
    return (
        f"Each thick curve accumulates the mean fitted hazard of those at risk{selected}. It is a "
        f"check against the thin {observed}, and not a prediction for any one subject."
    ) + gaps * prepared.schema.recurrent


def _forest(fit: Plotter, level: float, intervals: pd.DataFrame | None, ax: Axes) -> str:
    structure = fit._description.structure
    if (count := len(structure.covariates)) > _MOST_RATIOS:
        raise DataError(f"{count:,} ratios are too many for one picture. See the table.")
    labels = column_labels(structure.covariates)
    longest = max((len(style.label(name)) for name in labels), default=0)
    _resize(ax, count, max(_SIZE[0], 3.8 + 0.09 * longest))
    if intervals is not None and set(structure.names[structure.beta]) <= set(intervals.index):
        fit.plot_forest(intervals=intervals, ax=ax)
    else:
        fit.plot_forest(level=level, ax=ax)
    meaning = "later" if structure.ratio == "time ratio" else "earlier"
    caption = f"Each ratio is for one unit of its covariate. Above 1, events come {meaning}."
    return f"{caption} {structure.kind.ratio_note}" if structure.kind.conditional else caption


def _averaged(fit: Plotter, level: float, ax: Axes) -> str:
    """For the first covariate, with all else at a typical value."""
    table, schema = _data(fit).table, _data(fit).schema
    if not (variables := schema.covariates.variables):
        raise DataError("The model has no covariates, so there are no ratios to plot.")
    others = [schema.strata, *(() if schema.dependence is None else schema.dependence.variables)]
    typical = {name: _typical(table[name], 0.5) for name in [*variables, *filter(None, others)]}
    name = next((name for name in variables if table[name].nunique() == 2), variables[0])
    low, high = (_typical(table[name], share) for share in (0.25, 0.75))
    if low == high:
        low, high = table[name].drop_duplicates().sort_values().iloc[[0, -1]]
    new, reference = (pd.DataFrame([typical | {name: value}]) for value in (high, low))
    fit.plot_hazard_ratio(new, reference, level=level, ax=ax)
    rest = ", ".join(
        f"{other} = {_short(value)}" for other, value in typical.items() if other != name
    )
    return (
        f"{name} = {_short(high)} against {_short(low)}{rest and f', at {rest}'}. Among those "
        "still at risk the ratio moves away from the conditional one, since the frail have their "
        "events first, and sooner where the hazard is higher."
    )


def _typical(column: pd.Series, share: float) -> object:
    """A value that occurs: a number's quantile, or the commonest of any other kind."""
    if column.dtype.kind in "iuf":
        return column.sort_values().iloc[int(share * (len(column) - 1))]
    return column.mode().iloc[0]


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _profile(fit: Plotter, level: float, ax: Axes) -> str:
    if not hasattr(fit, "plot_profile"):
        raise DataError("It belongs to a maximum-likelihood fit, and this is a posterior.")
    if np.isnan(getattr(fit, "aic")):  # noqa: B009
        raise DataError("It needs the maximum of the full likelihood: one stage, without priors.")
    _afford(fit, len(_data(fit).data.design), _PROFILE_WORK, "plot_profile")
    fit.plot_profile(level=level, ax=ax)
    return (
        "The best log-likelihood at each value of the parameter. Values above the dashed line "
        "make up the profile interval, which takes the model to be right."
    )


def _clusters(fit: Plotter, depth: int, level: float, ax: Axes) -> str:
    if (count := len(levels_of(_data(fit).data)[depth].groups)) <= clusters.MOST_NAMED:
        _resize(ax, max(count, 8))
    fit.plot_clusters(of=_data(fit).schema.cluster_columns[depth], level=level, ax=ax)
    caption = "W is the risk that a cluster's subjects share."
    if fit._description.structure.kind.conditional:
        caption = "The frailty W multiplies all of a cluster's hazards."
    caption += (
        " The bars show how uncertain it remains given the outcomes: where they overlap, the order "
        "is largely chance."
    )
    if fit._description.structure.dependence:
        caption += " W's law varies with theta, so compare only clusters with the same theta."
    return caption


def _residuals(fit: Plotter, level: float, ax: Axes) -> tuple[str, float]:
    data = _data(fit).data
    _afford(fit, data.per_row(data.subject_weight).sum(), _RESIDUAL_WORK, "plot_residuals")
    residuals.plot(check := fit._check(_RESAMPLES, 0), level, ax)
    other = "frailty" if fit._description.structure.kind.conditional else "copula"
    return (
        "How alike cluster mates are, early and late in follow-up, beside data simulated from the "
        f"fit. Points well outside the band suggest another {other}, provided the margins fit."
    ), check.result.p_value


def _afford(fit: Plotter, rows: float, most: int, method: str) -> None:
    structure = fit._description.structure
    if rows * max(structure.size / 12, 1) * max(len(structure.kind.parameters), 1) > most:
        raise DataError(f"Its many refits are slow at this size. Call {method}() in Python.")


def _resize(ax: Axes, rows: int, width: float = _SIZE[0]) -> None:
    assert isinstance(ax.figure, Figure)
    ax.figure.set_size_inches(width, style.height_for(rows))
