"""Long work while its code is being compiled, against the same work kept in NumPy."""

import json
import os
import sys
import time
from collections.abc import Iterator
from unittest.mock import patch

import copmc
from benchmarks.common import (
    COLUMNS,
    Figure,
    empty_caches,
    in_new_process,
    insemination,
    retinopathy,
)
from copmc.native.cache import Folder

DATA = {"eyes": retinopathy, "insemination data": insemination}


def measure(work: str, data: str) -> float:
    """Seconds on the clock, since the compiler is another process."""
    model, began = copmc.Model(DATA[data](), **COLUMNS), time.perf_counter()
    options = {"random_seed": 1, "progressbar": False}
    if work == "posterior":
        model.sample(chains=2, cores=1, **options)
    else:
        model.fit().confint(method="bootstrap", resamples=499, **options)
    seconds = time.perf_counter() - began
    if (folder := Folder.here()).path.exists():
        with folder.lock():  # The compiler must not run beside the next timing.
            pass
    return seconds


def figures() -> Iterator[Figure]:
    for work in ("posterior", "bootstrap"):
        for data in DATA:
            seconds = []
            for mode in ("auto", "never"):
                with empty_caches(), patch.dict(os.environ, COPMC_COMPILE=mode):
                    seconds.append(in_new_process("cold_cache", work, data))
            yield Figure(f"A {work}: {data}, empty caches, against NumPy alone", *seconds, "s", 1.5)


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:3])))
