"""python -m benchmarks [PART ...] renews those parts of results.csv. Run it alone."""

import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import copmc
from benchmarks import (
    against_mets,
    checks,
    cold_cache,
    families,
    first_answer,
    first_draw,
    intervals,
    long_work,
    nested,
    one_stage_cox,
    safeguards,
    sampling,
    scaling,
    survreg,
)
from benchmarks.common import RSCRIPTS

RESULTS = Path(__file__).with_name("results.csv")
PARTS = {
    "mets": against_mets,
    "scaling": scaling,
    "survreg": survreg,
    "first-answer": first_answer,
    "sampling": sampling,
    "long-work": long_work,
    "cold-cache": cold_cache,
    "families": families,
    "intervals": intervals,
    "nested": nested,
    "first-draw": first_draw,
    "one-stage-cox": one_stage_cox,
    "safeguards": safeguards,
    "checks": checks,
}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        raise SystemExit(f"Choose parts from: {', '.join(PARTS)}.")
    for r in RSCRIPTS if {"mets", "one-stage-cox", "survreg"} & set(chosen) else ():
        check = [r, "-e", "library(mets)"]
        if not shutil.which(r) or subprocess.run(check, capture_output=True).returncode:
            raise SystemExit(f"{r} cannot load mets. On Debian: apt-get install r-cran-mets")
    warnings.simplefilter("ignore", copmc.FitWarning)  # Some models are wrong, as in the paper.
    os.environ["PYTHONWARNINGS"] = "ignore:In doubt"
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # For R and new processes.
    for name in chosen:
        rows = []
        for figure in PARTS[name].figures():
            rows.append({"part": name, **figure.row()})
            print(*rows[-1].values(), sep=" | ", flush=True)
        others = pd.read_csv(RESULTS, dtype=str).query("part != @name")
        table = pd.concat([others, pd.DataFrame(rows)]).sort_values("part", kind="stable")
        table.to_csv(RESULTS, index=False)


try:
    main()
except copmc.DataError as error:
    raise SystemExit(str(error)) from None
