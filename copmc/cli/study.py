"""`copmc study`: run, resume or summarise a simulation study."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from copmc.errors import DataError, whole_number
from copmc.output import check_output, plain, write_table

if TYPE_CHECKING:
    from copmc.study.plan import Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        metavar="FOLDER",
        help="where results are saved as they come; alone, it prints their summary",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--preset", choices=["paper"], help="the paper's Tables 2 and 3")
    source.add_argument("--design", metavar="FILE", help="a JSON file of designs and estimators")
    add(
        "--replicates",
        type=int,
        metavar="N",
        help="run until each design has N data sets; this also resumes or extends a study",
    )
    add("--random-seed", type=int, metavar="N", help="needed unless the file or folder has one")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--cores", type=int, default=1, metavar="N", help="local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    add("--output", metavar="FILE", help="write the whole summary to this CSV file")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    from copmc import study
    from copmc.study.folder import PLAN, RESULTS
    from copmc.study.text import summary_text

    folder, output = Path(arguments.folder).expanduser(), arguments.output
    inputs = [arguments.design, folder / PLAN, folder / RESULTS]
    if output is not None:
        _check_table(output, folder, inputs)
    if arguments.replicates is None:
        options = arguments.preset, arguments.design, arguments.random_seed, arguments.scheduler
        if any(option is not None for option in options) or arguments.cores != 1:
            raise DataError("Say how many data sets each design needs, as in --replicates 100.")
        table = study.summary(folder)
    else:
        plan, seed = _plan(arguments)
        table = study.run(
            plan.designs,
            plan.estimators,
            folder=folder,
            replicates=arguments.replicates,
            random_seed=seed,
            cores=arguments.cores,
            scheduler=arguments.scheduler,
            progressbar=not arguments.quiet,
        )
    if output is not None:
        write_table(table, output, inputs=inputs, index=False)
    print(summary_text(table))


def _check_table(output: str, folder: Path, inputs: list[Path]) -> None:
    if Path(output).suffix.lower() != ".csv":
        raise DataError(f'The summary is a CSV file, so "{plain(output)}" must end in .csv.')
    if folder.exists() or Path(output).expanduser().resolve().parent != folder.resolve():
        check_output(output, inputs=inputs)


def _plan(arguments: argparse.Namespace) -> tuple["Plan", int]:
    from copmc import study
    from copmc.study.folder import PLAN, Folder
    from copmc.study.plan import Plan

    folder = Folder(arguments.folder)
    stored = folder.plan() if folder.has_plan else None
    if arguments.preset is not None:
        designs, estimators = study.paper()
        plan = Plan(tuple(designs), tuple(estimators), None)
    elif arguments.design is not None:
        plan = Plan.read(arguments.design)
    elif stored is not None:
        plan = stored
    else:
        raise DataError(
            f'"{plain(arguments.folder)}" has no {PLAN}, so there is no study to resume. '
            "Begin one with --design FILE or --preset paper."
        )
    for seed in (arguments.random_seed, plan.random_seed, stored and stored.random_seed):
        if seed is not None:
            return plan, whole_number("random_seed", seed, 0)
    raise DataError("A study needs a seed, so that it can be repeated. Add --random-seed 1.")
