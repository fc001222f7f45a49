"""Refits to data simulated from a fit: the engine of the bootstrap intervals and tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from copmc.arrays import Floats
from copmc.combinations import check_unweighted
from copmc.errors import ConvergenceError, warn
from copmc.estimation import Estimator, Solution
from copmc.estimation.records import Origin
from copmc.parallel import Workers
from copmc.simulation import Replicator, generator
from copmc.simulation.replicates import tied_times, unweighted

type Statistic = Callable[[Estimator, Solution], Floats]


def _estimate(estimator: Estimator, solution: Solution) -> Floats:
    return solution.z


@dataclass(frozen=True)
class _Task:
    estimator: Estimator
    replicator: Replicator
    truth: Floats  # The baseline of a Cox fit, then the working vector.
    seed: np.random.SeedSequence
    statistic: Statistic

    def run(self, associations: Floats, first: int, number: int) -> Floats | None:
        structure, truth = self.estimator.structure, self.truth.copy()
        truth[len(truth) - associations.shape[1] :] = associations[number]
        data = self.replicator.draw(generator(self.seed, first + number), truth)
        events = np.bincount(data.stratum[data.event], minlength=len(structure.margins))
        if not events.any():
            return None
        if structure.strata and structure.margin.parametric:
            structure = replace(structure, empty=tuple(np.flatnonzero(events == 0)))
        estimator, start = self.estimator.on(structure, data), truth[len(truth) - structure.size :]
        try:
            return self.statistic(estimator, estimator.refit(None, start))
        except ConvergenceError:
            return None


class Resampler:
    """Each resample's seed depends only on its number, so the workers make no difference."""

    def __init__(
        self,
        origin: Origin,
        seed: np.random.SeedSequence,
        workers: Workers,
        statistic: Statistic = _estimate,
    ) -> None:
        check_unweighted(origin.prepared.schema, "simulating from the fit")
        (structure, truth), estimator = origin.generating, origin.estimator
        replicator = Replicator(structure, unweighted(estimator.data), tied_times(estimator.data))
        self._task = _Task(estimator, replicator, truth, seed, statistic)
        self._workers, self.tried, self.failed = workers, 0, 0

    def run(self, what: str, associations: Floats) -> Floats:
        """One resample for each row of copula parameters. Those that cannot be fitted drop out."""
        return self.run_with_truths(what, associations)[0]

    def run_with_truths(self, what: str, associations: Floats) -> tuple[Floats, Floats]:
        """The same, and the rows of copula parameters that remain."""
        function = partial(self._task.run, associations, self.tried)
        results = self._workers.map(what, function, len(associations))
        kept = [k for k, result in enumerate(results) if result is not None]
        self.tried += len(results)
        self.failed += len(results) - len(kept)
        lost = f"{self.failed} of {self.tried} simulated data sets could not be fitted"
        if self.failed > max(0.2 * self.tried, 5):
            raise ConvergenceError(
                f"{lost}, so the bootstrap would mislead. The data are too few for this model: "
                "simplify it."
            )
        if len(kept) < min(2, len(results)):
            raise ConvergenceError(f"{lost}, which leaves too few. Ask for more resamples.")
        return np.array([results[k] for k in kept]), associations[kept]

    def finish(self) -> tuple[str, ...]:
        """Warn of the resamples that dropped out, and return what was said."""
        if not self.failed:
            return ()
        message = (
            f"{self.failed} of {self.tried} simulated data sets could not be fitted. "
            "The result rests on the others."
        )
        warn(message)
        return (message,)


def quantile(values: Floats, p: float) -> float:
    """The value that a further draw falls below with chance p."""
    n = len(values)
    if min(p, 1 - p) * (n + 1) >= 1:
        return float(np.quantile(values, p, method="weibull"))
    from scipy.special import stdtrit

    return float(values.mean() + stdtrit(n - 1, p) * values.std(ddof=1) * np.sqrt(1 + 1 / n))
