"""What a report says."""

from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from copmc.estimation.checks import FEW_CLUSTERS
from copmc.estimation.fallback import Fallback
from copmc.estimation.records import Description, Estimate
from copmc.inference.dependence import carried_to_tau
from copmc.likelihood.structure import Structure
from copmc.reporting.formatting import Report, number, p_value
from copmc.reporting.labels import column_labels, reference_levels, term_label
from copmc.reporting.safer import narrower, safer_summary

PASSED = "The quick checks are passed"
_INTERVALS = {
    "wald": "Wald intervals, symmetric on each parameter's unconstrained scale",
    "profile": "profile-likelihood intervals",
    "bootstrap": "parametric bootstrap intervals, corrected for bias",
}


def model_name(structure: Structure) -> str:
    margin = repr(structure.margin).replace("ties='efron'", "").removesuffix("()")
    if len(margin) > 40:
        margin = type(structure.margin).__name__
    return f"{structure.kind.title}, {margin} margins"


def _facts(description: Description) -> list[str]:
    counts, schema = description.counts, description.schema
    sizes = f"{counts['smallest']:,}"
    if counts["largest"] > counts["smallest"]:
        sizes += f" to {counts['largest']:,}"
    unit = "periods at risk" if schema.recurrent else "subjects"
    facts = [
        f"{counts['subjects']:,} {unit}, {counts['events']:,} events, "
        f"{counts['clusters']:,} clusters of size {sizes}"
    ]
    options = {
        f"{counts['rows']:,} counting-process rows": schema.subject,
        "events known only to an interval": schema.upper,
        f"times rounded up to a multiple of {schema.resolution or 0:g}": schema.resolution,
        f"{' inside '.join(schema.cluster_columns[::-1])}": schema.inner or None,
        f"delayed entry at {schema.entry}": schema.entry,
        f"{len(schema.strata_levels)} strata of {schema.strata}": schema.strata,
        f"clusters counted {schema.weights} times": schema.weights,
        f"sampling weights {schema.sampling_weights}": schema.sampling_weights,
    }
    used = [text for text, column in options.items() if column is not None]
    return [*facts, "With " + "; ".join(used)] if used else facts


def _notes(description: Description) -> list[str]:
    structure, notes = description.structure, list(description.notes)
    for margin, stratum in zip(structure.margins, structure.strata or [None], strict=True):
        if len(margin.knots):
            where = "" if stratum is None else f" in stratum {stratum}"
            knots = ", ".join(f"{knot:.6g}" for knot in margin.knots)
            notes.append(f"The baseline's pieces meet at the times {knots}{where}.")
    if references := reference_levels(description.schema):
        listed = [f'"{level}" for {term_label(term)}' for term, level in references.items()]
        notes.append(f"The reference level is {', '.join(listed)}.")
    if structure.covariates and structure.kind.parameters:
        notes.append(structure.kind.ratio_note)
    if structure.dependence:
        notes.append(
            "The dependence coefficients are on theta's unconstrained scale: more is stronger."
        )
    return [*notes, *filter(None, [structure.kind.convention])]


def _ratio_name(structure: Structure) -> str:
    return "conditional " * structure.kind.conditional + structure.ratio


