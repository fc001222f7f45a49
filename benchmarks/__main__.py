"""python -m benchmarks [PART ...] prints the table in docs/performance.md. Run it alone."""

import shutil
import subprocess
import sys
import warnings

import copmc
from benchmarks import against_mets, first_answer, sampling, scaling

PARTS = {
    "mets": against_mets,
    "scaling": scaling,
    "first-answer": first_answer,
    "sampling": sampling,
}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        raise SystemExit(f"Choose parts from: {', '.join(PARTS)}.")
    check = ["Rscript", "-e", "library(mets)"]
    if "mets" in chosen and (
        not shutil.which(check[0]) or subprocess.run(check, capture_output=True).returncode
    ):
        raise SystemExit("The yardstick is R's mets. On Debian: apt-get install r-cran-mets")
    warnings.simplefilter("ignore", copmc.FitWarning)  # Ten clusters are few, as intended.
    print("| Work | copmc | Yardstick | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    for name in chosen:
        for figure in PARTS[name].figures():
            print(figure, flush=True)


try:
    main()
except copmc.DataError as error:
    raise SystemExit(str(error)) from None
