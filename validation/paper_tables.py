"""Repeat Tables 2 and 3 of the paper, and write paper.csv beside this file.

python validation/paper_tables.py FOLDER [CORES]
"""

import sys
from pathlib import Path

from copmc import study

if __name__ == "__main__":
    folder, cores = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 1
    table = study.run(*study.paper(), folder=folder, replicates=100, random_seed=1, cores=cores)
    theta = table[table["parameter"] == "theta"].dropna(axis="columns", how="all")
    theta.to_csv(Path(__file__).with_name("paper.csv"), index=False, float_format="%.5g")
