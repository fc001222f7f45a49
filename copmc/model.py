"""The front door. It connects the parts and computes nothing."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from copmc import combinations, copulas, margins
from copmc.data import check_estimable, check_origins, prepare, to_table
from copmc.estimation import estimator_for
from copmc.estimation.fitting import fit_model
from copmc.likelihood.structure import Structure
from copmc.margins.cure import Cure
from copmc.parallel import Workers
from copmc.prediction.cross_validation import cross_validate
from copmc.progress import Progress
from copmc.results.fit import Fit
from copmc.results.posterior import PosteriorFit
from copmc.simulation import Replicator, Seed, generator, seed_sequence
from copmc.simulation.design import DEFAULT_COPULA, stated_kind
from copmc.simulation.replicates import assumptions

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from copmc.bayes.priors import Priors

type PriorChoice = Mapping[str, Any] | str | None


class Model:
    """An Archimedean copula model, or a shared frailty model, for clustered survival data.

    Args:
        data: A pandas or Polars data frame, or the path of a file. It is never changed.
        time: The column of times to the event or to censoring.
        event: The column that says which of the two it was.
        cluster: The column that names each subject's cluster or, for clusters inside clusters,
            a list of columns with the outermost first.
        covariates: A formula's right side, such as `"age + C(group)"`, or a list of columns.
        copula: A name, or an object from `copmc.copulas`.
        margin: A name, or an object from `copmc.margins`.
        event_value: The value that marks an event, unless it is plainly 1, true or yes.
        missing: `"raise"`, or `"drop"` to leave out subjects with missing values.
        start: With `subject`, counting-process rows (start, time] for time-varying covariates.
            Without it, each row is a period at risk of recurrent events, for a frailty model.
        subject: The column that names each row's subject.
        gaps: `"fill"` starts each of a subject's rows where the previous one stopped.
        entry: Times of delayed entry. A cluster is taken to be seen only if all of its subjects
            survive to their entry.
        strata: A column whose levels each get a baseline.
        weights: A weight for each cluster. A weight of 2 counts the cluster twice.
        dependence: A formula of cluster-level covariates for θ, on its unconstrained scale.
        frailty: In place of `copula`, the law of a factor that multiplies a cluster's hazards:
            `"gamma"`, `"positive_stable"`, `"inverse_gaussian"`, `"pvf"` or `"lognormal"`.
            Hazard ratios are then conditional on the cluster.
        sampling_weights: Survey or inverse-probability weights. Only their ratios matter.
        lower: With `upper`, in place of `time` and `event`: the event lies in (lower, upper].
            Equal ends are an exact time, and an empty or 0 `lower` is left censoring.
        upper: Empty or infinite if no event had happened by `lower`.
        resolution: An event recorded at t happened in (max(t − resolution, 0), t].
        effect_cuts: For terms of `covariates`, the times at which their coefficients change:
            `{"trt": [12, 36]}` gives one for (0, 12], one for (12, 36] and one for later.
        cure: A formula for the log odds of never having the event, or `"1"` for one share.
            `margin` and `covariates` then describe the other subjects.
    """

    def __init__(
        self,
        data: Any,
        *,
        time: str | None = None,
        event: str | None = None,
        cluster: str | Sequence[str],
        covariates: str | Sequence[str] | None = None,
        copula: str | copulas.Copula = DEFAULT_COPULA,
        margin: str | margins.Margin = "weibull",
        event_value: str | float | None = None,
        missing: str = "raise",
        start: str | None = None,
        subject: str | None = None,
        gaps: str = "raise",
        entry: str | None = None,
        strata: str | None = None,
        weights: str | None = None,
        dependence: str | Sequence[str] | None = None,
        frailty: str | None = None,
        sampling_weights: str | None = None,
        lower: str | None = None,
        upper: str | None = None,
        resolution: float | None = None,
        effect_cuts: Mapping[str, float | Sequence[float]] | None = None,
        cure: str | Sequence[str] | None = None,
    ) -> None:
        margin = margins.resolve(margin)
        self._prepared = prepare(
            data,
            time=time,
            event=event,
            cluster=cluster,
            covariates=covariates,
            event_value=event_value,
            missing=missing,
            start=start,
            subject=subject,
            gaps=gaps,
            entry=entry,
            strata=strata,
            weights=weights,
            dependence=dependence,
            sampling_weights=sampling_weights,
            lower=lower,
            upper=upper,
            resolution=resolution,
            effect_cuts=effect_cuts,
            cure=cure,
        )
        if cure is not None:
            margin = Cure.of(margin, self._prepared)
        kind = stated_kind(copula, frailty, self._prepared.schema.cluster_columns)
        combinations.check_model(self._prepared, kind, margin)
        self._structure = Structure.of(self._prepared, kind, margin)
        combinations.check_size(self._structure)

    @property
    def parameter_names(self) -> list[str]:
        """The names under which parameters are reported and given."""
        return list(self._structure.names)

    def fit(
        self,
        *,
        method: str | None = None,
        variance: str | None = None,
        priors: PriorChoice = None,
        initial: Mapping[str, float] | None = None,
        cores: int = 1,
        scheduler: str | None = None,
        progressbar: bool = True,
    ) -> Fit:
        """Estimate the parameters. No starting values are needed.

        Args:
            method: `"one-stage"` or `"two-stage"`. The default is one stage, but two for a copula
                with Cox margins and no delayed entry.
            variance: `"model"`, `"sandwich"`, `"jackknife"` or `"robust"`, which holds with few
                clusters. The default is `"model"`, and the sandwich with sampling weights. For Cox
                margins in two stages it is the jackknife up to 200 clusters, then the sandwich.
            priors: `"default"`, or a mapping as in `build`, gives the penalised MAP.
            initial: Values of the copula's parameters to search from. It serves only to reach a
                second maximum, of which a warning then tells, with the values.
            cores: Local processes for the jackknife.
            scheduler: The address of a Dask scheduler to use instead.
            progressbar: Whether long work shows its progress.
        """
        penalised = priors is not None and priors != "flat"
        method = combinations.choose_method(self._prepared, self._structure, method, penalised)
        caveats = self._caveats(penalised)
        workers = Workers(cores, scheduler, progressbar)
        penalty = self._priors(priors) if penalised else None
        estimator = estimator_for(method, self._structure, self._prepared.data, penalty)
        records = fit_model(self._prepared, estimator, variance, initial, caveats, workers)
        return Fit(*records)

    def cross_validate(
        self,
        times: Any,
        folds: int = 5,
        *,
        landmark: Any = None,
        method: str | None = None,
        random_seed: Seed = None,
        cores: int = 1,
        scheduler: str | None = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """The Brier score and AUC at each time, for whole clusters that are left out of the fit.

        Subjects still at risk at the `landmark` are predicted twice: by themselves, and given what
        was known of their cluster mates by then. It is half of the earliest time by default.
        The other arguments are those of `fit`.
        """
        method = combinations.choose_method(self._prepared, self._structure, method, False)
        self._caveats(False)
        workers = Workers(cores, scheduler, progressbar)
        return cross_validate(
            self._prepared, self._structure, method, times, landmark, folds, random_seed, workers
        )

    def log_likelihood(
        self, params: Mapping[str, float] | pd.Series, *, method: str | None = None
    ) -> float:
        """Eq. (3) at these values on the paper's scale.

        A Cox margin's baseline is estimated as by this `method` of `fit`. Two stages take it from
        the given β alone, and leave out the marginal densities.
        """
        data = self._prepared.data
        method = combinations.choose_method(self._prepared, self._structure, method, False)
        terms = estimator_for(method, self._structure, data).terms
        return float(terms(self._structure.from_params(params)) @ data.weight)

    def simulate(
        self, params: Mapping[str, float] | pd.Series, *, random_seed: Seed = None
    ) -> pd.DataFrame:
        """New outcomes for the same subjects at these values, censored as the data are."""
        combinations.check_full_likelihood(self._structure.margin, "baseline before fit()")
        z, rng = self._structure.from_params(params), generator(seed_sequence(random_seed))
        drawn = Replicator(self._structure, self._prepared.data).draw(rng, z)
        table = to_table(self._prepared, drawn)
        table.attrs["assumptions"] = assumptions(self._prepared.data)
        return table

    def build(
        self, priors: PriorChoice = None, *, observed: bool = False, smooth: bool = False
    ) -> "pm.Model":
        """The PyMC model, with eq. (3) as the `pm.Potential` "likelihood".

        Args:
            priors: None for the defaults, `"flat"`, or PyMC distributions by name to replace some
                defaults: `{"theta": pm.HalfNormal.dist(1), "beta[age]": pm.Normal.dist(0, 0.1)}`.
                Each is on the scale on which its parameter is reported.
            observed: Make the likelihood the observed variable "time" instead, for
                `pm.compute_log_likelihood` and `pm.sample_posterior_predictive`.
            smooth: Give a spline or piecewise baseline a random-walk prior whose scale is learnt.
        """
        from copmc.bayes.graph import build

        combinations.check_full_likelihood(self._structure.margin, "PyMC model")
        return build(self._priors(priors, smooth), self._prepared.data, observed)

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        random_seed: Seed = None,
        target_accept: float = 0.85,
        progressbar: bool = True,
        priors: PriorChoice = None,
        smooth: bool = False,
    ) -> "xr.DataTree":
        """Draw from the posterior with NUTS. The arguments are PyMC's, and those of `build`.

        The result has a `log_likelihood` for each cluster, and ArviZ takes it as it is.
        """
        from copmc.bayes.chains import Settings
        from copmc.bayes.sampling import sample

        combinations.check_full_likelihood(self._structure.margin, "posterior")
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        chosen, seed = self._priors(priors, smooth), seed_sequence(random_seed)
        return sample(self._prepared, chosen, settings, seed, self._caveats(True))

    def sample_prior_predictive(
        self,
        draws: int = 500,
        *,
        priors: PriorChoice = None,
        smooth: bool = False,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> "xr.DataTree":
        """Parameters from their priors, and event times for the model's subjects under each."""
        from copmc.bayes.predictive import prior_predictive

        combinations.check_full_likelihood(self._structure.margin, "priors")
        chosen, seed = self._priors(priors, smooth), seed_sequence(random_seed)
        with Progress.quiet(not progressbar):
            return prior_predictive(self._prepared, chosen, draws, seed)

    def sample_posterior_predictive(
        self,
        posterior: "xr.DataTree",
        *,
        draws: int = 200,
        by_cluster: bool = False,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> "xr.DataTree":
        """A copy of the posterior, with event times simulated under this many of its draws.

        `by_cluster=True` gives what `az.loo_pit` and `az.loo_score` need: those draws alone, with
        `time` as each cluster's mean time at risk, in the data and in data censored like them.
        """
        from copmc.bayes.predictive import cluster_predictive, posterior_predictive

        combinations.check_full_likelihood(self._structure.margin, "posterior")
        seed = seed_sequence(random_seed)
        simulate = cluster_predictive if by_cluster else posterior_predictive
        with Progress.quiet(not progressbar):
            return simulate(self._prepared, self._structure, posterior, draws, seed)

    def posterior_fit(self, posterior: "xr.DataTree") -> PosteriorFit:
        """What predicts, plots and saves like a `Fit`, from this model's posterior draws."""
        from copmc.bayes.tree import working_draws

        combinations.check_full_likelihood(self._structure.margin, "posterior")
        draws = working_draws(self._prepared, self._structure, posterior)
        return PosteriorFit._of(self._prepared, self._structure, draws, posterior.attrs)

    def _priors(self, priors: PriorChoice, smooth: bool = False) -> "Priors":
        from copmc.bayes.priors import Priors

        combinations.check_unweighted(self._prepared.schema, "a posterior", "Use fit().")
        return Priors(self._structure, self._prepared.data, priors, smooth)

    def _caveats(self, priors: bool) -> list[str]:
        dependence = bool(self._structure.kind.parameters)
        caveats = check_estimable(self._prepared, dependence=dependence, priors=priors)
        return caveats + (
            check_origins(self._prepared) if self._structure.margin.parametric else []
        )

    def __repr__(self) -> str:
        structure, data = self._structure, self._prepared.data
        return (
            f"<copmc.Model: {structure.kind.title}, {structure.margin!r} margin, "
            f"{len(data.time):,} subjects in {len(data.clusters):,} clusters>"
        )
