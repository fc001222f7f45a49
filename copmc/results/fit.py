"""A point fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copmc.combinations import check_unweighted
from copmc.data import to_table
from copmc.errors import DataError, check_level, unknown_name, whole_number
from copmc.estimation.baseline import Baseline
from copmc.estimation.fallback import Fallback, fallback
from copmc.estimation.joint import Joint
from copmc.estimation.records import Description, Estimate, Origin
from copmc.estimation.reported import estimates, pinned
from copmc.inference import goodness, hypotheses, wald
from copmc.inference.bootstrap import bootstrap_intervals
from copmc.inference.dependence import dependence_table
from copmc.inference.ensemble import Delta
from copmc.inference.hypotheses import TestResult
from copmc.inference.profile import profile_intervals
from copmc.inference.profile_curve import profile_curve
from copmc.inference.residuals import influence
from copmc.inference.steps import baseline_table
from copmc.likelihood.structure import Structure
from copmc.output import PathLike
from copmc.parallel import Workers
from copmc.reporting.report import Report, fit_report
from copmc.results.result import Result
from copmc.simulation import Replicator, Seed, generator, seed_sequence
from copmc.simulation.replicates import assumptions, tied_times
from copmc.storage import saving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INTERVALS = ("wald", "profile", "bootstrap")


class Fit(Result):
    """Estimates with their errors, from `Model.fit` or `copmc.load`. Print it for the report.

    Methods that resample take `cores` for local processes, or the address of a Dask `scheduler`.
    Their results depend on `random_seed` alone.
    """

    def __init__(
        self,
        description: Description,
        estimate: Estimate,
        origin: Origin | None,
        steps: tuple[Structure, Baseline] | None = None,
        safer: Fallback | None = None,
    ) -> None:
        self._description, self._estimate, self._origin = description, estimate, origin
        self._structure, self._loaded_steps = description.structure, steps
        self._loaded_safer = safer
        self._prepared = None if origin is None else origin.prepared

    @property
    def params(self) -> pd.Series:
        """The estimates, on the paper's scale."""
        values = estimates(self._structure, self._estimate.z)
        return pd.Series(values, index=self._structure.names, name="estimate")

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance. A parameter on its boundary has NaN."""
        lacking, names = pinned(self._structure, self._estimate.z), self._structure.names
        values = np.where(lacking | lacking[:, None], np.nan, self._estimate.reported_covariance)
        return pd.DataFrame(values, index=names, columns=names)

    @property
    def se(self) -> pd.Series:
        """Their standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self._structure.names, name="se")

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each t reference. Infinite unless the variance is robust."""
        df = np.inf if self._estimate.df is None else self._estimate.df
        return pd.Series(df, index=self._structure.names, name="df").mask(self.se.isna())

    @property
    def log_likelihood(self) -> float:
        """Eq. (3) at the estimate. A two-stage Cox fit leaves out the marginal densities."""
        return self._estimate.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion. It is NaN unless the fit maximises the full likelihood."""
        return 2 * (self._structure.size - self.log_likelihood) if self._is_mle else np.nan

    @property
    def kendall_tau(self) -> float | pd.Series:
        """Kendall's τ between two cluster mates, for each group or level if there are several."""
        tau = self.dependence()["tau"]
        return (
            tau if self._structure.dependence or self._structure.kind.levels else float(tau.iloc[0])
        )

    @property
    def method(self) -> str:
        """`"one-stage"` or `"two-stage"`."""
        return self._estimate.method

    @property
    def variance(self) -> str:
        """`"model"`, `"sandwich"`, `"robust"` or `"jackknife"`."""
        return self._estimate.variance

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each `FitWarning` that the fit gave."""
        return self._estimate.warnings

    def checks(self) -> pd.DataFrame:
        """The quick checks that apply to this fit, with `advice` for each that is not passed."""
        if not self._estimate.checks:
            raise DataError("This fit was saved without its checks. Fit the model again.")
        return pd.DataFrame(self._estimate.checks).set_index("name").rename_axis("check")

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Estimates, errors and Wald intervals, with a p-value and a ratio for each β.

        A fit with priors has no p-values.
        """
        estimate = self._estimate
        table = pd.concat([self.params, self.se, self.confint(level)], axis=1)
        scores = (table["estimate"] / table["se"]).to_numpy()
        tested = table.index.str.startswith(("beta[", "dependence[", "cure["))
        tested &= ~table.index.str.endswith(("[Intercept]", ", Intercept]")) & (
            not estimate.penalised
        )
        table["p_value"] = np.where(tested, wald.p_values(scores, estimate.df), np.nan)
        if estimate.df is not None:
            table["df"] = self.df
        return self._with_ratios(table)

    def dependence(self, *, level: float = 0.95) -> pd.DataFrame:
        """θ and Kendall's τ with Wald intervals, for each group of `dependence=` or each level."""
        estimate, structure = self._estimate, self._structure
        ensemble = Delta(structure, estimate.z, estimate.covariance, df=estimate.df)
        return dependence_table(self._description, ensemble, level)

    def confint(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        parameters: str | Sequence[str] | None = None,
        resamples: int = 999,
        random_seed: Seed = None,
        cores: int = 1,
        scheduler: str | None = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Confidence intervals in the columns `lower` and `upper`, for all or some `parameters`.

        `"wald"` is symmetric on each parameter's unconstrained scale. `"profile"` needs a one-stage
        fit. `"bootstrap"` is parametric and corrects for bias. It adds the column `corrected`.
        """
        structure, estimate, level = self._structure, self._estimate, check_level(level)
        names = (
            [parameters]
            if isinstance(parameters, str)
            else list(structure.names if parameters is None else parameters)
        )
        for name in names:
            if name not in structure.names:
                raise unknown_name("parameter", name, structure.names)
        said: tuple[str, ...] = ()
        if method == "wald":
            rows = wald.wald_intervals(structure, estimate, level)
        elif method == "profile":
            likelihood = self._likelihood("a profile interval")
            chosen = [structure.names.index(name) for name in names]
            rows = profile_intervals(likelihood, estimate.z, estimate.covariance, level, chosen)
        elif method == "bootstrap":
            origin, count = (
                self._origin_for("the bootstrap"),
                whole_number("resamples", resamples, 10),
            )
            workers = Workers(cores, scheduler, progressbar)
            rows, said = bootstrap_intervals(
                origin, level, count, seed_sequence(random_seed), workers
            )
        else:
            raise unknown_name("method", method, _INTERVALS)
        columns = ["lower", "upper", "corrected"][: len(rows)]
        table = pd.DataFrame(rows.T, index=structure.names, columns=columns).loc[names]
        table.attrs = {"method": method, "level": level, "warnings": said}
        if method == "bootstrap":
            table.attrs["assumptions"] = assumptions(origin.prepared.data)
        return table

    def baseline_cumulative_hazard(self, *, level: float = 0.95) -> pd.DataFrame:
        """A Cox fit's Λ at each event time where every covariate is 0, with its error."""
        if self._steps is None:
            raise DataError("Only a Cox margin has a step baseline. Use predict_survival_function.")
        return baseline_table(*self._steps, self._estimate.z, level, self._estimate.df)

    def test_independence(
        self,
        *,
        method: str | None = None,
        resamples: int = 999,
        random_seed: Seed = None,
        cores: int = 1,
        scheduler: str | None = None,
        progressbar: bool = True,
    ) -> TestResult:
        """A likelihood-ratio test that allows for the boundary, for one or two stages.

        `method` is `"asymptotic"` or `"bootstrap"`. By default the bootstrap is used where the
        limit does not exist, or may be too conservative for a borderline result. Its default
        seed comes from the data, so the same fit gives the same p-value.
        """
        origin, count = self._origin_for("this test"), whole_number("resamples", resamples, 19)
        seed = int(self._description.fingerprint, 16) if random_seed is None else random_seed
        workers = Workers(cores, scheduler, progressbar)
        return hypotheses.independence_test(origin, method, count, seed_sequence(seed), workers)

    def test_levels(self) -> pd.DataFrame:
        """Whether each level of nested clusters is needed: a row with `statistic` and `p_value`.

        The test is a one-stage likelihood ratio that allows for the boundary.
        """
        return hypotheses.level_tests(self._origin_for("this test"))

    def test_covariates(
        self, terms: str | Sequence[str] | None = None, *, method: str = "wald"
    ) -> TestResult:
        """A joint test that these terms of the formula, by default all, have no effect.

        `method` is `"wald"` or, for a one-stage fit, `"likelihood-ratio"`.
        """
        if method not in ("wald", "likelihood-ratio"):
            raise unknown_name("method", method, ("wald", "likelihood-ratio"))
        if self._estimate.penalised:
            raise DataError("Priors shrink the estimates, so this test needs a fit without them.")
        likelihood = None if method == "wald" else self._likelihood("a likelihood-ratio test")
        return hypotheses.covariate_test(self._description, self._estimate, terms, likelihood)

    def test_fit(
        self,
        *,
        resamples: int = 499,
        random_seed: Seed = None,
        cores: int = 1,
        scheduler: str | None = None,
        progressbar: bool = True,
    ) -> TestResult:
        """Whether the copula fits, by a parametric bootstrap. It takes the margin to be right."""
        return self._check(resamples, random_seed, Workers(cores, scheduler, progressbar)).result

    def influence(self) -> pd.DataFrame:
        """For each cluster, to first order: each estimate less what it would be without it."""
        return influence(self._origin_for("influence()"))

    def simulate(self, *, random_seed: Seed = None) -> pd.DataFrame:
        """The fit's own columns with new outcomes, censored and tied as the data are."""
        origin = self._origin_for("simulation")
        (structure, z), rng = origin.generating, generator(seed_sequence(random_seed))
        drawn = Replicator(structure, origin.prepared.data, tied_times(origin.prepared.data)).draw(
            rng, z
        )
        table = to_table(origin.prepared, drawn)
        table.attrs["assumptions"] = assumptions(origin.prepared.data)
        return table

    def plot_profile(
        self, parameter: str | None = None, *, level: float = 0.95, ax: "Axes | None" = None
    ) -> "Axes":
        """A one-stage fit's profile log-likelihood and its interval, by default for θ."""
        from copmc.reporting.plots import profile

        curve = profile_curve(self._likelihood("a profile"), self._estimate, parameter, level)
        return profile.plot(curve, level, ax)

    def report(self, *, intervals: pd.DataFrame | None = None) -> str:
        """The text that `print(fit)` shows, or the same with `intervals` from `confint`."""
        return self._report(intervals).text()

    def save(self, path: PathLike) -> None:
        """Write a JSON file that `copmc.load` reads. It predicts alike and holds no subject."""
        source = None if self._prepared is None else self._prepared.source
        saving.save_fit(path, source, self._description, self._estimate, self._steps, self._safer)

    def _report(self, intervals: pd.DataFrame | None = None) -> Report:
        intervals = self.confint() if intervals is None else intervals
        self._check_intervals(intervals)
        level = intervals.attrs["level"]
        summary, dependence = self.summary(level=level), self.dependence(level=level)
        safer = self._beside(intervals)
        return fit_report(
            self._description, self._estimate, summary, dependence, intervals, self.aic, safer
        )

    def _beside(self, intervals: pd.DataFrame | None) -> Fallback | None:
        """Profile and bootstrap limits trust the model, so a robust fit's own stay in sight."""
        names = list(self._structure.names[self._structure.beta])
        if self._safer is not None or self.variance != "robust" or intervals is None:
            return self._safer
        if intervals.attrs["method"] == "wald" or not intervals.index.isin(names).any():
            return None
        return Fallback(
            self.method, *(v[names].to_numpy() for v in (self.params, self.se, self.df))
        )

    def __repr__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        return self._report().html()

    @property
    def _is_mle(self) -> bool:
        weighted = self._description.schema.sampling_weights is not None
        return self.method == "one-stage" and not (self._estimate.penalised or weighted)

    @property
    def _steps(self) -> tuple[Structure, Baseline] | None:
        return self._loaded_steps if self._origin is None else self._origin.steps

    @cached_property
    def _safer(self) -> Fallback | None:
        """Only if the intervals are in doubt, and this fit is not the safest already."""
        origin, estimate = self._origin, self._estimate
        if origin is None:
            return self._loaded_safer
        if all(check.passed for check in estimate.checks):
            return None
        found = fallback(origin.estimator, origin.solution)
        same = found and (found.method, "robust") == (estimate.method, estimate.variance)
        return None if same else found

    @cached_property
    def _ensemble(self) -> Delta:
        estimate, df = self._estimate, self._estimate.df
        if self._steps is None:
            return Delta(self._structure, estimate.z, estimate.covariance, df=df)
        structure, steps = self._steps
        z = np.append(steps.log_values, estimate.z)
        return Delta(structure, z, estimate.covariance, steps, df)

    def _check(
        self, resamples: int, random_seed: Seed, workers: Workers | None = None
    ) -> goodness.Check:
        origin, count = self._origin_for("this check"), whole_number("resamples", resamples, 19)
        return goodness.check_fit(origin, count, seed_sequence(random_seed), workers or Workers())

    def _origin_for(self, purpose: str) -> Origin:
        self._data_for(purpose)
        assert self._origin is not None
        return self._origin

    def _likelihood(self, purpose: str) -> Joint:
        check_unweighted(self._description.schema, purpose)
        if not self._is_mle:
            raise DataError(
                f"This fit does not maximise the full likelihood, which {purpose} needs. Use a "
                "one-stage fit without priors, or the Wald or bootstrap method."
            )
        estimator = self._origin_for(purpose).estimator
        assert isinstance(estimator, Joint)
        return estimator
