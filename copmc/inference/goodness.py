"""Whether the copula has the right shape: dependence early and late, against its own prediction.

The follow-up is cut into bands that hold equal shares of the events. In each band, a subject's
martingale residual is its event there less its cumulative hazard there. Censoring leaves that
centred at 0. The correlation of cluster mates' residuals, band by band, is a profile that differs
between families: it rises for Clayton and falls for Gumbel. Simulation gives its distribution.
"""

from dataclasses import dataclass

import numpy as np

from copmc.arrays import Floats
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.estimation import Estimator, Solution
from copmc.estimation.baseline import generating
from copmc.estimation.records import Origin
from copmc.inference.hypotheses import TestResult
from copmc.inference.resampling import Resampler
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.parallel import Workers
from copmc.progress import Progress
from copmc.simulation import Replicator, generator
from copmc.simulation.replicates import tied_times, unweighted

BANDS = 5


@dataclass(frozen=True, eq=False)
class Check:
    """Residual correlations from the earliest band to the latest, and the test on them."""

    observed: Floats
    simulated: Floats  # A row for each simulated data set, as if its estimate were the data's.
    result: TestResult


def _correlations(data: SurvivalData, H: Floats, entered: Floats | float) -> Floats:
    cuts = np.quantile(H[data.event], np.arange(1, BANDS) / BANDS)
    low, high = np.append(0.0, cuts)[:, None], np.append(cuts, np.inf)[:, None]
    exposure = np.clip(H, low, high) - np.clip(entered, low, high)
    residual = (data.event & (low < H) & (high >= H)) - exposure
    sizes, squares = data.clusters.sizes, data.clusters.sum(residual**2)
    # Divided by the number of mates, so that each subject counts the same in any size of cluster.
    products = (data.clusters.sum(residual) ** 2 - squares) / np.maximum(sizes - 1, 1)
    return products @ data.weight / (squares @ (data.weight * (sizes > 1)) + 1e-300)


def _at(structure: Structure, data: SurvivalData, z: Floats) -> Floats:
    eta = structure.eta(z[structure.association], data.dependence_design)
    eta = [data.clusters.spread(value) if np.ndim(value) else value for value in eta]

    def cumulative(time: Floats) -> Floats:
        log_H = Hazards(structure, data, time).log_cumulative(z)
        # Over recurrent periods, a subject's mean count is the margin's own H times E[W].
        return np.exp(structure.kind.log_population(log_H, *eta) if data.since is None else log_H)

    begin = data.since if data.entry is None else data.entry
    return _correlations(data, cumulative(data.time), 0.0 if begin is None else cumulative(begin))


def _squash(eta: Floats) -> Floats:
    """The copula's parameters on a scale that is finite on a boundary."""
    return np.tanh(eta / 2)


def _unsquash(squashed: Floats) -> Floats:
    return 2 * np.arctanh(np.clip(squashed, -1 + 1e-15, 1 - 1e-15))


def _statistic(estimator: Estimator, solution: Solution) -> Floats:
    """The correlations, then the copula's parameters, squashed."""
    structure, z = generating(estimator, solution)
    return np.append(_at(structure, estimator.data, z), _squash(z[structure.association]))


def _distances(residuals: Floats, reference: Floats) -> Floats:
    precision = np.linalg.pinv(np.cov(reference.T), hermitian=True)
    return np.einsum("ij,ij->i", residuals @ precision, residuals)


def _require_pairs(data: SurvivalData) -> None:
    if data.lower is not None:
        raise DataError(
            "This check needs exact times, and some events are known only to an interval. Rank "
            "several copulas with copmc.compare instead."
        )
    if data.events_per_cluster[data.clusters.sizes > 1].sum() < 2 * BANDS:
        raise DataError(
            f"Checking the copula needs at least {2 * BANDS} events in clusters of two or more."
        )


def _hypothesis(structure: Structure) -> str:
    kind = structure.kind
    return f"The {kind.name}{'' if kind.conditional else ' copula'} fits"


