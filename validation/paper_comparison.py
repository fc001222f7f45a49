"""Set our figures beside the paper's, and write paper-comparison.csv beside this file.

python validation/paper_comparison.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

HERE = Path(__file__).parent
PRINTED_DATA_SETS, ROUNDING, NOTABLE = 100, 0.0005, 0.01
MEASURES = ["mean", "mean_se", "coverage"]


def compared() -> pd.DataFrame:
    """Our figures, the printed ones, and a two-sided p-value for each difference."""
    ours = pd.read_csv(HERE / "paper.csv").query("interval == 'symmetric'")
    printed = pd.read_csv(HERE / "paper-printed.csv", comment="#")
    both = ours.merge(printed, on=["design", "estimator"], suffixes=("", "_printed"))
    # The paper gives no Monte Carlo errors. If the two studies agree, ours hold for it too.
    inflation = np.sqrt(1 + both["data_sets"] / PRINTED_DATA_SETS)
    for measure, error in (("mean", "bias_mcse"), ("mean_se", "mean_se_mcse")):
        gap = ((both[measure] - both[f"{measure}_printed"]).abs() - ROUNDING).clip(lower=0)
        both[f"{measure}_p"] = 2 * stats.norm.sf(gap / (inflation * both[error]))
    both["coverage_p"] = [
        stats.fisher_exact(
            [_counts(row.coverage, row.data_sets), _counts(row.coverage_printed, PRINTED_DATA_SETS)]
        ).pvalue
        for row in both.itertuples()
    ]
    return both


def _counts(share: float, total: int) -> list[int]:
    return [round(share * total), total - round(share * total)]


if __name__ == "__main__":
    columns = [measure + suffix for measure in MEASURES for suffix in ("", "_printed", "_p")]
    table = compared()[["design", "estimator", *columns]]
    table.to_csv(HERE / "paper-comparison.csv", index=False, float_format="%.4g")
    notable = (table.filter(regex="_p$") < NOTABLE).to_numpy()
    print(f"{notable.sum()} of {notable.size} comparisons have p < {NOTABLE}.")
