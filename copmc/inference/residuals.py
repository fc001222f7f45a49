"""Residuals for the user's rows, and each cluster's influence on the estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from copmc.arrays import Floats, Integers
from copmc.autodiff import elementwise
from copmc.data import Prepared, SurvivalData
from copmc.errors import DataError, unknown_name
from copmc.estimation.partial_likelihood import PartialLikelihood
from copmc.estimation.records import Origin
from copmc.estimation.reported import pinned
from copmc.estimation.semiparametric import Semiparametric
from copmc.inference.history import History, log_population, seen_until
from copmc.inference.proportional import check_proportional, working_cox
from copmc.inference.spans import Spans, each_row_alone
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.likelihood.terms import Likelihood

KINDS = ("martingale", "deviance", "cox_snell", "schoenfeld")


def residuals(
    kind: str, prepared: Prepared, structure: Structure, z: Floats, two_stage: bool
) -> pd.Series | pd.DataFrame:
    """`z` holds a Cox baseline too."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown_name("kind of residual", kind, KINDS)
    data, rows = prepared.data, prepared.rows
    if kind == "schoenfeld":
        places, values = _schoenfeld(structure, z, data)
        order = np.argsort(rows[places])
        labels = prepared.index[rows[places][order]]
        return pd.DataFrame(values[order], index=labels, columns=list(structure.covariates))

    def by_user_row(values: Floats) -> Floats:
        seen = np.bincount(rows, minlength=len(prepared.index)) > 0
        return np.where(seen, np.bincount(rows, values, len(seen)), np.nan)

    if not structure.margin.parametric and (two_stage or not structure.kind.parameters):
        # Efron's rule spares tied events some of their own jump.
        cox, found = working_cox(structure, data), np.empty(len(rows))
        found[cox.risk.order] = _model(cox, z[structure.beta]).deviations()[0]
    else:
        found = _expected(structure, z, data, structure.kind.conditional and kind != "cox_snell")
    events, expected = by_user_row(Spans.of(data).event.astype(float)), by_user_row(found)
    values = expected if kind == "cox_snell" else events - expected
    if kind == "deviance":
        with np.errstate(divide="ignore"):
            deviance = -2 * (values + np.log(np.where(events > 0, expected, 1.0)))
        values = np.sign(values) * np.sqrt(np.maximum(deviance, 0))
    return pd.Series(values, index=prepared.index, name=kind)


def _expected(structure: Structure, z: Floats, data: SurvivalData, shrunk: bool) -> Floats:
    """The hazard that each row of the design accumulates. `shrunk` takes W at its estimate."""
    spans, fixed = Spans.of(data), each_row_alone(data)
    after = np.exp(Hazards(structure, fixed, spans.stop).log_cumulative(z))
    before = np.zeros(len(after))
    if (begin := data.since if data.episodes is None else data.episodes.start) is not None:
        before = np.exp(Hazards(structure, fixed, begin).log_cumulative(z)) * (begin > 0)
    rise = np.maximum(after - before, 0)
    if data.since is not None and not shrunk:
        return _given_earlier_periods(structure, z, data, rise)
    after = rise if data.episodes is None else data.episodes.subjects.cumsum(rise)
    readings = Likelihood(structure, data).readings(z)
    first = 0.0 if readings.entry is None else np.exp(readings.entry)
    last = np.exp(readings.exit if readings.lower is None else readings.lower)
    ends = np.clip([after - rise, after], *(data.per_row(H + 0 * last) for H in (first, last)))
    if shrunk and data.lower is None:
        return data.per_row(History(structure, z, data).mean_mixing()) * (ends[1] - ends[0])

    log_H = np.log(np.maximum([*ends, data.per_row(np.exp(readings.exit))], 1e-300))
    if data.entry is not None and structure.kind.parameters:
        # A cluster was seen only because all of it survived to entry.
        history = History(structure, z, seen_until(data, data.entry))
        start, stop, upper = (history.still_to_come(spans.subject, row) for row in log_H)
    else:
        start, stop, upper = np.exp(log_population(structure, z, fixed, log_H))
    if data.lower is None:
        return stop - start
    # The mean of a unit exponential that is known to end within the interval.
    width = np.clip(upper - stop, 1e-300, 700)
    return stop - start + spans.event * (1 - width / np.expm1(width))


def _given_earlier_periods(
    structure: Structure, z: Floats, data: SurvivalData, rise: Floats
) -> Floats:
    """−log of each period's chance to last, given the periods of its cluster that began before."""
    assert data.since is not None
    clusters, order = data.clusters, np.lexsort((data.since, data.clusters.codes))
    eta = structure.eta(z[structure.association], data.dependence_design)
    eta = [value[clusters.codes] if value.ndim else value for value in eta]
    events, exposure = (
        clusters.cumsum(data.event[order].astype(float)),
        clusters.cumsum(rise[order]),
    )
    before, after = (
        elementwise(
            structure.kind.log_derivative,
            events - data.event[order],
            np.log(np.maximum(total, 1e-300)),
            *eta,
        )
        for total in (exposure - rise[order], exposure)
    )
    return np.maximum(before - after, 0)[np.argsort(order)]


def _model(cox: Semiparametric, beta: Floats, offset: Floats | None = None) -> PartialLikelihood:
    design = cox.design
    if offset is not None:
        design, beta = np.vstack([design, cox.by_row(offset)]), np.append(beta, 1.0)
    return PartialLikelihood(cox.ties(cox.data.weight), design, beta)


def _schoenfeld(structure: Structure, z: Floats, data: SurvivalData) -> tuple[Integers, Floats]:
    """The rows that end in an event, and their covariates less the mean of those at risk."""
    check_proportional(structure)
    selected = data.entry is not None and structure.kind.parameters
    if data.lower is not None or (selected and not structure.kind.conditional):
        raise DataError(
            "Schoenfeld residuals compare an event with those at risk at its time, which "
            f"{'delayed entry under a copula' if data.lower is None else 'an interval'} does not "
            "allow. Use test_proportional_hazards() and plot_proportional_hazards()."
        )
    cox, offset = working_cox(structure, data), None
    if structure.kind.conditional:
        offset = np.log(History(structure, z, replace(data, entry=None)).mean_mixing())
    model, risk = _model(cox, z[structure.beta], offset), cox.risk
    slots, ties = risk.event_slot, model.ties
    means = [ties.by_slot(mean)[slots] / ties.deaths[slots] for mean in model.means]
    values = cox.design[:, risk.events] - means[: len(cox.design)]
    return risk.order[risk.events], values.T * structure.scale


def influence(origin: Origin) -> pd.DataFrame:
    """To first order, each estimate less what it would be without the cluster."""
    estimator, z = origin.estimator, origin.solution.z
    structure, data = estimator.structure, estimator.data
    pairs = zip(structure.parameters, structure.unconstrained(z), strict=True)
    slopes = np.array([parameter.slope(value) for parameter, value in pairs])
    changes = (structure.jacobian(z) @ estimator.influence(origin.solution) * data.weight).T
    index = pd.Index(data.cluster_labels.tolist(), name=origin.prepared.schema.cluster)
    values = changes * np.where(pinned(structure, z), np.nan, slopes)
    return pd.DataFrame(values, index=index, columns=structure.names)
