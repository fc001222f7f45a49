"""Print our figures beside the paper's as Markdown, from the CSV files beside this one.

python studies/paper_comparison.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

HERE = Path(__file__).parent
ESTIMATORS = ["one-stage", "two-stage", "semiparametric"]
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


def _cell(row: pd.Series, suffix: str) -> str:
    texts = []
    for measure, style in zip(MEASURES, (".3f", ".3f", ".0%"), strict=True):
        mark = "**" if row[f"{measure}_p"] < NOTABLE else ""
        texts.append(f"{mark}{row[measure + suffix]:{style}}{mark}")
    return "{} ({}; {})".format(*texts)


def _setting(design: str) -> list[str]:
    copula, theta, _, censored = (word.rpartition("=")[2] for word in design.split())
    return [f"{copula.title()} {theta}", censored]


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def paper_table(clusters: int) -> str:
    both, rows = compared(), []
    for design, part in both[both["design"].str.contains(f"K={clusters} ")].groupby(
        "design", sort=False
    ):
        cells = [row for _, row in part.set_index("estimator").loc[ESTIMATORS].iterrows()]
        rows.append([*_setting(design), "copmc", *(_cell(row, "") for row in cells)])
        rows.append(["", "", "paper", *(_cell(row, "_printed") for row in cells)])
    return _table(["Copula and θ", "Censored", "Source", *map(str.capitalize, ESTIMATORS)], rows)


def coverage_table(estimator: str) -> str:
    table = pd.read_csv(HERE / "coverage.csv")
    table, rows = table[(table["parameter"] == "theta") & (table["estimator"] == estimator)], []
    for design, part in table.groupby("design", sort=False):
        part = part.set_index("interval").loc[["symmetric", "wald", "bootstrap"]]
        cells = [f"{100 * r.coverage:.2f}% ({r.width:.3f})" for r in part.itertuples()]
        biases = [f"{part.loc['bootstrap', key]:+.3f}" for key in ("bias", "corrected_bias")]
        rows.append(_setting(design) + cells + biases)
    intervals = ["Estimate ± 1.96 se", "Wald", "Bootstrap"]
    return _table(["Copula and θ", "Censored", *intervals, "Bias", "Corrected bias"], rows)


if __name__ == "__main__":
    print(*map(paper_table, (50, 200)), *map(coverage_table, ESTIMATORS[1:]), sep="\n\n")
