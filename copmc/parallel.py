"""Independent tasks on this process, on local processes or on a Dask cluster."""

import sys
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from copmc.errors import DataError, whole_number
from copmc.progress import Progress

# Thread limits, warning filters and the depth of `Progress` belong to the whole process, and
# PyTensor builds graphs unsafely in threads. So a Dask worker's threads take turns.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Workers:
    """Where work runs. Results do not depend on it."""

    cores: int = 1
    scheduler: str | None = None
    progressbar: bool = True

    def __post_init__(self) -> None:
        whole_number("cores", self.cores, 1)
        if self.scheduler is not None and self.cores != 1:
            raise DataError(
                "Give either cores= or scheduler=. A Dask cluster uses all its workers."
            )

    @property
    def serial(self) -> bool:
        return self.cores == 1 and self.scheduler is None

    def map[T](self, what: str, function: Callable[[int], T], count: int) -> list[T]:
        """The results for 0 … count − 1, in order."""
        # The function carries a data set, so it travels once for a batch and not for each task.
        batches = count if self.serial else min(count, 64 if self.scheduler else 8 * self.cores)
        tasks = [(function, range(k, count, batches)) for k in range(batches)]
        results: dict[int, T] = {}
        with Progress(what, count, show=self.progressbar) as progress:
            for batch in self.stream(_run_batch, tasks):
                results |= batch
                progress.advance(len(batch))
        return [results[k] for k in range(count)]

    def stream[T](
        self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
    ) -> Generator[T]:
        """`function(*task)` for each task, as the results come."""
        if self.serial:
            yield from (_run(function, task) for task in tasks)
            return
        import joblib

        with ExitStack() as stack:
            if self.scheduler is None:
                config = joblib.parallel_config("loky", n_jobs=self.cores, inner_max_num_threads=1)
            else:
                stack.enter_context(_connect(self.scheduler))
                config = joblib.parallel_config("dask", n_jobs=-1)
            stack.enter_context(config)
            run = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            yield from run(joblib.delayed(_run)(function, task) for task in tasks)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise DataError(
            'A Dask scheduler needs the extra "dask": run pip install ".[dask]" in a clone.'
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Found anew when the number of modules changes, as an import may bring its own BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run[T](function: Callable[..., T], task: tuple[Any, ...]) -> T:
    # One thread each: more would fight for the cores, and could change the order of a sum.
    with _TURN, _thread_pools(len(sys.modules)).limit(limits=1), Progress.quiet():
        return function(*task)


def _run_batch[T](function: Callable[[int], T], numbers: range) -> dict[int, T]:
    return {k: function(k) for k in numbers}
