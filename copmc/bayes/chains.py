"""NUTS chains by nutpie: where they run, and what they keep of each draw."""

import ctypes
import math
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from copmc.arrays import Floats
from copmc.bayes.axes import Axes
from copmc.errors import DataError, whole_number
from copmc.parallel import Workers, expecting
from copmc.progress import Progress
from copmc.simulation import generator

_STEPS_A_DRAW, _STEPS_A_FIT = 4, 12
# Seconds. Less work would not repay the processes' start, and a shorter step is mostly Python's.
_WORTH_PROCESSES, _WORTH_THREADS = 8.0, 6e-5
# The density is rounded to this. Tuning would blow round-off up into other draws, so without it a
# seed's draws would depend on when native code took over.
_GRID = 2.0**-12

# The target's argument, σ and the clusters' terms for each draw, and nutpie's statistics.
type Chain = tuple[Floats, Floats, Floats, xr.Dataset]


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    cores: int | None
    target_accept: float
    progressbar: bool

    def __post_init__(self) -> None:
        for name, least in (("draws", 4), ("tune", 1), ("chains", 1)):
            whole_number(name, getattr(self, name), least)
        if self.cores is not None:
            whole_number("cores", self.cores, 1)
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept= must lie between 0 and 1, not {self.target_accept}.")

    @property
    def steps(self) -> int:
        return _STEPS_A_DRAW * self.chains * (self.tune + self.draws)


class _Density:
    """What nutpie calls. A draw is a point that it has just visited, whose terms are known."""

    def __init__(self, axes: Axes, settings: Settings, done: Any) -> None:
        self._axes, self._done, self._count = axes, done, 0
        self._tune, self._last = settings.tune, settings.tune + settings.draws
        self._visited: dict[bytes, Floats] = {}
        self.terms: list[Floats] = []

    @np.errstate(all="ignore")
    def step(self, x: Floats) -> tuple[float, Floats]:
        value, gradient, terms = self._axes.log_density(x)
        if not math.isfinite(value + gradient.dot(gradient)):
            return -math.inf, 0 * x
        if len(self._visited) < 64:
            self._visited[x.tobytes()] = terms
        large = 1.5 * 2.0**52 * _GRID  # Adding and subtracting it rounds.
        # Slopes lie between the grid's points, since nutpie aborts on one of exactly 0.
        return value + large - large, gradient + large - large + _GRID / 2

    def draw(self, x: Floats) -> dict[str, Floats]:
        if self._done[0] < 0:
            raise InterruptedError
        self._count = self._done[1] = self._count + 1
        # Python would build and tear down its state for nutpie's thread at every call, which takes
        # as long as a small likelihood. It keeps the state while a claim on it is open.
        if self._count == 1:
            self._claim = ctypes.pythonapi.PyGILState_Ensure()
        elif self._count == self._last:
            ctypes.pythonapi.PyGILState_Release(self._claim)
        if (terms := self._visited.get(key := x.tobytes())) is None:
            with np.errstate(all="ignore"):
                terms = self._axes.log_density(x)[2]
        self._visited = {key: terms}
        if self._count > self._tune:
            self.terms.append(terms)
        return {"x": x.copy()}


@dataclass(frozen=True)
class _Chains:
    axes: list[Axes]  # For each chain.
    settings: Settings
    seed: np.random.SeedSequence
    counter: Path

    def run(self, chain: int) -> tuple[int, Chain]:
        axes, settings, rng = self.axes[chain], self.settings, generator(self.seed, chain)
        size, done = axes.size, _counts(self.counter, "r+", settings)[chain]
        density = _Density(axes, settings, done)
        _is_native(axes)  # It must be asked here: nutpie's thread does not know the work's length.
        model = from_pyfunc(
            size,
            lambda: density.step,
            lambda *_: density.draw,
            [np.dtype("float64")],
            [(size,)],
            ["x"],
            make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
        )
        trace = nutpie.sample(
            model,
            draws=settings.draws,
            tune=settings.tune,
            chains=1,
            cores=1,
            seed=int(rng.integers(2**63)),
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=False,
        )
        if trace.posterior.sizes["draw"] < settings.draws:
            raise KeyboardInterrupt  # nutpie takes Ctrl-C as a request for a shorter chain.
        points, sigma = zip(*map(axes.point, trace.posterior["x"].values[0]), strict=True)
        statistics = trace.sample_stats.to_dataset()
        return chain, (np.array(points), np.array(sigma), np.array(density.terms), statistics)


def _counts(path: Path, mode: Any, settings: Settings) -> Any:
    """For each chain: a value below 0 if it is to stop, and the draws that it has made."""
    return np.asarray(np.memmap(path, np.int64, mode, shape=(settings.chains, 2)))


@contextmanager
def _watched(settings: Settings) -> Iterator[Path]:
    """A file in which each chain counts its draws, from whichever process, for the progress bar."""
    total, finished = settings.chains * (settings.tune + settings.draws), threading.Event()
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Progress("Sampling", total, show=settings.progressbar) as progress,
    ):
        done = _counts(path := Path(folder, "draws"), "w+", settings)

        def watch() -> None:
            while not finished.wait(0.25):
                progress.advance(int(done[:, 1].sum()) - progress.done)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield path
        finally:
            done[:, 0] = -1
            finished.set()
            watcher.join()


def _is_native(axes: Axes) -> bool:
    return axes.target.likelihood.whole.is_native(len(axes.mode), 1)


def _workers(axes: Axes, settings: Settings) -> Workers:
    native, seconds = _is_native(axes), math.inf
    for _ in range(3):
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            axes.log_density(np.zeros(axes.size))
        seconds = min(seconds, time.perf_counter() - began)
    cores = min(settings.cores or min(os.cpu_count() or 1, 4), settings.chains)
    if seconds * settings.steps >= _WORTH_PROCESSES:
        return Workers(cores)
    if native:
        return Workers(cores if seconds > _WORTH_THREADS else 1, threads=True)
    return Workers(cores if settings.cores else 1)


def run_chains(axes: list[Axes], settings: Settings, seed: np.random.SeedSequence) -> list[Chain]:
    """Each chain has a seed of its own, so the draws do not depend on the number of cores."""
    with _watched(settings) as counter, expecting(settings.steps // _STEPS_A_FIT):
        chains, workers = _Chains(axes, settings, seed, counter), _workers(axes[0], settings)
        found = dict(workers.stream(chains.run, [(k,) for k in range(settings.chains)]))
    return [found[k] for k in range(settings.chains)]
