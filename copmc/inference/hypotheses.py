"""Tests of independence and of covariates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.combinations import check_unweighted
from copmc.data import SurvivalData
from copmc.errors import ConvergenceError, DataError, unknown_name
from copmc.estimation import Estimator, Solution, estimator_for
from copmc.estimation.joint import Joint
from copmc.estimation.records import Description, Estimate, Origin
from copmc.inference.resampling import Resampler
from copmc.output import plain
from copmc.parallel import Workers


@dataclass(frozen=True, kw_only=True)
class TestResult:
    """The outcome of a test. `reference` names the distribution that gave the p-value."""

    __test__ = False  # Not for pytest to collect.

    hypothesis: str
    statistic: float
    p_value: float
    reference: str

    def __str__(self) -> str:
        return (
            f"{plain(self.hypothesis)}: statistic {self.statistic:.4g}, "
            f"p = {self.p_value:.3g} ({self.reference})"
        )


def _chi_squared_tail(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0.0)))


def _ratio(estimator: Estimator, solution: Solution) -> Floats:
    """Twice the gain in log-likelihood over the same estimator's fit under independence."""
    structure = estimator.structure
    if structure.edge(solution.z)[structure.association].max() < 0:
        return np.zeros(1)
    null = estimator.on(structure.independent(), estimator.data)
    fitted = null.solve(None, solution.z[structure.marginal], 1e-3)
    gain = 2 * (estimator.log_likelihood(solution) - null.log_likelihood(fitted))
    return np.array([gain if gain > 1e-6 else 0.0])


def independence_test(
    origin: Origin, method: str | None, count: int, seed: np.random.SeedSequence, workers: Workers
) -> TestResult:
    """Under independence the margins' estimates do not affect θ's to first order.

    So the likelihood ratio has the same limit for one and for two stages: each group's θ is on
    its boundary half of the time, and otherwise adds one degree of freedom.
    """
    estimator, structure = origin.estimator, origin.estimator.structure
    if method not in (None, "asymptotic", "bootstrap"):
        raise unknown_name("method", method, ("asymptotic", "bootstrap"))
    if not structure.kind.parameters:
        raise DataError("The model is the independence copula already. Fit another to test it.")
    if estimator.penalty is not None:
        raise DataError("Priors keep θ off its boundary, so this test needs a fit without them.")
    check_unweighted(origin.prepared.schema, "this test", "Read θ's Wald interval instead.")
    statistic = float(_ratio(estimator, origin.solution)[0])
    result = partial(TestResult, hypothesis="Independence", statistic=statistic)
    if len(structure.kind.parameters) == 1 and structure.saturated:
        groups = len(structure.contrast)
        tails = (
            math.comb(groups, k) * _chi_squared_tail(statistic, k) for k in range(1, groups + 1)
        )
        p_value = sum(tails) / 2**groups if statistic else 1.0
        if method == "asymptotic" or (method is None and _limit_serves(estimator.data, p_value)):
            return result(
                p_value=p_value, reference="likelihood ratio, mixture of chi-squared laws"
            )
    elif levels := len(structure.kind.levels):
        # The mixture's weights depend on the design. None has a heavier tail than this one.
        bound = sum(_chi_squared_tail(statistic, df) for df in (levels - 1, levels)) / 2
        if method == "asymptotic" or (method is None and not 1e-4 < bound < 1):
            return result(
                p_value=bound, reference="likelihood ratio, upper bound from chi-squared laws"
            )
    elif method == "asymptotic":
        raise DataError(
            "Under independence some of this model's parameters have no effect, so the "
            'likelihood ratio has no chi-squared limit. Use method="bootstrap".'
        )
    try:
        beyond, done = _exceedances(origin, statistic, count, method is None, seed, workers)
    except ConvergenceError as error:
        if structure.saturated:
            raise
        raise DataError(
            "Under independence the slopes of dependence= often have no finite estimate, so this "
            "test has no reference. Fit the model without dependence=, and test that."
        ) from error
    return result(
        p_value=(1 + beyond) / (1 + done), reference=f"likelihood ratio, {done} resamples"
    )


def _limit_serves(data: SurvivalData, p_value: float) -> bool:
    """In larger clusters the limit is conservative, which matters only for a borderline p-value."""
    cannot_simulate = (data.weight % 1).any() or data.subject_weight.sum() > 50_000
    return bool(data.clusters.sizes.max() <= 3 or not 1e-4 < p_value < 0.25 or cannot_simulate)