def _mirrored(estimate: Floats, refits: Floats, structure: Structure) -> Floats:
    """Copula parameters that may have led to the estimate: the refits, reflected about it."""
    seen = _unsquash(np.vstack([estimate, refits]))
    mirrored = _unsquash(2 * estimate - refits)
    # Not far beyond what has been seen, since near-perfect dependence cannot be fitted.
    mirrored = np.clip(mirrored, seen.min(axis=0) - 1, seen.max(axis=0) + 1)
    return np.clip(mirrored, *(bound[structure.association] for bound in structure.bounds))


def _trend(correlations: Floats, estimates: Floats, truths: Floats) -> Floats:
    """The intercept and slopes of what the true parameters add, measured by their estimates.

    Least squares would also fit the noise that the correlations share with a two-stage estimate.
    The data cannot shed that noise, so the test would reject too often. Hence the truths serve as
    instruments. A small share of the estimates keeps the slopes finite where those are weak
    (Fuller, 1977), as on a boundary.
    """
    design, known = (np.column_stack([np.ones(len(x)), x - x[0]]) for x in (estimates, truths))
    explained = known @ np.linalg.lstsq(known, design, rcond=1e-7)[0]
    instruments = explained + (design - explained) / len(design)
    return np.linalg.lstsq(instruments.T @ design, instruments.T @ correlations, rcond=1e-12)[0]


def check_fit(origin: Origin, count: int, seed: np.random.SeedSequence, workers: Workers) -> Check:
    """A parametric bootstrap of the correlations, less their trend in the copula's parameters."""
    estimator, structure = origin.estimator, origin.estimator.structure
    _require_pairs(estimator.data)
    resampler = Resampler(origin, seed, workers, _statistic)
    own, fitted = _statistic(estimator, origin.solution), origin.solution.z[structure.association]
    pilot = resampler.run("Fit test", np.tile(fitted, (count // 3, 1)))
    mirrored = _mirrored(own[BANDS:], pilot[:, BANDS:], structure)
    mirrored = mirrored[np.arange(count - count // 3) % len(pilot)]
    others, truths = resampler.run_with_truths("Fit test", mirrored)
    resampler.finish()
    # The data enter the regression like any resample, which keeps all rows exchangeable.
    rows = np.vstack([own, pilot, others])
    truths = _squash(np.vstack([np.tile(fitted, (1 + len(pilot), 1)), truths]))
    trend = _trend(rows[:, :BANDS], rows[:, BANDS:], truths)
    residuals = rows[:, :BANDS] - trend[0] - (rows - own)[:, BANDS:] @ trend[1:]
    distances = _distances(residuals, residuals)
    result = TestResult(
        hypothesis=_hypothesis(structure),
        statistic=float(distances[0]),
        p_value=float((distances >= distances[0]).mean()),
        reference=f"parametric bootstrap, {len(rows) - 1} resamples",
    )
    return Check(rows[0, :BANDS], trend[0] + residuals[1:], result)


def check_posterior(
    structure: Structure, data: SurvivalData, draws: Floats, seed: np.random.SeedSequence
) -> Check:
    """A posterior predictive check. Like all such, its p-value is conservative."""
    _require_pairs(data)
    replicator, pairs = Replicator(structure, unweighted(data), tied_times(data)), []
    with Progress("Predictive check", len(draws)) as progress:
        for k, z in enumerate(draws):
            if (drawn := replicator.draw(generator(seed, k), z)).event.any():
                pairs.append([_at(structure, data, z), _at(structure, drawn, z)])
            progress.advance()
    observed, simulated = np.moveaxis(np.array(pairs), 1, 0)
    own, others = (
        _distances(rows - simulated.mean(0), simulated) for rows in (observed, simulated)
    )
    result = TestResult(
        hypothesis=_hypothesis(structure),
        statistic=float(own.mean()),
        p_value=float((1 + (others >= own).sum()) / (1 + len(own))),
        reference=f"posterior predictive, {len(own)} draws",
    )
    return Check(observed.mean(axis=0), simulated, result)
