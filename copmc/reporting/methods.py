"""A paragraph for a paper's methods, which states what was fitted."""

from collections.abc import Iterable, Iterator

from copmc.data import Schema
from copmc.estimation.records import Description
from copmc.likelihood.structure import Structure
from copmc.margins import Cure, Margin
from copmc.reporting.answer import Account
from copmc.reporting.labels import term_label
from copmc.version import __version__

_COPULAS = {
    "InverseGaussian": "inverse Gaussian",
    "LogNormal": "log-normal",
    "AMH": "Ali-Mikhail-Haq",
    "PVF": "power variance function",
}
_MARGINS = {
    "weibull": "a Weibull proportional-hazards model",
    "exponential": "an exponential proportional-hazards model",
    "gompertz": "a Gompertz proportional-hazards model",
    "cox": "a Cox model with an unspecified baseline",
    "piecewise_exponential": "a proportional-hazards model with a piecewise constant baseline",
    "spline": "a proportional-hazards model with a spline for the baseline",
    "odds_spline": "a proportional-odds model with a spline for the baseline",
    "loglogistic": "a log-logistic accelerated failure time model",
    "lognormal": "a log-normal accelerated failure time model",
}
_ERRORS = {
    "sandwich": "the cluster sandwich estimator",
    "jackknife": "the jackknife, leaving out one cluster at a time",
    "robust": "a cluster sandwich estimator corrected for few and unequal clusters, with a t "
    "reference on Satterthwaite's degrees of freedom",
}
_INTERVALS = {
    "profile": "profile-likelihood intervals",
    "bootstrap": "parametric bootstrap intervals, corrected for bias",
}


def methods(account: Account) -> str:
    description = account.description
    sentences = [
        *_data(description),
        *_dependence(description.structure, description.schema),
        *_margins(description.structure, description.schema),
        *_estimation(account),
        f"The analysis used copmc {__version__}.",
    ]
    return " ".join(sentences)


def _data(description: Description) -> Iterator[str]:
    counts, schema = description.counts, description.schema
    units = "periods at risk of recurrent events" if schema.recurrent else "subjects"
    yield (
        f"We analysed {counts['subjects']:,} {units}, with {counts['events']:,} events, in "
        f"{counts['clusters']:,} clusters ({schema.cluster})."
    )
    if dropped := counts["dropped_rows"]:
        yield f"We left out {dropped:,} row{'s' * (dropped > 1)} because of missing values."
    if schema.lower is not None:
        yield (
            "Events known only to lie between two visits were treated as interval-censored, "
            "assuming that the times of the visits say nothing about them."
        )
    if schema.resolution is not None:
        yield (
            "Each event was treated as interval-censored, in the span of length "
            f"{schema.resolution:g} that ends at its recorded time."
        )
    if schema.entry is not None:
        yield (
            f"To allow for delayed entry ({schema.entry}), we conditioned on all of a cluster's "
            "subjects surviving to their entry."
        )
    if schema.weights is not None:
        yield f"Each cluster was counted as often as {schema.weights} says."
    if schema.sampling_weights is not None:
        yield f"We used sampling weights ({schema.sampling_weights}), and treated them as known."


def _dependence(structure: Structure, schema: Schema) -> Iterator[str]:
    kind, family = structure.kind, type(structure.copula).__name__
    family, source = _COPULAS.get(family, family), "Prenen, Braekers and Duchateau, 2017"
    if not kind.parameters:
        yield "The model took the subjects of a cluster to be independent."
    elif kind.conditional:
        law = kind.title if "PVF" in kind.title else kind.title[0].lower() + kind.title[1:]
        yield f"Each cluster had a shared {law}, which multiplied its hazards."
    elif kind.levels:
        levels = " inside ".join(schema.cluster_columns[::-1])
        yield f"A nested {family} copula joined the times, with a parameter for each of {levels}."
    else:
        yield f"The {family} copula joined the times within each cluster ({source})."
    if schema.dependence is not None:
        yield f"The strength of the dependence could vary with {schema.dependence.formula}."


