"""`copmc fit`: from a data file to estimates."""

import argparse
from typing import TYPE_CHECKING

from copmc.cli import models, results, terminal
from copmc.cli.files import check_outputs
from copmc.cli.parsing import given, probability, refuse, whole
from copmc.errors import DataError

if TYPE_CHECKING:
    from copmc.model import Model

_RESAMPLING, _WORKERS = ("resamples", "random_seed"), ("cores", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_model(parser)
    add = parser.add_argument_group("estimation").add_argument
    add(
        "--method",
        choices=models.METHODS,
        help="default: one-stage; for a copula with cox, two-stage",
    )
    add(
        "--variance",
        choices=models.VARIANCES,
        help="robust holds with few clusters. Default: model; with cox in two stages, the "
        "jackknife up to 200 clusters; above that, and with sampling weights, the sandwich",
    )
    add(
        "--priors",
        choices=("flat", "default"),
        help="flat unless given; `default` gives the penalised MAP",
    )
    add(
        "--intervals",
        choices=("wald", "profile", "bootstrap"),
        default="wald",
        help="default: wald",
    )
    add("--level", type=probability, default=0.95, help="their coverage (default: 0.95)")
    add("--resamples", type=whole(10), metavar="N", help="of the bootstrap (default: 999)")
    add("--random-seed", type=whole(0), metavar="N", help="makes the bootstrap repeatable")
    add("--cores", type=whole(1), metavar="N", help="processes for a bootstrap or jackknife")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to use instead")
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of the report")
    results.add_files(output)


def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments, ["save", "report"], arguments.file)
    bootstrap = arguments.intervals == "bootstrap"
    if not bootstrap:
        refuse(arguments, _RESAMPLING, "without --intervals bootstrap")
    (margin,) = models.build_margins([arguments.margin], arguments)
    workers = given(arguments, _WORKERS)
    with terminal.collected_warnings() as caveats:
        model = models.build_model(arguments, margin)
        _refuse_before_fitting(arguments, model)
        fit = model.fit(**given(arguments, ["method", "variance", "priors"]), **workers)
        # A Cox fit's default variance depends on the number of clusters, known only now.
        tried = fit.variance == "jackknife" or any("jackknife" in text for text in fit.warnings)
        if not (bootstrap or tried):
            _refuse_workers(arguments)
        resampling = given(arguments, _RESAMPLING) | workers
        intervals = fit.confint(arguments.level, arguments.intervals, **resampling)
    report = terminal.reworded(fit._report(intervals), caveats, "fit")
    results.write_files(arguments, fit, report, intervals)
    if arguments.json:
        from copmc.cli.record import fit_record

        terminal.show_json(fit_record(fit, intervals, report))
    else:
        terminal.show(report.text())


def _refuse_before_fitting(arguments: argparse.Namespace, model: "Model") -> None:
    from copmc.combinations import choose_method

    penalised, structure = arguments.priors == "default", model._structure
    staged = choose_method(model._prepared, structure, arguments.method, penalised) == "two-stage"
    if arguments.intervals == "profile" and (staged or penalised):
        kind, remedy = ("two-stage", "--method one-stage") if staged else ("penalised", "no priors")
        raise DataError(
            f"--intervals profile needs the maximum of the full likelihood, which a {kind} fit "
            f"does not give. Use {remedy}, or --intervals bootstrap or wald."
        )
    by_default = staged and not (structure.margin.parametric or arguments.variance)
    if not (arguments.intervals == "bootstrap" or arguments.variance == "jackknife" or by_default):
        _refuse_workers(arguments)


def _refuse_workers(arguments: argparse.Namespace) -> None:
    refuse(arguments, _WORKERS, "without --intervals bootstrap or --variance jackknife")