def _tables(
    structure: Structure, summary: pd.DataFrame, dependence: pd.DataFrame, level: float
) -> list[pd.DataFrame]:
    limits = {"lower": f"{100 * level:g}% lower", "upper": f"{100 * level:g}% upper"}
    shown = [name for name in ("estimate", "corrected", "se", "sd", *limits) if name in summary]
    tables = [summary[shown].map(number).rename(columns=limits)] if len(summary) else []
    if "df" in summary:
        tables[0]["df"] = summary["df"].map(partial(number, digits=3))
    if "p_value" in summary and structure.dependence:
        tables[0]["p"] = summary["p_value"].map(p_value)
    if structure.covariates:
        effects = summary.iloc[structure.beta].set_axis(column_labels(structure.covariates))
        with np.errstate(over="ignore"):
            ratios = np.exp(effects[["estimate", *limits]]).map(number)
        if "p_value" in effects:
            ratios["p (Wald)"] = effects["p_value"].map(p_value)
        tables.append(ratios.rename(columns=limits | {"estimate": _ratio_name(structure)}))
    if structure.kind.parameters:
        table = dependence.map(number).rename_axis(None)
        taus = ["tau", "tau_lower", "tau_upper"]
        table[taus] = table[taus].mask(
            (dependence[taus] > 0) & (dependence[taus] < 1e-4), "<0.0001"
        )
        if not structure.dependence:
            labels = [f"Kendall's tau, {words}" for words in structure.kind.levels]
            table = table.iloc[:, 3:].set_axis(labels or ["Kendall's tau"])
            table = table.rename(columns={"tau": "estimate"})
        names = [limits.get(name.rpartition("_")[2], name) for name in table.columns]
        tables.append(table.set_axis(names, axis=1))
    return tables


def _errors(structure: Structure, estimate: Estimate) -> str:
    if estimate.variance == "jackknife":
        return "the jackknife, leaving out one cluster at a time"
    if estimate.variance == "robust":
        return "the cluster sandwich, corrected for few and unequal clusters, with a t reference"
    if estimate.variance == "sandwich":
        return "the cluster sandwich"
    dependent, parametric = bool(structure.kind.parameters), structure.margin.parametric
    if estimate.method == "one-stage" or not (parametric or dependent):
        return "the model (inverse Hessian)"
    theorem = f", and Theorem {1 if parametric else 3} for the copula" if dependent else ""
    return f"the model (cluster sandwich for the margins{theorem})"


def _advice(description: Description, estimate: Estimate, dependence: pd.DataFrame) -> list[str]:
    """Where simulation shows Wald intervals to cover too seldom, or θ has none."""
    if not description.structure.kind.parameters or estimate.penalised:
        return []
    clusters, tau = description.counts["clusters"], dependence["tau"]
    cox, staged = not description.structure.margin.parametric, estimate.method == "two-stage"
    bootstrap = 'confint(method="bootstrap") or --intervals bootstrap'
    profile = 'confint(method="profile") or --intervals profile'
    enough = 2000 if cox and description.counts["subjects"] >= 5 * clusters else 500
    if description.schema.sampling_weights is not None:
        return []
    if staged and tau.max() > 0.02 and clusters < (enough if tau.max() > 0.15 else 100):
        remedy = f'fit(method="one-stage") with a profile interval, or {bootstrap}'
        return [
            "With this many clusters and this dependence, the two-stage theta is biased towards "
            f"independence, and its Wald interval can cover too seldom. Prefer {remedy}."
        ]
    if not (dependence["tau_lower"] > tau / 4).all():
        how = bootstrap if staged else profile
        return [f"The dependence is near a boundary, where Wald intervals are poor. Prefer {how}."]
    return []


def _safer_table(
    structure: Structure, robust: pd.DataFrame, method: str, level: float
) -> pd.DataFrame:
    beta = robust[["estimate", "lower", "upper"]].to_numpy()
    limits = [f"{100 * level:g}% {end}" for end in ("lower", "upper")]
    with np.errstate(over="ignore"):
        values = np.column_stack([beta, np.exp(beta)])
    index = pd.Index(column_labels(structure.covariates), name=f"robust {method}")
    table = pd.DataFrame(values, index).map(number)
    table = table.set_axis(["beta", *limits, _ratio_name(structure), *limits], axis=1)
    return table.assign(df=[number(df, 3) for df in robust["df"]])


def _narrower_note(structure: Structure, shorter: np.ndarray) -> list[str]:
    if not (names := list(compress(column_labels(structure.covariates), shorter))):
        return []
    listed = ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
    return [
        f"For {listed}, the robust interval is narrower than the fit's own. That does not lift the "
        "doubt: a robust error can be too small by chance, above all with few clusters or events. "
        "Rely only on what both intervals support."
    ]


