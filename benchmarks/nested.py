"""Clusters inside clusters: against one level, and with ten times the outer clusters."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

import copmc
from benchmarks.common import COLUMNS, TRUTH, Figure, agree, insemination, simulated, timed

THETAS = {"clayton": (0.5, 4 / 3), "gumbel": (0.8, 0.6)}


def fit(data: pd.DataFrame, copula: str, *inner: str) -> copmc.Fit:
    levels = {"cluster": ["cluster", *inner]} if inner else {}
    fitted = copmc.Model(data, **COLUMNS | levels, copula=copula).fit(progressbar=False)
    fitted.summary()
    return fitted


def figures() -> Iterator[Figure]:
    herds = insemination().assign(parity=lambda table: table["z"])
    for copula, (outer, inner) in THETAS.items():
        one, plain = timed(partial(fit, herds, copula), 7)
        two, nested = timed(partial(fit, herds, copula, "parity"), 7)
        agree("beta", nested.params["beta[z]"], plain.params["beta[z]"], plain.se["beta[z]"])
        work = f"{copula}: insemination data by herd and parity group, against by herd"
        yield Figure(work, two, one, "s", 20)

        design = {
            "copula": copula,
            "subclusters": {"cow": range(2, 12)},
            "sizes": 4,
            "params": TRUTH | {"theta[cluster]": outer, "theta[cow]": inner},
        }
        seconds = []
        for rows in (26_000, 260_000):
            took, fitted = timed(partial(fit, simulated(rows, **design), copula, "cow"), 3)
            agree("theta", fitted.params["theta[cow]"], inner, 4 * fitted.se["theta[cow]"])
            seconds.append(took)
        work = f"{copula}: 10,000 outer clusters, against 1,000"
        yield Figure(work, seconds[1], seconds[0], "s", 12)
