"""The checks on a report's page. Each draws on the axes and returns its caption."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copmc.errors import DataError
from copmc.output import plain
from copmc.reporting.formatting import p_value
from copmc.reporting.labels import column_labels, term_label
from copmc.reporting.plots import constancy
from copmc.results.assessor import Assessor

_PANELS = 4


def proportional_hazards(fit: Assessor, level: float, ax: Axes) -> str:
    tests, terms = fit.test_proportional_hazards()["p_value"], fit._description.schema.covariates
    ranked = tests.iloc[:-1].sort_values(kind="stable")
    columns = [column for term in ranked.index for column in terms.terms[term]][:_PANELS]
    assert isinstance(ax.figure, Figure)
    ax.figure.set_figheight(constancy.height_for(len(columns)))
    fit.plot_proportional_hazards(columns, level=level, ax=ax)
    first = ranked.iloc[:10].rename(term_label)
    listed = "".join(f"; {term}, {p_value(p) or 'none'}" for term, p in first.items())
    return (
        "A constant hazard ratio should stay mostly inside the band. The p-values of the test "
        f"that allows for the clusters: all terms, {p_value(tests.iloc[-1]) or 'none'}{listed}. "
        f"Where one is small, effect_cuts= gives that term a ratio for each period.{_most(fit)}"
    )


def calibration(fit: Assessor, level: float, ax: Axes) -> str:
    data = fit._data_for("calibration").data
    if not fit._description.structure.covariates:
        raise DataError("The model has no covariates, so it does not tell subjects apart.")
    events = data.time[data.event]
    time = float(np.quantile(events, 0.5, method="lower"))
    try:
        scores = fit.score(times=time).iloc[0]
    except DataError as error:
        raise DataError(f"{error} The concordance is {fit.concordance():.3f}.") from None
    fit.plot_calibration(time, level=level, ax=ax)
    return (
        f"At the median event time, the Brier score is {scores['brier']:.3f} and the AUC "
        f"{scores['auc']:.3f}. The concordance is {fit.concordance():.3f}. The fit has seen these "
        "subjects, which flatters it: cross_validate() scores clusters that it has not."
    )


def _most(fit: Assessor) -> str:
    if not hasattr(fit, "influence"):
        return ""
    beta = fit._description.structure.beta
    shifts = (fit.influence() / getattr(fit, "se")).iloc[:, beta].abs().fillna(0.0)  # noqa: B009
    row, column = np.unravel_index(shifts.to_numpy().argmax(), shifts.shape)
    label = column_labels(fit._description.structure.covariates)[column]
    return (
        f' The most influential cluster, "{plain(shifts.index[row])}", moves '
        f"the coefficient of {label} by {shifts.iloc[row, column]:.2f} standard errors."
    )
