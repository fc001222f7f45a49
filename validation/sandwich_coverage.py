"""The coverage of a Cox fit's Wald interval for θ above 200 clusters, where it uses the sandwich.

python validation/sandwich_coverage.py FOLDER [CORES]
"""

import sys
from dataclasses import replace

from copmc import study

SETTINGS = ("clayton theta=0.5", "clayton theta=1.5", "gumbel theta=0.2")
DESIGNS = [
    replace(design, name=design.name.replace("K=200", f"K={clusters}"), clusters=clusters)
    for design in study.paper()[0]
    if design.name in {f"{setting} K=200 censored=0%" for setting in SETTINGS}
    for clusters in (201, 500, 2000)
]

if __name__ == "__main__":
    folder, cores = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 1
    cox = study.Estimator("semiparametric", margin="cox", variance="sandwich")
    table = study.run(DESIGNS, [cox], folder=folder, replicates=400, random_seed=3, cores=cores)
    shown = ["design", "parameter", "failed", "bias", "empirical_se", "mean_se", "coverage"]
    print(table.loc[table["parameter"].isin(["theta", "beta[z]"]), shown].to_string(index=False))
