"""The manual's page of what goes together. `python -m tests.together` writes it.

Each cell comes from trying a small model, so the page cannot differ from the code that decides.
"""

import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import copmc
from tests.space import OPTIONS, Case

PAGE = Path(__file__).resolve().parents[1] / "docs" / "combinations.md"
PLAIN = Case(clusters=30)
MODELS = {
    "Copula": PLAIN,
    "Frailty": replace(PLAIN, kind="frailty", family="gamma"),
    "Nested": replace(PLAIN, kind="nested"),
}
MARGINS = {
    "Cox margin": replace(PLAIN, margin="cox"),
    "Time or odds ratios": replace(PLAIN, margin="loglogistic"),
}
DATA = {
    "visits": "Visits: `lower=`, `upper=`",
    "resolution": "Rounded times: `resolution=`",
    "entry": "Delayed entry: `entry=`",
    "time-varying": "Changing covariates: `start=`, `subject=`",
    "recurrent": "Recurrent events: `start=` alone",
    "weights": "Counts: `weights=`",
    "sampling weights": "`sampling_weights=` by cluster",
    "subjects' weights": "`sampling_weights=` by subject",
    "strata": "`strata=`",
    "dependence": "`dependence=`",
    "effect cuts": "`effect_cuts=`",
    "cure": "`cure=`",
}
SHORT = {
    "visits": "Visits",
    "entry": "Entry",
    "time-varying": "Changing covariates",
    "recurrent": "Recurrent events",
    "sampling weights": "Sampling weights",
    "effect cuts": "Effect cuts",
    "cure": "Cure",
}
ONE_STAGE = {"method": "one-stage", "progressbar": False}
REFITS = {"resamples": 19, "random_seed": 1, "progressbar": False}


@cache
def _fit(case):
    return case.model().fit(**ONE_STAGE)


ACTIONS = {
    "One stage": _fit,
    "Two stages": lambda case: case.model().fit(method="two-stage", variance="sandwich"),
    '`variance="model"`': lambda case: case.model().fit(**ONE_STAGE, variance="model"),
    '`variance="robust"`': lambda case: case.model().fit(**ONE_STAGE, variance="robust"),
    "Priors, and the posterior": lambda case: case.model().sample_prior_predictive(
        1, progressbar=False
    ),
    "Profile intervals": lambda case: _fit(case).confint(method="profile", parameters="beta[x]"),
    "Bootstrap intervals": lambda case: _fit(case).confint(
        method="bootstrap", **REFITS | {"resamples": 10}
    ),
    "`compare`": lambda case: copmc.compare([_fit(case)]),
    "`test_independence`": lambda case: _fit(case).test_independence(**REFITS),
    "`test_fit`": lambda case: _fit(case).test_fit(**REFITS),
    "`test_proportional_hazards`": lambda case: _fit(case).test_proportional_hazards(),
    "`residuals`": lambda case: _fit(case).residuals(),
    "`contrast`": lambda case: _fit(case).contrast({"z": 1}, {"z": 0}, 5),
    "`score`": lambda case: _fit(case).score(times=5),
    "Predictions given mates": lambda case: _fit(case).predict_survival_function(
        case.mates[0], 5, case.mates[1]
    ),
    "`simulate`": lambda case: _fit(case).simulate(random_seed=1),
}
TEXT = """\
# What goes together

✓ marks what works. A number marks a refusal, whose message is [below](#the-refusals). "Copula",
"frailty" and "nested" stand for Clayton's, the gamma and a nested Clayton, with a Weibull margin
unless the heading names another. "Time or odds ratios" is the log-logistic margin, which stands for
the log-normal and the odds spline too. Where no kind of model is named it is a copula, but a
frailty for recurrent events.

`python -m tests.together` writes this page, by trying a small model for each cell.

## Data and models

{}

## Data with other data

A dash marks two uses of one argument.

{}

## What a model can do

Tests and intervals are those of a one-stage fit. Every fit prints, predicts, saves and writes a
report.

{}

The same by the kind of data:

{}

## The refusals

{}
"""


class _Tables:
    def __init__(self):
        self.refusals = {}

    def cell(self, action, case):
        try:
            action(case)
        except copmc.DataError as error:
            return str(self.refusals.setdefault(str(error), len(self.refusals) + 1))
        return "✓"

    def table(self, rows, columns, cell):
        lines = [["", *columns], ["---"] * (len(columns) + 1)]
        lines += [[name, *(cell(row, each) for each in columns.values())] for name, row in rows]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def pair(self, first, second):
        if set(OPTIONS[first]) & set(OPTIONS[second]):
            return "–"
        return self.cell(Case.model, _with(first, second))


def _with(*options):
    return replace(MODELS["Frailty" if "recurrent" in options else "Copula"], options=options)


def page():
    made, data = _Tables(), [(name, option) for option, name in DATA.items()]
    models, by_data = MODELS | MARGINS, {name: option for option, name in SHORT.items()}

    def with_model(option, case):
        if option == "recurrent" and case in MARGINS.values():
            case = replace(MODELS["Frailty"], margin=case.margin)
        return made.cell(Case.model, replace(case, options=(option,)))

    def with_margin(margin, case):
        return made.cell(Case.model, replace(case, margin=margin.margin))

    with warnings.catch_warnings(action="ignore", category=copmc.FitWarning):
        first = made.table(data, models, with_model)
        first += "\n\n" + made.table(MARGINS.items(), MODELS, with_margin)
        tables = [
            first,
            made.table([row for row in data if row[1] != "subjects' weights"], by_data, made.pair),
            made.table(ACTIONS.items(), models, made.cell),
            made.table(ACTIONS.items(), {k: _with(v) for k, v in by_data.items()}, made.cell),
        ]
    refusals = "\n".join(f"{number}. {text}" for text, number in made.refusals.items())
    return TEXT.format(*tables, refusals)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
