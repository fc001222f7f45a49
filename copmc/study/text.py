"""A study's summary for a terminal."""

from math import isnan
from typing import Any

import pandas as pd

from copmc.output import plain

_NUMBERS = {"bias": "bias", "empirical_se": "empirical se", "mean_se": "mean se", "width": "width"}
_COUNTS = {"failed": "failed", "boundary": "on a boundary", "no_interval": "without an interval"}
_LEGEND = (
    "Monte Carlo standard errors are in brackets. Coverage and power are percentages of all data "
    "sets:\none without an interval neither covers nor detects."
)


def summary_text(table: pd.DataFrame) -> str:
    blocks = []
    for (design, estimator), part in table.groupby(["design", "estimator"], sort=False):
        rows = part.to_dict("records")
        lines = [
            f"{design}, {estimator}: {rows[0]['data_sets']:,} data sets, "
            f"{part['failed'].min():,} failed",
            pd.DataFrame([_cells(row) for row in rows]).to_string(index=False),
        ]
        for row in rows:
            if counts := [f"{row[key]:,} {text}" for key, text in _COUNTS.items() if row[key]]:
                lines.append(f"  {plain(row['parameter'])}, {row['interval']}: {', '.join(counts)}")
        errors = dict.fromkeys(row["error"] for row in rows if row["error"])
        blocks.append("\n".join(lines + [f"  Commonest failure: {plain(e)}" for e in errors]))
    return "\n\n".join([*blocks, _LEGEND])


def _cells(row: dict[Any, Any]) -> dict[str, str]:
    cells = {"parameter": plain(row["parameter"]), "interval": row["interval"]}
    cells["true"] = "-" if isnan(row["true"]) else f"{row['true']:.4g}"
    for key, title in _NUMBERS.items():
        cells[title] = _with_error(row[key], row[f"{key}_mcse"], ".3g", ".2g")
    for key in ("coverage", "power"):
        cells[key] = _with_error(100 * row[key], 100 * row[f"{key}_mcse"], ".1f", ".1f")
    return cells


def _with_error(value: float, error: float, style: str, error_style: str) -> str:
    if isnan(value):
        return "-"
    return f"{value:{style}}" + ("" if isnan(error) else f" ({error:{error_style}})")
