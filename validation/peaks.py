"""Whether a search from many starts finds a higher peak than `fit` does, on the reference data.

python validation/peaks.py FOLDER DATA [--starts 6] [--cores 2] writes peaks.csv.
"""

import argparse
import warnings
import zlib
from contextlib import suppress
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replicates import collect

import copmc
from copmc.estimation import estimator_for


def _roles(time: str, event: str, cluster: str, covariates: str) -> dict[str, str]:
    return {"time": time, "event": event, "cluster": cluster, "covariates": covariates}


_SIMPLE = _roles("time", "event", "cluster", "z")
_VISITS = {"lower": "Left", "upper": "Right", "cluster": "id", "covariates": "SevScaleBL"}
_ASTHMA = _roles("gap", "Status", "Patid", "Drug")
_CHANGING = {"start": "begin", "subject": "cowid", "gaps": "fill"}
DATA: dict[str, dict[str, Any]] = {
    "kidney.csv": _roles("time", "status", "id", "age + sex"),
    "rats.csv": _roles("time", "status", "litter", "rx"),
    "diabetic.csv": _roles("time", "status", "id", "trt"),
    "gbsg_grade.csv": _roles("time", "status", "cl", "hormon"),
    "mixed_sizes.csv": _SIMPLE,
    "nested.csv": _SIMPLE | {"cluster": ["region", "herd"]},
    "intervals.csv": {"lower": "lower", "upper": "upper", "cluster": "cluster", "covariates": "z"},
    "insem.csv": _roles("Time", "Status", "Herd", "Heifer"),
    "asthma.csv": _ASTHMA,
    "asthma.csv by drug": _ASTHMA | {"dependence": "Drug"},
    "culling.csv": _roles("Time", "Status", "Herd", "LogSCC"),
    "areds.csv": _VISITS,
    "insemtvc.csv.gz": _roles("end", "score", "herdnr", "par2") | _CHANGING,
}
COPULAS = [name for name in copmc.copulas.FAMILIES if name != "independence"]


@cache
def table(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path)
    if path.name == "asthma.csv":
        return rows.assign(gap=rows["End"] - rows["Begin"])
    return rows.query("Time > 0").dropna() if path.name == "culling.csv" else rows


def replicate(folder: Path, starts: int, cell: str, number: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", copmc.FitWarning)
    name, copula, margin, method = cell.split(", ")
    try:
        model = copmc.Model(
            table(folder / name.split()[0]), **DATA[name], copula=copula, margin=margin
        )
        fit = model.fit(method=method, variance="model", progressbar=False)
    except (copmc.DataError, copmc.ConvergenceError) as error:
        return {"refused": type(error).__name__, "reason": str(error)[:60]}
    structure, z = model._structure, fit._estimate.z
    estimator = estimator_for(method, structure, model._prepared.data)
    # A Latin hypercube of the copula's working values, beside the margins under independence.
    rng, part = np.random.default_rng(zlib.crc32(cell.encode())), structure.association
    order = np.array([rng.permutation(starts) for _ in z[part]]).T
    first, best = (fit._origin.solution.staged or fit._origin.solution).z, -np.inf
    for association in -6 + 11 * (order + rng.random(order.shape)) / starts:
        with suppress(copmc.ConvergenceError):
            start = np.append(first[structure.marginal], association)
            best = max(best, estimator.log_likelihood(estimator.solve(None, start, 1e-3)))
    return {"log_likelihood": fit.log_likelihood, "gain": best - fit.log_likelihood}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where results are kept; a second run resumes")
    parser.add_argument("data", type=Path, help="the folder of the reference data")
    parser.add_argument("--starts", type=int, default=6)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--only", nargs="+", default=list(DATA), choices=list(DATA))
    options = parser.parse_args(namespace=argparse.Namespace(datasets=1))
    cells = product(options.only, COPULAS, copmc.margins.FAMILIES, ("one-stage", "two-stage"))
    work = partial(replicate, options.data, options.starts)
    rows = collect(work, list(map(", ".join, cells)), options)
    rows = rows.assign(data=rows["cell"].str.partition(",")[0], miss=rows["gain"] > 1e-3)
    rows = rows.assign(fits=rows["gain"].notna(), unconverged=rows["refused"] == "ConvergenceError")
    counts = rows.groupby("data")[["fits", "unconverged", "miss"]].sum()
    counts.to_csv(Path(__file__).with_name("peaks.csv"))
    print(rows[rows["miss"]][["cell", "gain"]].to_string(), counts, counts.sum(), sep="\n")
