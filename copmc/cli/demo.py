"""`copmc demo`: the three estimators side by side, on data that ship with the package."""

import argparse
import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

from copmc.cli import terminal

if TYPE_CHECKING:
    from copmc.results.fit import Fit

_ESTIMATORS = {
    "one-stage": ("weibull", "one-stage"),
    "two-stage": ("weibull", "two-stage"),
    "semiparametric": ("cox", "two-stage"),
}
_COLUMNS: dict[str, Any] = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demonstration has no options."""


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from copmc import datasets
    from copmc.model import Model
    from copmc.reporting.formatting import text_table

    data = datasets.retinopathy()
    fits = {
        name: Model(data, margin=margin, **_COLUMNS).fit(method=method)
        for name, (margin, method) in _ESTIMATORS.items()
    }
    columns = {name: _column(fit) for name, fit in fits.items()}
    table = pd.DataFrame(columns, index=list(columns["one-stage"])).fillna("")
    first = fits["one-stage"]
    effect, tau = first.summary().loc["beta[trt]"], first.dependence().iloc[0]
    flags = " ".join(f"--{name} {column}" for name, column in _COLUMNS.items())
    fill = partial(textwrap.fill, width=80, break_on_hyphens=False)
    terminal.show(
        fill(
            "Diabetic retinopathy: months to loss of vision in both eyes of "
            f"{data['id'].nunique()} patients, with {data['status'].sum()} events. One eye of each "
            "patient was treated by laser (trt). A Clayton copula joins the two eyes."
        ),
        text_table(table),
        fill(
            "Standard errors are in brackets. The one-stage fit estimates Weibull margins and the "
            "copula together. The two-stage fit estimates the margins first. The semiparametric "
            "fit does the same with Cox margins, whose baseline has no set shape."
        ),
        fill(
            "By the one-stage fit, treatment multiplies the hazard by "
            f"{effect['hazard_ratio']:.2f} (95% interval {effect['hazard_ratio_lower']:.2f} to "
            f"{effect['hazard_ratio_upper']:.2f}). A patient's eyes tend to fail together: "
            f"Kendall's tau is {tau['tau']:.2f} ({tau['tau_lower']:.2f} to "
            f"{tau['tau_upper']:.2f}), where 0 is independence."
        ),
        f"For a file of your own:\n  copmc fit FILE {flags}",
    )


def _column(fit: "Fit") -> dict[str, str]:
    from copmc.reporting.formatting import number

    cells = {
        str(name): f"{number(value, 3)} ({number(fit.se[name], 2)})"
        for name, value in fit.params.items()
    }
    return cells | {
        "hazard ratio": number(fit.summary().loc["beta[trt]", "hazard_ratio"], 3),
        "Kendall's tau": number(float(fit.kendall_tau), 3),
        "errors from": fit.variance,
    }