def _baseline(margin: Margin) -> str:
    own = margin.latency if isinstance(margin, Cure) else margin
    words = _MARGINS.get(own.name, f"a {own.name} model")
    if own.parametric and len(own.knots):
        words += f" ({own.size} parameters)"
    return words


def _margins(structure: Structure, schema: Schema) -> Iterator[str]:
    margin, subject = structure.margin, "The marginal times"
    if structure.kind.conditional:
        subject = f"Given the frailty, the {'events' if schema.recurrent else 'times'}"
    if isinstance(margin, Cure):
        terms = [] if schema.cure is None else _terms(schema.cure.terms)
        share = f", logistic in {_listed(terms)}," if terms else ""
        yield f"A share of the subjects{share} was taken never to have the event."
        subject = "The marginal times of the others"
    terms = _terms(schema.formula.terms)
    covariates = f"the covariate{'s' * (len(terms) > 1)} {_listed(terms)}"
    strata = f", stratified by {schema.strata}" * (schema.strata is not None)
    covariates = covariates if terms else "no covariates"
    yield f"{subject} followed {_baseline(margin)}{strata}, with {covariates}."
    if schema.subject is not None and terms:
        yield "Covariates could change during follow-up."
    for column, cuts in () if schema.effect_cuts is None else schema.effect_cuts.cuts.items():
        yield f"The effect of {column} could change at time {_listed([f'{c:g}' for c in cuts])}."
    if terms:
        scope = "conditional on the frailty" * structure.kind.conditional or "population-averaged"
        yield f"{structure.ratio.capitalize()}s are {scope}."


def _estimation(account: Account) -> Iterator[str]:
    estimate, structure = account.estimate, account.description.structure
    per_cent = f"{100 * account.level:g}%"
    if estimate is None:
        yield (
            "We drew from the posterior by Markov chain Monte Carlo [state the priors, the chains "
            f"and their diagnostics], and report means with equal-tailed {per_cent} intervals."
        )
        return
    staged = estimate.method == "two-stage" and bool(structure.kind.parameters)
    likelihood = "likelihood"
    if account.description.schema.sampling_weights is not None:
        likelihood = "weighted pseudo-likelihood"
    if staged:
        yield (
            "We estimated in two stages: first the margins as if the subjects were independent, "
            "and then the dependence given the margins."
        )
    elif estimate.penalised:
        yield "We maximised the posterior density [state the priors]."
    elif estimate.method == "two-stage" and not structure.margin.parametric:
        yield f"We maximised the partial {likelihood}."
    else:
        baseline = ", the jumps of the baseline included" * (not structure.margin.parametric)
        yield f"We maximised the {likelihood} over all parameters at once{baseline}."
    if ties := structure.margin.options.get("ties"):
        yield f"Tied times were handled by {ties.capitalize()}'s rule."
    errors = "the observed information"
    if estimate.method == "two-stage" and (staged or structure.margin.parametric):
        errors = "the cluster sandwich for the margins" + ", carried into the second stage" * staged
    yield f"Standard errors come from {_ERRORS.get(estimate.variance, errors)}."
    if (chosen := account.intervals) is None:
        yield f"We report {per_cent} Wald intervals, made on each parameter's unconstrained scale."
    else:
        some = f" for {_listed(list(chosen.index))}" * (len(chosen) < structure.size)
        yield f"We report {per_cent} {_INTERVALS[chosen.attrs['method']]}{some}."
    if account.safer is not None:
        yield (
            f"Beside them we give the ratios of a {account.safer.method} fit with errors from "
            f"{_ERRORS['robust']}."
        )


def _terms(terms: Iterable[str]) -> list[str]:
    return [
        term_label(term) + " (as categories)" * (term.startswith("C(") and ":" not in term)
        for term in terms
    ]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
