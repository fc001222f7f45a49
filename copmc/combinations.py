"""Which copulas, margins, estimators and data options go together, and why others do not."""

from copmc.data import Prepared, check_no_events_at_zero
from copmc.errors import DataError, unknown_name
from copmc.likelihood.kind import Kind
from copmc.likelihood.structure import Structure
from copmc.margins import Margin

METHODS = ("one-stage", "two-stage")
MAX_PARAMETERS = 1_200
FLEXIBLE = 'margin="spline" or margin="piecewise_exponential"'


def check_model(prepared: Prepared, kind: Kind, margin: Margin) -> None:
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
    if not margin.allows_event_at_zero:
        reason = f"a {type(margin).__name__} margin has no density"
        check_no_events_at_zero(prepared, reason=reason, remedy='use margin="cox"')
    kind.check(prepared, margin)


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


def choose_method(
    prepared: Prepared, structure: Structure, method: str | None, priors: bool
) -> str:
    margin = structure.margin
    if method is None:
        method = "one-stage" if margin.parametric else "two-stage"
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "one-stage" or priors:
        check_full_likelihood(margin, "fit with priors" if priors else "one-stage fit")
    if method == "two-stage" and priors:
        raise DataError('Priors apply to the whole likelihood, so they need method="one-stage".')
    if method == "two-stage" and (reason := structure.kind.one_stage_reason(prepared.data)):
        raise DataError(reason)
    return method
