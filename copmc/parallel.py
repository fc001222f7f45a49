"""Independent tasks on this process, on local processes or on a Dask cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any

from copmc.errors import DataError, whole_number
from copmc.progress import Progress

# Thread limits and warning filters belong to the whole process, and PyTensor does not promise that
# threads can build graphs at once. So a Dask worker's threads take turns.
_TURN = threading.RLock()
_PATIENCE = 10.0  # Seconds to wait for a scheduler, and then for its first worker.
_FITS = ContextVar("fits", default=1)


def expected_fits() -> int:
    """How many fits the work takes of which the present one is a part."""
    return _FITS.get()


@contextmanager
def expecting(fits: int) -> Iterator[None]:
    """For work of about this many fits, and for the tasks that it gives out."""
    token = _FITS.set(max(fits, _FITS.get()))
    try:
        yield
    finally:
        _FITS.reset(token)


@dataclass(frozen=True)
class Workers:
    """Where work runs. Results do not depend on it."""

    cores: int = 1
    scheduler: str | None = None
    progressbar: bool = True
    threads: bool = False  # In place of local processes, for work that frees Python's lock.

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
        batches = min(count, 100 if self.serial else 64 if self.scheduler else 8 * self.cores)
        tasks = [(function, range(k, count, batches)) for k in range(batches)]
        results: dict[int, T] = {}
        with Progress(what, count, show=self.progressbar) as progress:
            for batch in self.stream(_run_batch, tasks, count):
                results |= batch
                progress.advance(len(batch))
        return [results[k] for k in range(count)]

    def stream[T](
        self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], fits: int = 1
    ) -> Generator[T]:
        """`function(*task)` for each task, as the results come. Together they take `fits`."""
        fits = max(fits, expected_fits())
        if self.serial:
            yield from (_run(function, task, fits) for task in tasks)
            return
        if self.threads:
            yield from _run(_in_threads, (function, tasks, self.cores), fits)
            return
        import joblib

        with _local(self.cores) if self.scheduler is None else _cluster(self.scheduler):
            run = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            yield from run(joblib.delayed(_run)(function, task, fits) for task in tasks)


def _in_threads[T](function: Callable[..., T], tasks: Sequence[Any], cores: int) -> list[T]:
    """After an error or Ctrl-C this does not wait, so the caller must end the tasks that run."""
    pool = ThreadPoolExecutor(cores)
    try:
        futures = [pool.submit(copy_context().run, function, *task) for task in tasks]
        return [future.result() for future in as_completed(futures)]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _local(cores: int) -> Iterator[None]:
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    try:
        with joblib.parallel_config(
            "loky",
            n_jobs=cores,
            inner_max_num_threads=1,
            initializer=_end_with,
            initargs=(os.getpid(),),
        ):
            yield
    except TerminatedWorkerError as error:
        raise DataError(
            "A worker process was killed, as happens when memory runs out. Use fewer cores."
        ) from error


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        if sys.platform == "win32":
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    import joblib

    with _connect(address) as client:
        from distributed import KilledWorker

        try:
            # Enough tasks in flight to feed workers that join later, too.
            slots = max(_ready_threads(client, address), 16)
            with joblib.parallel_config(_backend(client, slots), n_jobs=slots):
                yield
        except KilledWorker as error:
            raise DataError(
                f"One task killed several workers of {address}, as happens when memory runs out. "
                "Give each a larger --memory-limit."
            ) from error
        except CancelledError as error:
            raise DataError(
                f"The Dask scheduler at {address} stopped or dropped the work. See its log, and "
                "run this again."
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise DataError(
            'A Dask scheduler needs the extra "dask": run pip install ".[dask]" in a clone.'
        ) from None
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error


def _ready_threads(client: Any, address: str) -> int:
    """The cluster's threads, once it is known that their results would be this process's."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise DataError(
            f"The Dask scheduler at {address} has no workers. Start some with "
            f"`dask worker {address} --nworkers auto --nthreads 1`."
        ) from None

    def version() -> str | None:  # Nested, so that it travels to a worker that lacks copmc.
        try:
            return import_module("copmc").__version__
        except ImportError:
            return None

    for worker, found in client.run(version, on_error="ignore").items():
        if found != version():
            raise DataError(
                f"The Dask worker at {worker} has {f'copmc {found}' if found else 'no copmc'}. "
                f"Install copmc {version()} there, as it is here."
            )
    return sum(client.nthreads().values())


def _backend(client: Any, slots: int) -> Any:
    """In place of joblib's own for Dask, which waits for ever on a task that the scheduler has
    given up, and works on this machine if the cluster has a single thread."""
    from joblib import ParallelBackendBase

    class Cluster(ParallelBackendBase):
        supports_retrieve_callback = True

        def effective_n_jobs(self, n_jobs: int) -> int:
            return slots

        def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
            future = client.submit(func, pure=False)
            future.add_done_callback(callback)
            return future

        def retrieve_result_callback(self, future: Any) -> Any:
            return future.result()

    return Cluster()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Found anew when the number of modules changes, as an import may bring its own BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run[T](function: Callable[..., T], task: tuple[Any, ...], fits: int) -> T:
    # One thread each: more would fight for the cores, and could change the order of a sum.
    with _TURN, _thread_pools(len(sys.modules)).limit(limits=1), Progress.quiet(), expecting(fits):
        return function(*task)


def _run_batch[T](function: Callable[[int], T], numbers: range) -> dict[int, T]:
    return {k: function(k) for k in numbers}
