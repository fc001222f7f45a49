"""NUTS, by nutpie, on the likelihood that `fit` maximises."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from copmc.arrays import Floats
from copmc.bayes import modes, tree
from copmc.bayes.axes import Axes, axes_at
from copmc.bayes.diagnostics import diagnose
from copmc.bayes.priors import Priors
from copmc.bayes.target import Target
from copmc.data import Prepared
from copmc.errors import DataError, warn, whole_number
from copmc.estimation.checks import posterior_caveats
from copmc.estimation.cure import short_follow_up
from copmc.output import plain
from copmc.parallel import Workers
from copmc.progress import Progress
from copmc.simulation import generator

_GRADIENTS_A_DRAW = 5
_WORTH_PROCESSES = 8.0  # Seconds of work. Less than this would not repay their start.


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


def _log_density(axes: Axes, x: Floats) -> tuple[float, Floats]:
    with np.errstate(all="ignore"):
        value, gradient = axes.log_density(x)
    return (value, gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, 0 * x)


@dataclass(frozen=True)
class _Chains:
    axes: list[Axes]  # For each chain.
    settings: Settings
    seed: np.random.SeedSequence
    counter: Path

    def run(self, chain: int) -> tuple[int, Floats, Floats, Floats, xr.Dataset]:
        """A chain's draws of the target's argument and of σ, its terms and its statistics."""
        axes, settings, rng = self.axes[chain], self.settings, generator(self.seed, chain)
        size, target = axes.size, axes.target
        done = np.memmap(self.counter, np.int64, "r+")

        def record(x: Floats) -> dict[str, Floats]:
            done[chain] += 1
            return {"x": x.copy()}

        model = from_pyfunc(
            size,
            lambda: partial(_log_density, axes),
            lambda *_: record,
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
        terms = np.array([target.likelihood.terms(target.working(w)) for w in points])
        return chain, np.array(points), np.array(sigma), terms, trace.sample_stats.to_dataset()


@contextmanager
def _watched(settings: Settings) -> Iterator[Path]:
    """A file in which each chain counts its draws, from whichever process, for the progress bar."""
    total, finished = settings.chains * (settings.tune + settings.draws), threading.Event()
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Progress("Sampling", total, show=settings.progressbar) as progress,
    ):
        path = Path(folder, "draws")
        done = np.memmap(path, np.int64, "w+", shape=settings.chains)

        def watch() -> None:
            while not finished.wait(0.25):
                progress.advance(int(done.sum()) - progress.done)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield path
        finally:
            finished.set()
            watcher.join()


def _cores(target: Target, mode: Floats, settings: Settings) -> int:
    if settings.cores is not None:
        return min(settings.cores, settings.chains)
    began = time.perf_counter()
    target.likelihood.full(target.working(mode), order=1)
    gradients = _GRADIENTS_A_DRAW * settings.chains * (settings.tune + settings.draws)
    if (time.perf_counter() - began) * gradients < _WORTH_PROCESSES:
        return 1
    return min(os.cpu_count() or 1, settings.chains, 4)


def _log_prior(priors: Priors, draws: Floats, sigma: Floats) -> xr.Dataset:
    y = priors.scale.from_working(draws.reshape(sigma.size, -1))
    terms, own = priors.log_terms(y, sigma.ravel()).reshape(draws.shape), None
    if priors.walk is not None:
        own = priors.walk.prior.log_terms(np.log(sigma).reshape(-1, 1)).reshape(sigma.shape)
    return tree.by_variable(priors.structure, terms, own)


def sample(
    prepared: Prepared,
    priors: Priors,
    settings: Settings,
    seed: np.random.SeedSequence,
    caveats: list[str],
) -> xr.DataTree:
    """Each chain has a seed of its own, so the draws do not depend on the number of cores."""
    priors.require_proper()
    target = Target(priors, prepared.data)
    caveats = caveats + posterior_caveats(prepared, priors.structure)
    with _watched(settings) as counter:
        found = modes.find_modes(target)
        homes = modes.allot(found, settings.chains)
        axes = {k: axes_at(target, found[k].centre) for k in set(homes)}
        chains = _Chains([axes[k] for k in homes], settings, seed, counter)
        workers = Workers(_cores(target, found[0].centre, settings))
        tasks: list[Any] = [(chain,) for chain in range(settings.chains)]
        results = sorted(workers.stream(chains.run, tasks), key=lambda result: result[0])
    _, *columns, statistics = zip(*results, strict=True)
    points, sigma, terms = map(np.array, columns)
    draws = np.apply_along_axis(target.working, -1, points)
    smoothing = None if priors.walk is None else sigma
    posterior = tree.assemble(
        prepared,
        priors.structure,
        posterior=tree.parameters(prepared, priors.structure, draws, smoothing),
        log_likelihood=tree.log_likelihood(prepared, terms),
        log_prior=_log_prior(priors, draws, sigma),
        sample_stats=tree.statistics(statistics),
    )
    caveats = [
        *caveats,
        *modes.caveats(target, found, np.vstack(list(points))),
        *diagnose(posterior, priors.structure),
        *short_follow_up(priors.structure, prepared.data, draws.mean(axis=(0, 1))),
    ]
    caveats = list(map(plain, caveats))
    for caveat in caveats:
        warn(caveat)
    posterior.attrs["warnings"] = "\n".join(caveats)
    return posterior
