"""The coverage of each kind of interval for θ where there are few events.

python validation/small_sample_coverage.py FOLDER [CORES]
"""

import sys

from copmc import study

DESIGNS = [
    study.Design(
        f"{copula} theta={theta}",
        clusters=40,
        sizes=2,
        copula=copula,
        params={"lambda": 0.0316, "rho": 1.5, "theta": theta},
        censoring=0.5,
    )
    for copula, theta in (("clayton", 3.0), ("gumbel", 0.5))
]

if __name__ == "__main__":
    folder, cores = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 1
    fit = study.Estimator("one-stage", intervals=("wald", "profile", "bootstrap"), resamples=99)
    table = study.run(DESIGNS, [fit], folder=folder, replicates=400, random_seed=4, cores=cores)
    shown = ["design", "interval", "no_interval", "coverage", "width"]
    print(table.loc[table["parameter"] == "theta", shown].to_string(index=False))
