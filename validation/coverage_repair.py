"""Measure the bootstrap's coverage where the paper's is weak, and write coverage.csv beside this.

python validation/coverage_repair.py FOLDER [CORES]
"""

import sys
from pathlib import Path

from copmc import study

DESIGNS = [
    design
    for design in study.paper()[0]
    if design.name.endswith(("K=50 censored=0%", "gumbel theta=0.2 K=50 censored=50%"))
]
# With a Cox margin, variance="model" is the sandwich. The bootstrap uses no standard error.
ESTIMATORS = [
    study.Estimator(
        name,
        method="two-stage",
        margin=margin,
        variance="model",
        intervals=("wald", "symmetric", "bootstrap"),
        resamples=99,
    )
    for name, margin in (("two-stage", "weibull"), ("semiparametric", "cox"))
]

if __name__ == "__main__":
    folder, cores = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 1
    table = study.run(
        DESIGNS, ESTIMATORS, folder=folder, replicates=400, random_seed=2, cores=cores
    )
    kept = table[table["parameter"].isin(["theta", "beta[z]"])]
    kept.to_csv(Path(__file__).with_name("coverage.csv"), index=False, float_format="%.5g")
