"""Which copulas, margins, estimators and data options go together, and why others do not."""

from copmc.data import Prepared, Schema, check_no_events_at_zero
from copmc.errors import DataError, unknown_name
from copmc.likelihood.intervals import check_determined
from copmc.likelihood.kind import Kind
from copmc.likelihood.structure import Structure
from copmc.margins import Cure, Margin

METHODS = ("one-stage", "two-stage")
MAX_PARAMETERS = 1_200
FLEXIBLE = 'margin="spline" or margin="piecewise_exponential"'
_ROBUST = 'Use Wald intervals and tests, with variance="robust" if the clusters are few.'


def check_model(prepared: Prepared, kind: Kind, margin: Margin) -> None:
    data = prepared.data
    if data.episodes is not None and not margin.proportional:
        what = "Effect cuts" if prepared.schema.subject is None else "Time-varying covariates"
        raise DataError(
            f"{what} need proportional hazards, which margin={margin!r} does not have. "
            'Use margin="weibull", "spline" or "cox".'
        )
    if kind.conditional and isinstance(margin, Cure):
        raise DataError(
            "A frailty multiplies the hazard, and with a cured fraction the hazards are not "
            "proportional. Use a copula, or leave out cure=."
        )
    if data.lower is not None and not margin.parametric:
        raise DataError(
            "A Cox margin needs the order of the events, which intervals do not give. For a "
            f"baseline of flexible shape use {FLEXIBLE}."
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
            f"A Cox margin's baseline has no parameters to put priors on or to give values for, so "
            f"it has no {wanted}. For a baseline of flexible shape use {FLEXIBLE}."
        )


def check_unweighted(schema: Schema, wanted: str, remedy: str = _ROBUST) -> None:
    if schema.sampling_weights is not None:
        raise DataError(
            f"With sampling weights there is no true likelihood, which {wanted} needs. {remedy}"
        )


def default_method(prepared: Prepared, structure: Structure) -> str:
    """Two stages for Cox margins, wherever they are valid."""
    staged = not (structure.margin.parametric or structure.kind.one_stage_reason(prepared.data))
    return "two-stage" if staged else "one-stage"


def choose_method(
    prepared: Prepared, structure: Structure, method: str | None, priors: bool
) -> str:
    method = default_method(prepared, structure) if method is None else method
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if priors:
        check_full_likelihood(structure.margin, "fit with priors")
        check_unweighted(prepared.schema, "a prior", "Fit without priors=.")
    if method == "two-stage" and priors:
        raise DataError('Priors apply to the whole likelihood, so they need method="one-stage".')
    if method == "two-stage" and (reason := structure.kind.one_stage_reason(prepared.data)):
        raise DataError(reason)
    if not priors:
        check_determined(structure.margins, prepared.data)
    return method
