"""The checks themselves. Their limits keep false alarms under a right model below 5% in all."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from copmc.arrays import Floats
from copmc.data import Prepared
from copmc.errors import ConvergenceError, DataError
from copmc.estimation import Estimator, Solution, estimator_for
from copmc.estimation.checks.record import Check
from copmc.estimation.checks.shape import shape_statistic
from copmc.estimation.cox_joint import OneStageCox
from copmc.estimation.estimator import Stage, inverse_information
from copmc.estimation.peaks import Peaks
from copmc.estimation.reported import estimates
from copmc.estimation.shares import design_shares
from copmc.likelihood.structure import Structure
from copmc.margins import Cure, Spline
from copmc.output import plain
from copmc.progress import Progress

FEW_CLUSTERS, _FEW_EQUIVALENT = 50, 25
_FALSE_ALARMS = 0.008  # For each check.
_RATIO, _SHIFT = 1.15, 0.5  # Less than this harms no interval, however certain it is.
_TIED, _TIED_EVENTS = {"efron": 0.025, "breslow": 0.004}, 100
_DESIGN_SHARE, _VARIANCE_SHARE = 0.7, 0.6


def run_checks(estimator: Estimator, solution: Solution, variance: str) -> tuple[Check, ...]:
    """Those that apply to this fit."""
    checks, found = _Checks(estimator, solution, variance), []
    models = checks.errors, checks.stages, checks.margin, checks.ties
    for check in (*models, checks.clusters, checks.influence):
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            found.append(check())
    return tuple(check for check in found if check and np.isfinite(check.statistic))


def posterior_caveats(prepared: Prepared, structure: Structure) -> list[str]:
    """The failed checks of the same model's point fit, if the data alone determine one."""
    estimator = estimator_for("one-stage", structure, prepared.data)
    with Progress.quiet(True), suppress(ConvergenceError, DataError):
        highest = Peaks(estimator, estimator.solve()).search().ranked[0]
        return [check.advice for check in run_checks(estimator, highest, "model") if check.warns]
    return []


def robust_call(estimator: Estimator) -> str:
    staged = estimator.structure.kind.one_stage_reason(estimator.data) is None
    return 'fit(method="two-stage", variance="robust")' if staged else 'fit(variance="robust")'


