"""From an estimator to the records of a fit: its variance, and every caveat that belongs to it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from copmc.arrays import Floats
from copmc.copulas.base import INDEPENDENCE
from copmc.data import Prepared
from copmc.errors import DataError, by_name, unknown_name, warn
from copmc.estimation import Estimator, Solution
from copmc.estimation.checks import run_checks
from copmc.estimation.cure import short_follow_up
from copmc.estimation.peaks import Peaks, moved
from copmc.estimation.records import Description, Estimate, Origin
from copmc.estimation.variance import Variance
from copmc.likelihood import increments
from copmc.likelihood.structure import Structure
from copmc.numerics.newton import FlatLikelihoodError
from copmc.output import plain
from copmc.parallel import Workers
from copmc.progress import Progress

# Drops in log-likelihood: another peak is inside a 99% region, or near enough to be named.
_CLOSE, _NEAR = 3.32, 25.0


def fit_model(
    prepared: Prepared,
    estimator: Estimator,
    variance: str | None,
    initial: Mapping[str, float] | None,
    caveats: list[str],
    workers: Workers,
) -> tuple[Description, Estimate, Origin]:
    structure, chosen = estimator.structure, Variance(estimator, variance)
    with Progress.quiet(not workers.progressbar):
        peaks = Peaks(estimator, estimator.solve()).search()
        solution = peaks.ranked[0]
        if initial is not None:
            eta = _initial(structure, by_name("initial=", initial))
            own = estimator.solve(None, moved(estimator, solution.z, eta))
            solution = replace(own, staged=solution.staged)
        _refuse_flat(estimator, solution)
    z, errors = solution.z, chosen.of(solution, workers)
    caveats += errors.caveats

    description = Description.of(prepared, structure)
    for drop, text in _other_peaks(structure, solution, peaks.ranked):
        if drop < _CLOSE:
            caveats.append(text)
        else:
            description = replace(description, notes=(*description.notes, text))
    caveats += _boundaries(description, z) + _out_of_range(structure, z)
    if estimator.penalty is not None:
        lower, upper = estimator.penalty.bounds
        caveats += [
            f"{structure.names[k]} is at the edge of its prior's support, so the standard errors "
            "and intervals are not valid. Widen that prior, or use model.sample()."
            for k in np.flatnonzero(((z <= lower) | (z >= upper)) & ~structure.fixed(z))
        ]
    caveats += [m.note for m in structure.margins if m.note and "cuts" in m.options]
    checks = run_checks(estimator, solution, errors.variance)
    caveats += [check.advice for check in checks if check.warns]
    caveats += short_follow_up(structure, estimator.data, z)
    for caveat in caveats:
        warn(plain(caveat))
    estimate = Estimate(
        estimator.method,
        errors.variance,
        estimator.penalty is not None,
        z,
        errors.covariance,
        errors.reported,
        estimator.log_likelihood(solution),
        tuple(caveats),
        errors.df,
        checks,
    )
    return description, estimate, Origin(prepared, estimator, solution, errors)


def _initial(structure: Structure, initial: Mapping[str, float]) -> list[float | None]:
    parameters = {parameter.name: parameter for parameter in structure.kind.parameters}
    for name in initial:
        if name not in parameters:
            raise unknown_name("copula parameter", name, parameters)
    eta = [p.checked(initial[name]) if name in initial else None for name, p in parameters.items()]
    if not structure.kind.levels:
        return eta
    if None in eta or np.isnan(steps := increments.separate(np.array(eta))).any():
        raise DataError("initial= needs a value for every level, with dependence growing inwards.")
    return list(steps)


def _refuse_flat(estimator: Estimator, solution: Solution) -> None:
    """A search can end on rounding noise where one of the copula's parameters does not matter."""
    structure, z, at = estimator.structure, solution.z, solution.last
    for k in np.arange(len(z))[structure.association][~structure.unused(z)[structure.association]]:
        place = k - len(z)
        slope = (
            abs(at.gradient[place]) if structure.edge(z)[k] else abs(at.hessian[place, place]) / 1e5
        )
        if estimator.penalty is None and slope < 1e-11:
            inside = [np.where(np.arange(len(z)) == k, eta, z) for eta in (z[k], -1.0, 1.0)]
            if np.ptp([estimator.terms(point) @ estimator.data.weight for point in inside]) < 1e-6:
                raise FlatLikelihoodError.of(plain(structure.names[k]))


def _other_peaks(
    structure: Structure, solution: Solution, peaks: list[Solution]
) -> list[tuple[float, str]]:
    """How far the best other peak lies below this one, and a sentence that names it."""
    others = [peak for peak in peaks if abs(peak.last.value - solution.last.value) > 1e-4]
    if not others or (drop := float(solution.last.value - others[0].last.value)) > _NEAR:
        return []
    association = others[0].z[structure.association]
    eta = [association[0], *association[len(structure.contrast) :]]
    pairs = zip(structure.kind.parameters, structure.kind.reported(eta), strict=True)
    values = {p.name: float(f"{p.constrain(np.float64(value)):.4g}") for p, value in pairs}
    if drop < 0:
        text = f"This is a local maximum. The log-likelihood has another, higher by {-drop:.2f}, "
        return [(drop, text + "which fit() gives without initial=.")]
    place = ", ".join(f"{name}={value:g}" for name, value in values.items())
    text = f"The log-likelihood has another local maximum, lower by {drop:.2f}"
    if not structure.dependence:
        call = f"dict({place})" if all(map(str.isidentifier, values)) else repr(values)
        text += f", which fit(initial={call}) gives"
    return [(drop, text + "." + " The intervals do not allow for it." * (drop < _CLOSE))]


def _boundaries(description: Description, z: Floats) -> list[str]:
    structure, found = description.structure, []
    edge = structure.edge(z)
    edge *= ~structure.unused(z)
    # Each of a family's floors may be another family, and all together independence.
    independent = not structure.kind.levels and (edge[structure.association] < 0).all()
    for k in structure.empty:
        if edge[structure.baselines[k]].any():
            edge[structure.baselines[k]] = 0
            found.append(
                f"Stratum {structure.strata[k]} has no events, so its hazard is on its boundary "
                "(0). Its baseline has no standard errors or Wald intervals."
            )
    for k in np.flatnonzero(edge).tolist():
        parameter, group = structure.working[k], k - structure.association.start
        end, meaning = (parameter.low, parameter.at_low)
        if edge[k] > 0:
            end, meaning = parameter.high, parameter.at_high
        if group >= 0 and independent:
            meaning = INDEPENDENCE
        where, value = "", f"{end:g}"
        if structure.kind.levels and group > 0:
            value = f"equal to {structure.names[k - 1]}"
        if structure.saturated and 0 <= group < len(structure.dependence):
            where = f" for {description.groups[group]}"
        found.append(
            f"{parameter.name}{where} is on its boundary ({value}): {meaning}. It has no standard "
            "error or Wald interval, and the other errors take it as known."
        )
    return found


def _out_of_range(structure: Structure, z: Floats) -> list[str]:
    values = structure.unconstrained(z)
    pairs = zip(structure.parameters, values, strict=True)
    names = [p.name for p, value in pairs if p.low == 0 and abs(value) > 340]
    if not names:
        return []
    return [
        f"{names[0]} (the baseline where every covariate is 0) or its variance is beyond the "
        "range of a float. All else is unaffected. Centre the covariates or rescale time to see it."
    ]