def _check_notes(estimate: Estimate) -> list[str]:
    if estimate.checks and all(check.passed for check in estimate.checks):
        return [f"{PASSED}: fit.checks() lists them."]
    return [check.advice for check in estimate.checks if not (check.passed or check.warns)]


def fit_report(
    description: Description,
    estimate: Estimate,
    summary: pd.DataFrame,
    dependence: pd.DataFrame,
    intervals: pd.DataFrame,
    aic: float,
    safer: Fallback | None,
) -> Report:
    structure, method = description.structure, intervals.attrs["method"]
    summary = summary.drop(columns="p_value") if estimate.penalised else summary
    notes = [f"The limits are {_INTERVALS[method]}.", *intervals.attrs.get("assumptions", ())]
    if method == "wald":
        notes += _advice(description, estimate, dependence)
    else:
        summary = summary.drop(columns=["lower", "upper"]).join(intervals)
        if (ends := carried_to_tau(structure, intervals)) is not None:
            dependence = dependence.assign(tau_lower=ends[0], tau_upper=ends[1])
        elif structure.kind.parameters:
            notes.append("In the table of Kendall's tau they are Wald intervals.")

    level = intervals.attrs["level"]
    tables = _tables(structure, summary, dependence, level)
    if safer is not None:
        robust = safer_summary(structure, safer, level)
        tables.insert(2, _safer_table(structure, robust, safer.method, level))
        if method != "wald":
            notes.insert(1, "They take the model to be right, which the robust limits do not.")
        if not all(check.passed for check in estimate.checks):
            notes += _narrower_note(structure, narrower(robust, summary))

    kind = "penalised (MAP) " if estimate.penalised else ""
    stages = estimate.method + ("" if structure.margin.parametric else " semiparametric")
    likelihood = f"Log-likelihood {estimate.log_likelihood:.3f}"
    if description.schema.sampling_weights is not None:
        likelihood = f"Weighted pseudo-log-likelihood {estimate.log_likelihood:.3f}"
    elif estimate.method == "two-stage" and not structure.kind.parameters:
        # Without a copula there is no second stage, and the first is the maximum.
        likelihood = likelihood if structure.margin.parametric else "Cox's partial likelihood"
    elif not structure.margin.parametric and estimate.method == "two-stage":
        likelihood += " without the marginal densities"
    elif np.isnan(aic):
        likelihood += " at the estimate, which is not its maximum"
    else:
        likelihood += f", AIC {aic:.3f}" + " (among Cox fits)" * (not structure.margin.parametric)
    return Report(
        f"{model_name(structure)}: {kind}{stages} fit",
        [*_facts(description), likelihood, f"Standard errors from {_errors(structure, estimate)}"],
        tables,
        [*_check_notes(estimate), *notes, *_notes(description)],
        [*estimate.warnings, *intervals.attrs.get("warnings", ())],
    )


def posterior_report(
    description: Description,
    summary: pd.DataFrame,
    dependence: pd.DataFrame,
    draws: int,
    warnings: tuple[str, ...],
) -> Report:
    notes = ["Estimates are posterior means, with equal-tailed intervals."]
    if description.structure.covariates:
        notes.append("Each ratio is the exponential of its coefficient's mean.")
    if (clusters := description.counts["clusters"]) < FEW_CLUSTERS:
        notes.append(
            f"There are only {clusters} clusters, so the intervals rest on the model's dependence. "
            'Compare them with those of a point fit with variance="robust".'
        )
    return Report(
        f"{model_name(description.structure)}: posterior",
        [*_facts(description), f"{draws:,} draws"],
        _tables(description.structure, summary, dependence, 0.95),
        [*notes, *_notes(description)],
        list(warnings),
    )
