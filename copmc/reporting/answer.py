"""The answer in words: what each covariate does, and how alike cluster mates are."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copmc.data import Schema
from copmc.estimation.fallback import Fallback
from copmc.estimation.records import Description, Estimate
from copmc.inference.dependence import carried_to_tau
from copmc.reporting.formatting import number
from copmc.reporting.labels import reference_levels, term_label, terms_with
from copmc.reporting.safer import narrower, safer_summary

_MOST_SENTENCES = 10
_LOGARITHMS = {"log2": "doubling", "log10": "tenfold rise", "log": "2.72-fold rise"}
_CHANGES = {
    "hazard ratio": ("the hazard is", "lower", "higher"),
    "odds ratio": ("the odds of having had the event are", "lower", "higher"),
    "time ratio": ("the time to the event is", "shorter", "longer"),
}


@dataclass(frozen=True, eq=False)
class Account:
    """What the words of a page are made from."""

    description: Description
    summary: pd.DataFrame
    dependence: pd.DataFrame
    level: float
    estimate: Estimate | None  # None for a posterior.
    intervals: pd.DataFrame | None  # Those that the user chose in place of Wald's.
    safer: Fallback | None
    pairs: Mapping[str, tuple[float, float]]  # The columns that have two values, one unit apart.

    def limits(self, name: str) -> tuple[float, float, str]:
        """A parameter's interval, and what to call it."""
        chosen = self.intervals is not None and name in self.intervals.index
        table = self.intervals if chosen and self.intervals is not None else self.summary
        return table.loc[name, "lower"], table.loc[name, "upper"], self.interval_name(chosen)

    def interval_name(self, chosen: bool) -> str:
        kind = "credible" if self.estimate is None else "confidence"
        if self.intervals is not None:
            kind = self.intervals.attrs["method"] if chosen else "Wald"
        return f"{100 * self.level:g}% {kind} interval"


def answer(account: Account) -> list[str]:
    return [*_effects(account), *_cured(account), *_dependence(account)]


def gloss(account: Account) -> str:
    """How to read the answer's numbers."""
    structure, schema, found = account.description.structure, account.description.schema, []
    if structure.covariates:
        cured = account.summary.index.str.startswith("cure").any()
        whom = "subjects who are not cured" if cured else "subjects"
        scope = "of equal frailty, as in one cluster"
        scope = scope if structure.kind.conditional else "across the whole population"
        alike = ", alike in the other covariates" * (len(schema.formula.variables) > 1)
        found.append(f"The ratios compare {whom} {scope}{alike}.")
    if schema.recurrent:
        found.append(structure.kind.convention or "")
    elif structure.kind.parameters:
        found.append("τ is 0 for independent times, and 1 if either fixes the other.")
    return " ".join(found)


def _with_limits(estimate: float, lower: float, upper: float, name: str = "") -> str:
    """With the decimals that tell the three apart, and each from 1."""
    values = np.array([estimate, lower, upper])
    if np.isnan(values).any():
        return f"{number(estimate, 2)} (no interval)"
    marks = np.unique([*values, 1])
    most = 6 if upper - lower < 0.5 else 3
    places = next((n for n in range(2, most) if len(set(marks.round(n))) == len(marks)), most)
    texts = [f"{v:.{places}f}" if v < 100 else number(v, 3) for v in values]
    return "{} ({}{} to {})".format(texts[0], name and name + " ", *texts[1:]).replace("inf", "∞")


def _comparisons(schema: Schema, pairs: Mapping[str, tuple[float, float]]) -> dict[str, str]:
    """Whom each coefficient compares, for the terms that can be read by themselves."""
    formula, references, found = schema.formula, reference_levels(schema), {}
    for item in formula.inputs.values():
        terms = terms_with(item.column, schema)
        if len(terms) != 1 or ":" in terms[0].replace(item.column, ""):
            continue
        columns, name = formula.terms[terms[0]], item.column
        if item.levels is None and terms[0].strip("`") == name:
            found[columns[0]] = f"For each unit more of {name}"
            if name in pairs:
                found[columns[0]] = f"With {name} = {pairs[name][1]:g} against {pairs[name][0]:g}"
        elif item.levels is None:
            call = re.fullmatch(rf"(?:np\.)?(\w+)\(`?{re.escape(name)}`?\)", terms[0])
            if call and call[1] in _LOGARITHMS:
                found[columns[0]] = f"For each {_LOGARITHMS[call[1]]} of {name}"
        elif terms[0] in references:
            named = {f"{terms[0]}[T.{level}]": level for level in item.levels}
            against = references[terms[0]]
            found |= {c: f"With {name} = {named[c]} against {against}" for c in columns}
    for column in () if schema.effect_cuts is None else schema.effect_cuts.cuts:
        if who := found.pop(column, None):
            periods = (c for c in schema.covariates.columns if c.startswith(f"{column} ("))
            found |= {c: f"{who}, at times {c[len(column) + 2 : -1]}" for c in periods}
    return found


