"""What `copmc fit --json` holds."""

from typing import Any

import numpy as np
import pandas as pd

from copmc.inference.dependence import carried_to_tau
from copmc.reporting.formatting import Report
from copmc.reporting.safer import safer_summary
from copmc.results.fit import Fit
from copmc.version import __version__


def fit_record(fit: Fit, intervals: pd.DataFrame, report: Report) -> dict[str, Any]:
    structure, level = fit._description.structure, intervals.attrs["level"]
    tau, frailty = fit.kendall_tau, structure.kind.options["frailty"]
    ratios = pd.concat([fit.params, intervals[["lower", "upper"]]], axis=1).iloc[structure.beta]
    with np.errstate(over="ignore"):
        ratios = np.exp(ratios).set_axis(list(structure.covariates))
    return {
        "version": __version__,
        "copula": None if frailty else structure.copula.name,
        "frailty": frailty,
        "margin": structure.margin.name,
        "method": fit.method,
        "variance": fit.variance,
        "penalised": fit._estimate.penalised,
        "counts": fit._description.counts,
        "params": fit.params.to_dict(),
        "se": fit.se.to_dict(),
        "df": fit.df.to_dict(),
        "intervals": {"method": intervals.attrs["method"], "level": level, **intervals.to_dict()},
        "p_values": fit.summary()["p_value"].dropna().to_dict(),
        structure.ratio.replace(" ", "_") + "s": ratios.to_dict(),
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "kendall_tau": tau.to_dict() if isinstance(tau, pd.Series) else tau,
        "kendall_tau_interval": _tau_interval(fit, intervals, level),
        "checks": {
            check.name: {key: getattr(check, key) for key in ("statistic", "limit", "passed")}
            for check in fit._estimate.checks
        },
        "robust": _robust(fit, intervals, level),
        "notes": report.notes,
        "warnings": report.warnings,
    }


def _robust(fit: Fit, intervals: pd.DataFrame, level: float) -> dict[str, Any] | None:
    """The intervals for β that the report sets beside these."""
    if (safer := fit._beside(intervals)) is None:
        return None
    table = safer_summary(fit._description.structure, safer, level)
    return {"method": safer.method} | {name: table[name].to_dict() for name in table}


def _tau_interval(fit: Fit, intervals: pd.DataFrame, level: float) -> dict[str, Any]:
    """As in the report: θ's own interval carried over where θ alone fixes τ, and else Wald's."""
    structure, method = fit._description.structure, intervals.attrs["method"]
    table = fit.dependence(level=level)
    ends = None if method == "wald" else carried_to_tau(structure, intervals)
    if ends is None:
        method, ends = "wald", table[["tau_lower", "tau_upper"]].to_numpy().T
    several = structure.dependence or structure.kind.levels
    lower, upper = (
        dict(zip(table.index, end, strict=True)) if several else end[0] for end in ends.tolist()
    )
    return {"method": method, "lower": lower, "upper": upper}
