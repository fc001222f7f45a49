"""The log-normal copula against Gumbel, and ten times the events under a discrete mixing law."""

import os
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

from benchmarks.common import TRUTH, Figure, fit, insemination, simulated, timed

THETAS = {"frank": 3.0, "joe": 2.0, "amh": 0.6}


def figures() -> Iterator[Figure]:
    work = partial(fit, insemination(), None, "model")
    slow, quick = (timed(partial(work, copula=name), 9)[0] for name in ("lognormal", "gumbel"))
    yield Figure("lognormal: insemination data, against gumbel", slow, quick, "s", 5)

    # In two stages, since with so few clusters one stage climbs from dozens of starts. They are
    # also too few to recover the truth; tests/copulas checks the likelihood at this size.
    for copula, theta in THETAS.items():
        design = {"copula": copula, "params": TRUTH | {"theta": theta}, "censoring": None}
        seconds = []
        for size in (10_000, 100_000):
            data = simulated(size, clusters=4, sizes=size, **design)
            # Both sizes stay in NumPy, so that the ratio does not depend on what the cache holds.
            with patch.dict(os.environ, COPMC_COMPILE="never"):
                seconds.append(timed(partial(fit, data, "two-stage", "model", copula=copula), 3)[0])
        name = f"{copula}: 4 clusters of 100,000 events, against 4 of 10,000"
        yield Figure(name, seconds[1], seconds[0], "s", 12)