def _effects(account: Account) -> Iterator[str]:
    structure, schema = account.description.structure, account.description.schema
    readable = _comparisons(schema, account.pairs)
    chosen = [k for k, column in enumerate(structure.covariates) if column in readable]
    for k in chosen[:_MOST_SENTENCES]:
        yield _effect(account, k, readable[structure.covariates[k]])
    if len(chosen) > _MOST_SENTENCES:
        yield f"The table of estimates has {len(chosen) - _MOST_SENTENCES:,} more such ratios."
    terms = schema.covariates.terms.items()
    if rest := [term_label(term) for term, columns in terms if not set(columns) <= set(readable)]:
        yield (
            f"The coefficients of {', '.join(rest[:_MOST_SENTENCES])} are in the table of "
            "estimates. They compare no two plain groups: for that, use contrast() in Python."
        )


def _effect(account: Account, k: int, who: str) -> str:
    structure = account.description.structure
    name = structure.names[structure.beta][k]
    *ends, interval = account.limits(name)
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([account.summary.loc[name, "estimate"], *ends])
    what, less, more = _CHANGES[structure.ratio]
    if account.description.schema.recurrent:
        what = "the rate of events is"
    change = f"{number(100 * abs(ratio - 1), 2)}% {more if ratio > 1 else less}"
    if ratio >= 1.995:
        change = f"multiplied by {number(ratio, 2 + (ratio >= 100))}"
    numbers = f"{structure.ratio} {_with_limits(ratio, lower, upper, interval)}"
    beside, unclear = "", lower <= 1 <= upper
    if (safer := account.safer) is not None:
        row = safer_summary(structure, safer, account.level).iloc[[k]]
        with np.errstate(over="ignore"):
            robust = np.exp(row[["estimate", "lower", "upper"]].to_numpy()[0])
        beside = f" The robust {safer.method} estimate is {_with_limits(*robust)}."
        if narrower(row, pd.DataFrame([ends], [name], ["lower", "upper"])).any():
            beside += " Its interval is narrower, which is no reason to prefer it."
        unclear |= robust[1] <= 1 <= robust[2]
    if unclear:
        return f"{who}, the data leave open whether {what} {less} or {more}: {numbers}.{beside}"
    return f"{who}, {what} {change}: {numbers}.{beside}"


def _cured(account: Account) -> Iterator[str]:
    if "cured" in account.summary.index:
        share = _with_limits(account.summary.loc["cured", "estimate"], *account.limits("cured"))
        yield f"The share who never have the event is {share}."
    elif (cure := account.description.schema.cure) is not None and cure.terms:
        terms = ", ".join(map(term_label, cure.terms))
        yield (
            f"The model lets the chance of a cure vary with {terms}, which no ratio above "
            "includes. The rows cure[...] of the table give its log odds."
        )


def _dependence(account: Account) -> Iterator[str]:
    structure, schema = account.description.structure, account.description.schema
    if not structure.kind.parameters:
        yield "The model takes the subjects of a cluster to be independent."
        return
    if schema.recurrent:
        yield _spread(account)
        return
    table = account.dependence[["tau", "tau_lower", "tau_upper"]].to_numpy().copy()
    names = [account.interval_name(False)] * len(table)
    ends = None if account.intervals is None else carried_to_tau(structure, account.intervals)
    for k in () if ends is None else np.flatnonzero(~np.isnan(ends).any(axis=0)):
        assert ends is not None
        table[k, 1:], names[k] = ends[:, k], account.interval_name(True)
    rows = list(zip(account.dependence.index, table, names, strict=True))
    for group, row, name in rows[:_MOST_SENTENCES]:
        where = f"with the same {schema.cluster}"
        if structure.kind.levels:
            where = f"with the {group}"
        elif structure.dependence:
            where += f", for {group}"
        value = _with_limits(row[0], row[1], row[2], name)
        if not (row[0] or row[2] > 0):
            value = "0, on its boundary"
        elif account.estimate and name == account.interval_name(False) and says_nothing(*row[:2]):
            value = f"{number(row[0], 2)}, too near 0 for a Wald interval to say anything"
        yield f"Between the times of two subjects {where}, Kendall's τ is {value}."


def says_nothing(tau: float, lower: float) -> bool:
    """Whether τ is so near 0 that its Wald interval, made on a log scale, spans every size."""
    return bool(lower < tau / 1000)


def _spread(account: Account) -> str:
    """Recurrent events have no two times for τ to compare."""
    lead = f"How much the rate differs by {account.description.schema.cluster}"
    if "theta" not in account.summary.index:
        return f"{lead} is in the table of theta below."
    theta = _with_limits(account.summary.loc["theta", "estimate"], *account.limits("theta"))
    return f"{lead} is measured by theta, which is {theta}."
