"""`copmc sample`: from a data file to the posterior."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from copmc.cli import models, results, terminal
from copmc.cli.files import check_outputs
from copmc.cli.parsing import given, probability, whole
from copmc.output import atomic_path

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SETTINGS = ("draws", "tune", "chains", "cores", "random_seed", "target_accept")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_model(parser)
    add = parser.add_argument_group("the sampler").add_argument
    add("--draws", type=whole(4), metavar="N", help="kept from each chain (default: 1000)")
    add("--tune", type=whole(1), metavar="N", help="discarded before those (default: 1000)")
    add("--chains", type=whole(1), metavar="N", help="default: 4")
    add("--cores", type=whole(1), metavar="N", help="how many chains run at once")
    add("--random-seed", type=whole(0), metavar="N", help="makes the draws repeatable")
    add("--target-accept", type=probability, metavar="P", help="raise it against divergences")
    add("--smooth", action="store_true", help="learn how smooth a spline or piecewise baseline is")
    output = parser.add_argument_group("output")
    output.add_argument("--output", metavar="FILE.nc", help="write the draws, for ArviZ")
    results.add_files(output)


def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments, ["output", "save", "report"], arguments.file)
    (margin,) = models.build_margins([arguments.margin], arguments)
    with terminal.collected_warnings() as caveats:
        model = models.build_model(arguments, margin)
        posterior = model.sample(**given(arguments, _SETTINGS), smooth=arguments.smooth)
        fit = model.posterior_fit(posterior)
    if arguments.output is not None:
        with atomic_path(arguments.output, inputs=[arguments.file]) as temporary:
            posterior.to_netcdf(temporary, engine="h5netcdf")
    report = terminal.reworded(fit._report(), caveats, "sample")
    chains = posterior["posterior"].sizes["chain"]
    divergences = int(posterior["sample_stats"]["diverging"].sum())
    report = replace(
        report,
        facts=[
            *report.facts,
            f"Chains: {chains}. Divergences: {divergences:,}",
        ],
        notes=report.notes + ["R-hat needs two or more chains."] * (chains == 1),
        tables=[*report.tables, _diagnostics(posterior)],
    )
    results.write_files(arguments, fit, report)
    terminal.show(report.text())


def _diagnostics(posterior: "xr.DataTree") -> "pd.DataFrame":
    import arviz as az
    import pandas as pd

    table = az.summary(posterior, kind="diagnostics", round_to="none")
    columns = {"r_hat": "{:.3f}", "ess_bulk": "{:,.0f}", "ess_tail": "{:,.0f}"}
    shown = {
        name: table[name].map(form.format, na_action="ignore") for name, form in columns.items()
    }
    names = ["R-hat", "effective draws (bulk)", "effective draws (tail)"]
    return pd.DataFrame(shown).astype(object).fillna("").set_axis(names, axis=1)
