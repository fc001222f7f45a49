"""`copmc fit`: from a data file to estimates."""

import argparse

from copmc.cli import models, results, terminal
from copmc.cli.files import check_outputs
from copmc.cli.parsing import given, probability, refuse, whole
from copmc.errors import DataError

_RESAMPLING, _WORKERS = ("resamples", "random_seed"), ("cores", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_model(parser)
    add = parser.add_argument_group("estimation").add_argument
    add(
        "--method",
        choices=("one-stage", "two-stage"),
        help="default: one-stage; with cox, two-stage",
    )
    add(
        "--variance",
        choices=("model", "sandwich", "jackknife"),
        help="default: model; with cox, the jackknife up to 200 clusters and then the sandwich",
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
    if not (margin.parametric and arguments.method != "two-stage"):
        _refuse_profile(arguments, "two-stage")
    elif arguments.priors == "default":
        _refuse_profile(arguments, "penalised")
    jackknife = arguments.variance == "jackknife" or not (margin.parametric or arguments.variance)
    if not (bootstrap or jackknife):
        _refuse_workers(arguments)

    workers = given(arguments, _WORKERS)
    with terminal.collected_warnings() as caveats:
        model = models.build_model(arguments, margin)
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


def _refuse_workers(arguments: argparse.Namespace) -> None:
    refuse(arguments, _WORKERS, "without --intervals bootstrap or --variance jackknife")


def _refuse_profile(arguments: argparse.Namespace, kind: str) -> None:
    if arguments.intervals == "profile":
        raise DataError(
            f"--intervals profile needs the maximum of the full likelihood, which a {kind} fit "
            "does not give. Use --intervals bootstrap or wald."
        )
