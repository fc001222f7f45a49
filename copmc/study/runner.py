"""Runs what a study's folder still lacks."""

from collections.abc import Iterable
from contextlib import closing

import pandas as pd

from copmc.errors import DataError, whole_number
from copmc.output import PathLike
from copmc.parallel import Workers
from copmc.progress import Progress
from copmc.study.agreement import check_agreement
from copmc.study.design import Design
from copmc.study.estimator import Estimator
from copmc.study.folder import Folder
from copmc.study.plan import Plan
from copmc.study.replicate import draw, replicate
from copmc.study.tables import summary


def run(
    designs: Design | Iterable[Design],
    estimators: Estimator | Iterable[Estimator],
    *,
    folder: PathLike,
    replicates: int,
    random_seed: int,
    cores: int = 1,
    scheduler: str | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Apply every estimator to the same data sets from each design, and return the `summary`.

    Results are saved as they come. The same call resumes a study that was stopped, and a larger
    `replicates` extends it. A few stored results are first computed again, so that a study goes
    on after an upgrade only if they come out the same.

    Args:
        designs: The laws of the data.
        estimators: The analyses.
        folder: An empty or new folder, or one that holds this very study.
        replicates: The number of data sets from each design.
        random_seed: With a design's name and a replicate's number, it fixes that replicate.
        cores: Local processes.
        scheduler: The address of a Dask scheduler to use instead.
        progressbar: Whether to show progress.
    """
    plan, count = (
        Plan.of(designs, estimators, random_seed),
        whole_number("replicates", replicates, 1),
    )
    workers, store = Workers(cores, scheduler, progressbar), Folder(folder)
    for design in plan.designs:
        _try_design(design, plan.estimators, random_seed)
    with store.claimed(plan):
        done = {(record["design"], record["replicate"]) for record in store.records(plan)}
        # Designs take turns, so that an unfinished study has as many data sets of each.
        tasks = [
            (design, plan.estimators, plan.random_seed, number)
            for number in range(count)
            for design in plan.designs
            if (design.name, number) not in done
        ]
        if tasks and done:
            check_agreement(store, plan, workers)
        with (
            Progress("Study", len(tasks), show=progressbar) as progress,
            closing(workers.stream(replicate, tasks, len(tasks) * len(plan.estimators))) as records,
        ):
            for record in records:
                store.append(record)
                progress.advance()
    return summary(folder)


def _try_design(design: Design, estimators: Iterable[Estimator], seed: int) -> None:
    """Refuse a faulty design before any work. One bad draw (a constant covariate) is chance."""
    for number in range(10):
        try:
            for estimator in estimators:
                estimator._model(design)
            draw(design, seed, number)
            return
        except DataError as error:
            reason = error
    raise DataError(f'Design "{design.name}": {reason}')
