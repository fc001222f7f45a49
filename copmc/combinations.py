"""Which copulas, margins, estimators and data options go together, and why others do not."""

from copmc.copulas import Copula
from copmc.data import Prepared, check_no_events_at_zero
from copmc.errors import DataError, unknown_name
from copmc.margins import Margin
from copmc.output import plain
from copmc.structure import Structure

METHODS = ("one-stage", "two-stage")
VARIANCES = ("model", "sandwich", "jackknife")
MAX_PARAMETERS = 1_200
FLEXIBLE = 'margin="spline" or margin="piecewise_exponential"'


def check_model(prepared: Prepared, copula: Copula, margin: Margin) -> None:
    data = prepared.data
    if data.episodes is not None and not margin.proportional:
        raise DataError(
            f'Time-varying covariates need proportional hazards, and margin="{margin.name}" is an '
            'accelerated failure time model. Use margin="weibull", "spline" or "cox".'
        )
    if data.entry is not None and not margin.parametric:
        raise DataError(
            "Delayed entry needs a one-stage fit, and a Cox margin has two stages: the first "
            f"would be biased, as it ignores that whole clusters were selected. Use {FLEXIBLE}."
        )
    if data.dependence_design is not None and not copula.parameters:
        raise DataError(
            "The independence copula has no parameter for dependence= to vary. "
            "Leave it out, or choose another copula."
        )
    if not margin.allows_event_at_zero:
        reason = f"a {type(margin).__name__} margin has no density"
        check_no_events_at_zero(prepared, reason=reason, remedy='use margin="cox"')
    elif margin.parametric and not copula.finite_mean:
        reason = f"the {type(copula).__name__} copula has no density"
        check_no_events_at_zero(
            prepared, reason=reason, remedy='use margin="cox" or copula="clayton"'
        )
    events = data.events_per_cluster
    if copula.max_events is not None and events.max() > copula.max_events:
        raise DataError(
            f'Cluster "{plain(data.cluster_labels[events.argmax()])}" has {events.max():,} events, '
            f'and copula="{copula.name}" handles at most {copula.max_events:,} in one cluster. '
            "Clayton, Gumbel, the PVF and the log-normal have no such limit."
        )


def check_size(structure: Structure) -> None:
    if structure.size > MAX_PARAMETERS:
        raise DataError(
            f"The model has {structure.size:,} parameters, and the limit is {MAX_PARAMETERS:,}. "
            'Use fewer strata or pieces, or margin="cox".'
        )


def check_full_likelihood(margin: Margin, wanted: str) -> None:
    if not margin.parametric:
        raise DataError(
            f"A Cox margin has no full likelihood, so it has no {wanted}. For a baseline of "
            f"flexible shape use {FLEXIBLE}."
        )


def choose_method(prepared: Prepared, margin: Margin, method: str | None, priors: bool) -> str:
    if method is None:
        method = "one-stage" if margin.parametric else "two-stage"
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "one-stage" or priors:
        check_full_likelihood(margin, "fit with priors" if priors else "one-stage fit")
    if method == "two-stage" and priors:
        raise DataError('Priors apply to the whole likelihood, so they need method="one-stage".')
    if method == "two-stage" and prepared.data.entry is not None:
        raise DataError(
            'Delayed entry needs method="one-stage". The first of two stages would be biased, as '
            "it ignores that whole clusters were selected by surviving to their entry."
        )
    return method


def check_variance(prepared: Prepared, method: str, variance: str | None) -> None:
    if variance is not None and variance not in VARIANCES:
        raise unknown_name("variance", variance, VARIANCES)
    robust = variance in ("sandwich", "jackknife") or method == "two-stage"
    if robust and len(prepared.data.clusters) == 1:
        raise DataError(
            "There is only one cluster, so a variance between clusters cannot be estimated. "
            'Check cluster=, or use a parametric margin with method="one-stage", variance="model".'
        )
