"""The coverage of a frailty model's 95% intervals, in clusters of 2 to 10 with a quarter censored.

python validation/frailty_coverage.py FOLDER [--datasets 500] [--cores 2] writes frailty.csv.
"""

import warnings
import zlib
from itertools import product
from pathlib import Path
from typing import Any

from replicates import arguments, collect, profile_covers

import copmc

COLUMNS = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
THETA = {"gamma": 0.5, "positive_stable": 0.7, "inverse_gaussian": 1.0, "lognormal": 0.5}
CELLS = {
    f"{law}, {margin}, {clusters}": (law, margin, clusters)
    for law, margin, clusters in product(THETA, ("weibull", "cox"), (50, 200))
    if law != "lognormal" or margin == "cox"
}


def replicate(cell: str, number: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", copmc.FitWarning)
    law, margin, clusters = CELLS[cell]
    truth = {"beta[z]": 0.7, "theta": THETA[law]}
    data = copmc.simulate(
        clusters=clusters,
        sizes=range(2, 11),
        frailty=law,
        params={"lambda": 0.0316, "rho": 1.5} | truth,
        covariates={"z": lambda rng, size: rng.integers(0, 2, size)},
        censoring=0.25,
        random_seed=zlib.crc32(cell.encode()) * 10_000 + number,
    )
    try:
        fit = copmc.Model(data, **COLUMNS, frailty=law, margin=margin).fit()
        found = {"theta profile covers": profile_covers(fit, "theta", truth["theta"])}
    except copmc.ConvergenceError:
        return {"failed": True}
    for name, (lower, upper) in fit.confint().loc[list(truth)].iterrows():
        found |= {
            name: fit.params[name],
            f"{name} Wald covers": bool(lower <= truth[name] <= upper),
        }
    return found | {"failed": False, "warned": bool(fit.warnings)}


if __name__ == "__main__":
    rows = collect(replicate, list(CELLS), arguments(__doc__, 500))
    cells = rows.drop(columns="number").set_index("cell").astype(float).groupby("cell")
    table = cells.mean().assign(datasets=cells.size()).loc[list(CELLS)]
    table.to_csv(Path(__file__).with_name("frailty.csv"), float_format="%.4g")
    print(table.to_string())
