"""The checks as a page lists them: what each found and, if it failed, what to do."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from copmc.estimation.checks import FEW_CLUSTERS
from copmc.reporting.answer import Account
from copmc.reporting.formatting import p_value
from copmc.reporting.labels import term_label
from copmc.reporting.report import _advice

_LEVEL = 0.05
_QUICK = {
    "model errors": ("Standard errors", "The model's errors are not far below the sandwich's."),
    "one stage against two": ("One stage against two", "The two estimators agree."),
    "margin": ("Margin", "A more flexible margin fits no better than chance allows."),
    "clusters": ("Number of clusters", "They are enough for this kind of interval."),
    "single cluster": ("Influence", "No single cluster carries an estimate."),
    "ties": ("Ties", "The times are fine enough for a Cox baseline in one stage."),
}


class Finding(NamedTuple):
    name: str
    passed: bool
    text: str


def quick(account: Account) -> Iterator[Finding]:
    estimate, clusters = account.estimate, account.description.counts["clusters"]
    if estimate is None:
        if clusters < FEW_CLUSTERS:
            advice = 'Compare the intervals with those of fit(variance="robust").'
            yield Finding("Number of clusters", False, f"There are only {clusters}. {advice}")
        return
    for check in estimate.checks:
        name, text = _QUICK.get(check.name, (check.name.capitalize(), "No sign of a fault."))
        if check.name == "clusters" and check.statistic < check.limit:
            text = "They are few or very unequal, which the robust intervals allow for."
        yield Finding(name, check.passed, check.advice or text)
    if account.intervals is None:
        for note in _advice(account.description, estimate, account.dependence):
            yield Finding("Interval for the dependence", False, note)


def constancy(tests: pd.Series, caveats: list[str]) -> Iterator[Finding]:
    """From the p-values of each term, and lastly of all."""
    if pd.isna(overall := tests.iloc[-1]):
        return
    if overall >= _LEVEL:
        text = f"There is no sign that a ratio changes over time ({_p(overall)})."
    else:
        text = (
            f"A ratio changes over time ({_p(overall)}), most clearly that of "
            f"{term_label(str(tests.iloc[:-1].idxmin()))}, so its estimate is an average over the "
            "follow-up. See the plot, and use effect_cuts= for a ratio in each period."
        )
    yield Finding("Proportional hazards", overall >= _LEVEL, " ".join([text, *caveats]))


def dependence_fit(account: Account, title: str, p: float) -> Finding:
    if p > _LEVEL:
        return Finding(title, True, f"Mates are as alike as in data drawn from the fit ({_p(p)}).")
    structure = account.description.structure
    option = "frailty=" if structure.kind.conditional else "copula="
    remedy = f"If the margin fits, compare other choices of {option}."
    if (estimate := account.estimate) and estimate.method == "two-stage":
        remedy += " This bears on τ and on predictions from mates, not on the two-stage ratios."
    elif not (structure.kind.conditional or account.description.schema.entry):
        remedy += ' The ratios of fit(method="two-stage", variance="robust") hold under any copula.'
    text = f"Mates are not alike in the way that data drawn from the fit are ({_p(p)}). {remedy}"
    return Finding(title, False, text)


def _p(value: float) -> str:
    text = p_value(value)
    return f"p {text[0]} {text[1:]}" if text.startswith("<") else f"p = {text}"
