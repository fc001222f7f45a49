"""The robust estimates that stand beside intervals in doubt."""

import numpy as np
import pandas as pd

from copmc.estimation.fallback import Fallback
from copmc.inference.wald import critical_value
from copmc.likelihood.structure import Structure


def safer_summary(structure: Structure, safer: Fallback, level: float) -> pd.DataFrame:
    """Each β with its error, degrees of freedom and limits."""
    reach = critical_value(level, safer.df) * safer.se
    columns = {"estimate": safer.beta, "se": safer.se, "df": safer.df}
    columns |= {"lower": safer.beta - reach, "upper": safer.beta + reach}
    return pd.DataFrame(columns, index=structure.names[structure.beta])


def narrower(robust: pd.DataFrame, own: pd.DataFrame) -> np.ndarray:
    """Where the robust interval is visibly the shorter, which a reader may take for comfort."""
    widths = [(table["upper"] - table["lower"]).reindex(robust.index) for table in (robust, own)]
    return (widths[0] < 0.99 * widths[1]).to_numpy()
