"""From an estimator to the records of a fit: its variance, and every caveat that belongs to it."""

import numpy as np

from copmc.arrays import Floats
from copmc.data import Prepared
from copmc.errors import ConvergenceError, warn
from copmc.estimation import Estimator
from copmc.estimation.jackknife import jackknife
from copmc.output import plain
from copmc.parallel import Workers
from copmc.progress import Progress
from copmc.results.records import Description, Estimate, Origin
from copmc.results.wald import carry_covariance
from copmc.structure import Structure

_JACKKNIFE_UP_TO = 200


def fit_model(
    prepared: Prepared,
    estimator: Estimator,
    method: str,
    variance: str | None,
    caveats: list[str],
    workers: Workers,
) -> tuple[Description, Estimate, Origin]:
    structure = estimator.structure
    with Progress.quiet(not workers.progressbar):
        solution = estimator.solve()
    z, chosen = solution.z, variance or "model"
    if variance is None and not structure.margin.parametric:
        chosen = (
            "jackknife" if prepared.data.weight.clip(1).sum() <= _JACKKNIFE_UP_TO else "sandwich"
        )
    if chosen == "jackknife":
        try:
            covariance, reported = jackknife(estimator, solution, workers)
        except ConvergenceError as error:
            if variance is not None:
                raise
            caveats.append(f"{str(error).partition('. Use')[0]}, so the errors are the sandwich's.")
            chosen = "sandwich"
    if chosen != "jackknife":
        compute = estimator.model_covariance if chosen == "model" else estimator.sandwich
        covariance = compute(solution)
        reported = carry_covariance(structure, z, covariance)

    description = Description.of(prepared, structure)
    caveats += _boundaries(description, z) + _out_of_range(structure, z)
    free = int((~structure.fixed(z)).sum())
    if (chosen != "model" or method == "two-stage") and len(prepared.data.clusters) <= free:
        caveats.append(
            f"There are no more clusters than parameters ({free}), so the robust covariance is "
            "singular and its errors are unreliable. Use a smaller model."
        )
    caveats += [m.note for m in structure.margins if m.note and "cuts" in m.options]
    for caveat in caveats:
        warn(plain(caveat))
    estimate = Estimate(
        method,
        chosen,
        estimator.penalty is not None,
        z,
        covariance,
        reported,
        estimator.log_likelihood(solution),
        tuple(caveats),
    )
    return description, estimate, Origin(prepared, estimator, solution)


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
