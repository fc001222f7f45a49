"""Where the result of `fit` or `sample` goes, besides the terminal."""

import argparse
from typing import TYPE_CHECKING

from copmc.cli.wording import with_flags

if TYPE_CHECKING:
    import pandas as pd

    from copmc.reporting.formatting import Report
    from copmc.results.fit import Fit
    from copmc.results.posterior import PosteriorFit


def add_files(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--save", metavar="FILE.json", help="keep the fit, for `copmc predict`")
    group.add_argument("--report", metavar="FILE.html", help="write one page with tables and plots")


def write_files(
    arguments: argparse.Namespace,
    fit: "Fit | PosteriorFit",
    report: "Report",
    intervals: "pd.DataFrame | None" = None,
) -> None:
    if arguments.save is not None:
        fit.save(arguments.save)
    if arguments.report is not None:
        command = "sample" if intervals is None else "fit"
        fit._write_page(arguments.report, report, intervals, lambda text: with_flags(text, command))
