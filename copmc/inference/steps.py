"""A Cox fit's baseline cumulative hazard as a table."""

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.estimation.baseline import Baseline
from copmc.inference.wald import critical_value
from copmc.likelihood.structure import Structure


def baseline_table(
    structure: Structure, steps: Baseline, z: Floats, level: float, df: Floats | None
) -> pd.DataFrame:
    """`structure` has the steps as its margins, and `z` starts with the coefficients."""
    shift = np.zeros(len(z))
    shift[: len(structure.covariates)] = structure.centre / structure.scale
    typical = np.median(df) if df is not None and len(df) else None
    slopes = steps.slopes - shift[:, None]
    error = np.sqrt(steps.residual**2 + ((steps.covariance @ slopes) * slopes).sum(axis=0))
    log_values, reach = steps.log_values - shift @ z, critical_value(level, typical) * error
    times = [margin.knots[:-1] for margin in structure.margins]
    index: pd.Index = pd.Index(np.concatenate(times), name="time")
    if structure.strata:
        strata = np.repeat(structure.strata, [len(part) for part in times])
        index = pd.MultiIndex.from_arrays([strata, index], names=["stratum", "time"])
    with np.errstate(over="ignore"):
        columns = {"estimate": np.exp(log_values), "se": np.exp(log_values) * error}
        columns |= {"lower": np.exp(log_values - reach), "upper": np.exp(log_values + reach)}
    return pd.DataFrame(columns, index=index)
