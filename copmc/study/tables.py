"""From a study's folder to its summary."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.errors import DataError
from copmc.output import PathLike, plain
from copmc.study.design import Design
from copmc.study.estimator import Estimator
from copmc.study.folder import Folder
from copmc.study.performance import Measure, mean, share, standard_deviation
from copmc.study.replicate import TAU, Record
from copmc.study.truth import true_values

KEYS = ["design", "estimator", "parameter", "interval"]
_NONE: Measure = (np.nan, np.nan)


def summary(folder: PathLike) -> pd.DataFrame:
    """A row for each design, estimator, parameter and interval of a study, finished or not.

    Of the `data_sets`, some `failed` to give an estimate, some gave one on a `boundary`, and
    `no_interval` counts all without an interval. `error` is the commonest message of a failure.

    `bias`, `empirical_se` and `mean_se` rest on the fits that gave such a number. `coverage` and
    `power` are shares of all data sets: one without an interval neither covers nor detects.
    `coverage_given_interval` and `width` rest on the intervals that exist. Each measure's Monte
    Carlo standard error is in the column that ends in `_mcse`.
    """
    store = Folder(folder)
    plan = store.plan()
    records: dict[str, list[Record]] = {design.name: [] for design in plan.designs}
    # Sums must not depend on the order in which workers finished.
    for record in sorted(store.records(plan), key=lambda record: record["replicate"]):
        records[record["design"]].append(record)
    if not any(records.values()):
        raise DataError(f'The study in "{plain(folder)}" has no results yet. Run it first.')
    return pd.DataFrame(
        [
            row
            for design in plan.designs
            for estimator in plan.estimators
            for row in _rows(design, estimator, records[design.name])
        ]
    )


def _rows(design: Design, estimator: Estimator, records: list[Record]) -> Iterator[dict[str, Any]]:
    fits, truth = [r["fits"][estimator.name] for r in records], true_values(design, estimator)
    censored = mean(np.array([1 - r["events"] / r["subjects"] for r in records if "events" in r]))
    names = dict.fromkeys(name for fit in fits for name in fit.get("estimate", ()))
    # If every fit failed, there must still be rows that say so.
    for name in names or [name for name in truth if not name.startswith(TAU)] or design.params:
        usable = [_aligned(fit, name, truth) for fit in fits]
        for kind in ["wald"] if name.startswith(TAU) else estimator.intervals:
            keys = dict(zip(KEYS, (design.name, estimator.name, name, kind), strict=True))
            yield keys | _row(usable, name, kind, truth.get(name, np.nan), censored[0])


def _aligned(fit: Record, name: str, truth: dict[str, float]) -> Record:
    """A fit joins pieces that have no events, and then its lambda[k] is not the design's."""
    pieces = {each for each in truth if each.startswith("lambda[")}
    if name in pieces and "estimate" in fit and not pieces <= fit["estimate"].keys():
        return {"error": "A piece of the baseline had no events, and was joined to another."}
    return fit


def _row(fits: list[Record], name: str, kind: str, true: float, censored: float) -> dict[str, Any]:
    intervals = [fit.get("intervals", {}).get(kind, {}) for fit in fits]
    estimate, se = (_column(fits, key, name) for key in ("estimate", "se"))
    lower, upper, corrected = (_column(intervals, k, name) for k in ("lower", "upper", "corrected"))
    fitted, formed = ~np.isnan(estimate), ~np.isnan(lower) & ~np.isnan(upper)
    covers, known = (lower <= true) & (true <= upper), not np.isnan(true)
    effect = name.startswith(("beta[", "dependence[")) and name != "dependence[Intercept]"
    on_boundary = (estimate == 0) & ~formed if name.startswith(TAU) else fitted & np.isnan(se)
    errors = Counter(each["error"] for each in (*fits, *intervals) if "error" in each)
    with np.errstate(invalid="ignore"):
        width = upper - lower
    measures = {
        "bias": mean(estimate - true),
        "empirical_se": standard_deviation(estimate),
        "mean_se": mean(se),
        "coverage": share(covers) if known else _NONE,
        "coverage_given_interval": share(covers[formed]) if known else _NONE,
        "width": mean(width),
        "power": share(formed & ((lower > 0) | (upper < 0))) if effect else _NONE,
        "corrected_bias": mean(corrected - true),
    }
    row: dict[str, Any] = {
        "data_sets": len(fits),
        "failed": int((~fitted).sum()),
        "boundary": int(on_boundary.sum()),
        "no_interval": int((~formed).sum()),
        "warned": sum(bool(fit.get("warnings")) for fit in fits),
        "censored": censored,
        "true": true,
        "mean": mean(estimate)[0],
    }
    for measure, (value, error) in measures.items():
        row |= {measure: value, f"{measure}_mcse": error}
    return row | {"error": errors.most_common(1)[0][0] if errors else ""}


def _column(results: list[Record], key: str, name: str) -> Floats:
    return np.array([float(result.get(key, {}).get(name, np.nan)) for result in results])
