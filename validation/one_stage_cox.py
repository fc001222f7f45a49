"""Cox margins in one stage against two: the paper's 42 settings, tied times and a wrong copula.

python validation/one_stage_cox.py FOLDER [--datasets 200] [--cores 2] writes one-stage-cox.csv.
"""

import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replicates import arguments, collect, profile_covers

import copmc
from copmc import study

COLUMNS = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
PAPER = {design.name: design for design in study.paper()[0]}
# A design, the copula that is fitted, the number of distinct times, and the rule for ties.
CELLS = {name: (design, design.copula, None, "efron") for name, design in PAPER.items()}
for name in ("clayton theta=0.5 K=50 censored=25%", "gumbel theta=0.5 K=50 censored=25%"):
    design = PAPER[name]
    for values in (10, 50):
        for ties in ("efron", "breslow"):
            CELLS[f"{name}, {values} times, {ties}"] = design, design.copula, values, ties
    other = "gumbel" if design.copula == "clayton" else "clayton"
    CELLS[f"{name}, fitted as {other}"] = design, other, None, "efron"


def rounded(time: pd.Series, values: int) -> np.ndarray:
    """Up to the next of this many equally frequent values."""
    ends = np.quantile(time, np.arange(1, values + 1) / values)
    return ends[np.searchsorted(ends, time)]


def replicate(cell: str, number: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", copmc.FitWarning)
    design, copula, values, ties = CELLS[cell]
    data = design.simulate(random_seed=zlib.crc32(design.name.encode()) * 100_000 + number)
    if values:
        data["time"] = rounded(data["time"], values)
    model = copmc.Model(data, **COLUMNS, copula=copula, margin=copmc.margins.Cox(ties=ties))
    try:
        fits = [model.fit(method="one-stage"), model.fit(variance="sandwich")]
        right = copula == design.copula
        found = {
            "profile covers": right and profile_covers(fits[0], "theta", design.params["theta"])
        }
    except copmc.ConvergenceError:
        return {"failed": True}
    for stages, fit in zip(("one", "two"), fits, strict=True):
        for name, (lower, upper) in fit.confint().iterrows():
            found[f"{stages} {name}"] = fit.params[name]
            found[f"{stages} {name} Wald covers"] = bool(lower <= design.params[name] <= upper)
    return found | {"failed": False, "warned": not fits[0].checks()["passed"].all()}


if __name__ == "__main__":
    rows = collect(replicate, list(CELLS), arguments(__doc__, 200))
    cells = rows.drop(columns="number").set_index("cell").astype(float).groupby("cell")
    spread = cells.std().filter(regex=r"^(one|two) \S+$").add_suffix(" sd")
    table = cells.mean().join(spread).assign(datasets=cells.size()).loc[list(CELLS)]
    table.to_csv(Path(__file__).with_name("one-stage-cox.csv"), float_format="%.4g")
    print(table.to_string())