def _exceedances(
    origin: Origin,
    statistic: float,
    count: int,
    stop_early: bool,
    seed: np.random.SeedSequence,
    workers: Workers,
) -> tuple[int, int]:
    """How many of how many data sets simulated under independence reach the statistic."""
    estimator, structure = origin.estimator, origin.estimator.structure
    part, z = structure.association, origin.solution.z
    null = estimator.on(structure.independent(), estimator.data).solve(None, z[structure.marginal])
    floor = structure.independence()
    floor[floor <= structure.bounds[0][part]] = -30.0
    under_null = replace(origin, solution=replace(origin.solution, z=np.append(null.z, floor)))
    resampler, beyond, done = Resampler(under_null, seed, workers, _ratio), 0, 0
    # A large p-value needs few digits: stop once it is clearly above 5%.
    while resampler.tried < count and not (stop_early and beyond >= max(20, 0.1 * done)):
        batch = min(max(resampler.tried, 100) if stop_early else count, count - resampler.tried)
        simulated = resampler.run("Independence test", np.tile(floor, (batch, 1)))
        beyond, done = beyond + int((simulated >= statistic).sum()), done + len(simulated)
    resampler.finish()
    if not structure.saturated:
        # A refit whose slopes run off has a large ratio, so leaving it out would shrink p.
        return beyond + resampler.failed, resampler.tried
    return beyond, done


def level_tests(origin: Origin) -> pd.DataFrame:
    """Likelihood ratios for each level of nested clusters, against the model without it.

    A level's increment is on its boundary half of the time if the level is not needed. The ratio
    is always that of one stage, since two stages' has another limit under dependence.
    """
    structure, z = origin.estimator.structure, origin.solution.z
    if not structure.kind.levels:
        raise DataError("This model has one level of clusters. Use test_independence().")
    if origin.estimator.penalty is not None:
        raise DataError("Priors keep θ off its boundary, so this test needs a fit without them.")
    check_unweighted(origin.prepared.schema, "this test", "Read θ's Wald intervals instead.")
    estimator, top, rows = origin.estimator, origin.solution, []
    if not isinstance(estimator, Joint):
        estimator = estimator_for("one-stage", structure, estimator.data)
        top = estimator.solve(None, z)
    for k in range(structure.nested.start, structure.nested.stop):
        gain = 0.0
        if not structure.edge(top.z)[k]:
            null = estimator.varied(held={k: structure.bounds[0][k]}).solve(None, top.z)
            gain = max(2 * (top.last.value - null.last.value), 0.0)
        rows.append((gain, _chi_squared_tail(gain, 1) / 2 if gain > 1e-6 else 1.0))
    index = pd.Index(origin.prepared.schema.cluster_columns, name="level")
    return pd.DataFrame(rows, index, ["statistic", "p_value"])


def covariate_test(
    description: Description,
    estimate: Estimate,
    terms: str | Sequence[str] | None,
    likelihood: Joint | None,
) -> TestResult:
    """A Wald test or, given the likelihood, a likelihood-ratio test."""
    structure, encoder = description.structure, description.schema.covariates
    if not encoder.columns:
        raise DataError("The model has no covariates to test.")
    known = encoder.named
    names = (
        list(encoder.terms) if terms is None else [terms] if isinstance(terms, str) else list(terms)
    )
    for name in names or [""]:
        if name not in known:
            raise unknown_name("term", name, known)
    columns = dict.fromkeys(column for name in names for column in known[name])
    places = [structure.beta.start + encoder.columns.index(column) for column in columns]
    z, covariance = estimate.z, estimate.covariance[np.ix_(places, places)]
    if likelihood is None:
        scale = np.sqrt(covariance.diagonal())
        if np.linalg.matrix_rank(covariance / scale / scale[:, None], 1e-10) < len(places):
            raise DataError("There are too few clusters to test so many coefficients at once.")
        statistic = float(z[places] @ np.linalg.solve(covariance, z[places]))
    else:
        null = likelihood.varied(held=dict.fromkeys(places, 0.0)).solve(None, z).last
        statistic = max(2 * (estimate.log_likelihood - null.value), 0.0)
    result, count = partial(TestResult, hypothesis=f"No effect of {', '.join(names)}"), len(places)
    if likelihood is None and estimate.df is not None:
        from scipy.special import fdtrc

        # Hotelling's T², with the coefficients' harmonic mean for its degrees of freedom.
        df = count / (1 / estimate.df[places]).sum()
        if (left := df - count + 1) < 1 - 1e-9:
            raise DataError("There are too few clusters to test so many coefficients at once.")
        statistic *= left / df / count
        p_value, law = float(fdtrc(count, left, statistic)), f"F with {count} and {left:.3g} df"
        return result(statistic=statistic, p_value=p_value, reference=f"robust Wald, {law}")
    kind = "Wald" if likelihood is None else "likelihood ratio"
    return result(
        statistic=statistic,
        p_value=_chi_squared_tail(statistic, len(places)),
        reference=f"{kind}, chi-squared with {len(places)} df",
    )