class _Checks:
    def __init__(self, estimator: Estimator, solution: Solution, variance: str) -> None:
        self.estimator, self.solution, self.variance = estimator, solution, variance
        self.structure, self.data = structure, data = estimator.structure, estimator.data
        self.joint, self.call = estimator.method == "one-stage", robust_call(estimator)
        self.names = [plain(name) for name in structure.names]
        self.count = float(data.count.clip(1).sum())
        size = data.events_per_cluster * data.weight / data.count
        # The number of equal clusters that would estimate a variance as well.
        self.equivalent = float((size @ data.count) ** 2 / (size**2 @ data.count))
        self.staged = solution.staged if self.joint else solution
        if structure.kind.one_stage_reason(data):
            self.staged = None
        self.regular = estimator.penalty is None and len(data.clusters) > 2

    @cached_property
    def first_stage(self) -> Stage:
        """The first of two stages, or else the only one."""
        if self.staged is None:
            return self.estimator.stages(self.solution)[0]
        return self.estimator.marginal_stage(self.staged)

    @cached_property
    def first_influence(self) -> Floats:
        stage = self.first_stage
        return (stage.inverse @ stage.scores)[self.structure.marginal]

    @cached_property
    def own_influence(self) -> Floats:
        return self.estimator.influence(self.solution) if self.joint else self.first_influence

    def _errors(self, influence: Floats) -> Floats:
        return np.sqrt(influence**2 @ self.estimator.square_weight)

    @cached_property
    def model_errors(self) -> Floats:
        return np.sqrt(self.estimator.model_covariance(self.solution).diagonal())

    def errors(self) -> Check | None:
        from scipy.special import chdtri

        structure, beta = self.structure, self.structure.beta
        plain_cox = not (structure.margin.parametric or structure.kind.parameters)
        from_model = self.variance == "model" and (self.joint or plain_cox)
        if not (from_model and self.regular and structure.covariates):
            return None
        ratios = self._errors(self.own_influence[beta]) / self.model_errors[beta]
        # Scores have heavier tails than the normal's, which costs degrees of freedom.
        df, k = 0.8 * self.equivalent, ratios.argmax()
        limit = max(np.sqrt(chdtri(df, _FALSE_ALARMS / len(ratios)) / df), _RATIO)
        doubt = (
            f"the sandwich error of {self.names[beta][k]} is {ratios[k]:.2f} times the model's, so "
            f"the dependence may not be as modelled and the interval too narrow. Use {self.call}."
        )
        return Check.at_most("model errors", ratios[k], limit, doubt)

    def stages(self) -> Check | None:
        """Hausman's comparison: two stages estimate the margins under any copula."""
        from scipy.special import stdtrit

        structure, z, staged = self.structure, self.solution.z, self.staged
        if not (self.joint and self.regular and staged and staged.second):
            return None
        influence, places = self.first_influence, np.arange(len(z))[structure.beta]
        part = structure.association
        inside = not (structure.fixed(z) | structure.fixed(staged.z))[part].any()
        # With a Cox margin, the two-stage θ differs by its own bias.
        if structure.margin.parametric and len(z[part]) == 1 and inside:
            at = self.solution.first
            inverse = inverse_information(at.hessian[part, part], np.zeros(1, bool))
            own = inverse @ (at.scores[part] + at.hessian[part, structure.marginal] @ influence)
            influence, places = np.vstack([influence, own]), np.append(places, part.start)
        if not len(places):
            return None
        errors = self._errors(self.own_influence[places] - influence[places])
        critical = -stdtrit(max(self.equivalent / 2, 1), _FALSE_ALARMS / 2 / len(places))
        errors = np.maximum(errors, _SHIFT * self.model_errors[places] / critical)
        scores = np.abs(z - staged.z)[places] / errors
        k = places[scores.argmax()]
        one, two = (estimates(structure, at)[k] for at in (z, staged.z))
        doubt = (
            f"{self.names[k]} is {one:.3g} in one stage and {two:.3g} in two, which is more than "
            f"chance explains, so the copula or the margin may be wrong. Use {self.call}."
        )
        return Check.at_most("one stage against two", scores.max(), critical, doubt)

    def margin(self) -> Check | None:
        from scipy.special import chdtri

        margin, staged = self.structure.margin, self.staged
        flexible = not margin.parametric or isinstance(margin, Spline) or margin.size >= 10
        if flexible or not (staged or self.regular) or self.structure.size > 300:
            return None
        z = (staged or self.solution).z
        statistic, df = shape_statistic(self.estimator, z, self.first_stage, bool(staged))
        cox = self.data.lower is None and not isinstance(margin, Cure)
        remedy = 'margin="spline"' + ' or margin="cox"' * cox
        doubt = (
            f"the {type(margin).__name__} margin does not fit the times as a flexible one does, "
            f"which can bias every estimate. Use {remedy}."
        )
        return Check.at_most("margin", statistic, chdtri(df, _FALSE_ALARMS), doubt)

    def ties(self) -> Check | None:
        """Tied events lie on the diagonal, where a copula's density is highest."""
        estimator, kind = self.estimator, self.structure.kind
        if not isinstance(estimator, OneStageCox) or kind.conditional or not kind.parameters:
            return None
        risk, rule = estimator.risk, self.structure.margin.options["ties"]
        if len(risk.events) < _TIED_EVENTS:
            return None
        tied = np.bincount(risk.event_slot, minlength=risk.size)
        events = np.array([tied[stratum].sum() for stratum in risk.strata])
        chance = float(tied @ (tied - 1.0)) / max(float(events @ (events - 1.0)), 1.0)
        efron = ', or at least margin="cox" with its default rule' * (rule != "efron")
        doubt = (
            f"{chance:.1%} of the pairs of events are tied, which biases a one-stage Cox fit, beta "
            f'included. Use margin="spline" with resolution={efron}.'
        )
        return Check.at_most("ties", chance, _TIED[rule], doubt)

    def clusters(self) -> Check:
        count, limit, advice = self.count, FEW_CLUSTERS, f"There are only {self.count:g} clusters"
        if count >= limit and self.equivalent < _FEW_EQUIVALENT:
            count, limit = self.equivalent, _FEW_EQUIVALENT
            advice = f"The events are spread as if over only {count:.0f} equal clusters"
        passed = count >= limit or self.variance == "robust"
        advice += f", so the intervals may be too narrow. Prefer {self.call}."
        return Check("clusters", count, limit, passed, advice * (not passed))

    def influence(self) -> Check | None:
        from scipy.special import betaincinv

        if not self.structure.covariates or self.count < 3:
            return None
        shares, limit = design_shares(self.data), _DESIGN_SHARE
        if self.regular and shares.max() <= limit:
            squares = self.own_influence[self.structure.beta] ** 2 * self.estimator.square_weight
            shares = squares / squares.sum(axis=1, keepdims=True) / self.data.count.clip(1)
            chance = _FALSE_ALARMS / self.count / len(shares)
            count = max(self.equivalent, 2.0)
            limit = max(betaincinv(0.5, (count - 1) / 2, 1 - chance), _VARIANCE_SHARE)
        k, cluster = np.unravel_index(shares.argmax(), shares.shape)
        doubt = (
            f'cluster "{plain(self.data.cluster_labels[cluster])}" alone carries '
            f"{shares.max():.0%} of the evidence on {self.names[self.structure.beta][k]}, so no "
            f"interval for it is safe. Check its rows, and report a fit without it as well."
        )
        return Check.at_most("single cluster", shares.max(), limit, doubt)
