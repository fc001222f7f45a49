"""From an estimator to the records of a fit: its variance, and every caveat that belongs to it."""

from collections.abc import Mapping

import numpy as np

from copmc.arrays import Floats
from copmc.data import Prepared
from copmc.errors import ConvergenceError, by_name, unknown_name, warn
from copmc.estimation import Estimator, Solution
from copmc.estimation.parametric import OneStage
from copmc.estimation.records import Description, Estimate, Origin
from copmc.estimation.variance import Variance
from copmc.likelihood.structure import Structure
from copmc.output import plain
from copmc.parallel import Workers
from copmc.progress import Progress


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
        solution = estimator.solve()
        if initial is not None:
            solution = estimator.restart(
                solution, _initial(structure, by_name("initial=", initial))
            )
        solution, higher = _search_elsewhere(estimator, solution)
        caveats += higher
    z, errors = solution.z, chosen.of(solution, workers)
    caveats += errors.caveats

    description = Description.of(prepared, structure)
    caveats += _boundaries(description, z) + _out_of_range(structure, z)
    if estimator.penalty is not None:
        lower, upper = estimator.penalty.bounds
        caveats += [
            f"{structure.names[k]} is at the edge of its prior's support, so the standard errors "
            "and intervals are not valid. Widen that prior, or use model.sample()."
            for k in np.flatnonzero(((z <= lower) | (z >= upper)) & ~structure.fixed(z))
        ]
    caveats += [m.note for m in structure.margins if m.note and "cuts" in m.options]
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
    )
    return description, estimate, Origin(prepared, estimator, solution)


def _initial(structure: Structure, initial: Mapping[str, float]) -> list[float | None]:
    parameters = {parameter.name: parameter for parameter in structure.kind.parameters}
    for name in initial:
        if name not in parameters:
            raise unknown_name("copula parameter", name, parameters)
    return [p.checked(initial[name]) if name in initial else None for name, p in parameters.items()]


def _search_elsewhere(estimator: Estimator, solution: Solution) -> tuple[Solution, list[str]]:
    """Search from further starts. Margins that fit poorly can raise a second peak of θ.

    A family's `other_starts` lie where it becomes in effect another family. A higher maximum there
    gets a warning, and the choice is the user's. With one parameter and few clusters, where second
    peaks are common and cheap to look for, the highest of all is taken.
    """
    copula, data = estimator.structure.copula, estimator.data
    found: list[str] = []
    few = len(copula.parameters) == 1 and len(data.clusters) < 100 and len(data.time) < 5_000
    starts = copula.other_starts
    if few and isinstance(estimator, OneStage):
        starts = ((-3.0,), *(starts or [(1.5,)]))
    for eta in starts if estimator.penalty is None else ():
        try:
            other = estimator.restart(solution, eta)
        except ConvergenceError:
            continue
        gain = estimator.log_likelihood(other) - estimator.log_likelihood(solution)
        if few and gain > 1e-6:
            solution = other
        elif gain > 0.01 and not found:
            pairs = zip(copula.parameters, eta, strict=True)
            rounded = {p.name: float(f"{p.constrain(value):.4g}") for p, value in pairs}
            values = ", ".join(f"{name}={value:g}" for name, value in rounded.items())
            found.append(
                f"This is a local maximum. The log-likelihood has another, higher by {gain:.2f}, "
                f"which fit(initial=dict({values})) gives. Compare the simpler copulas too."
            )
    return solution, found


def _boundaries(description: Description, z: Floats) -> list[str]:
    structure, found = description.structure, []
    edge = structure.edge(z)
    edge[structure.association] *= ~structure.idle(z[structure.association])
    for k in np.flatnonzero(edge):
        parameter, group = structure.working[k], k - structure.association.start
        end, meaning = (parameter.low, parameter.at_low)
        if edge[k] > 0:
            end, meaning = parameter.high, parameter.at_high
        where = ""
        if structure.saturated and 0 <= group < len(structure.dependence):
            where = f" for {description.groups[group]}"
        found.append(
            f"{parameter.name}{where} is on its boundary ({end:g}): {meaning}. It has no standard "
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
