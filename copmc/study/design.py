"""One cell of a study: the law of its data sets."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from copmc.errors import DataError, whole_number
from copmc.output import plain
from copmc.simulation import simulate
from copmc.study import encoding


@dataclass(frozen=True)
class Design:
    """A named set of arguments for `copmc.simulate`, in a form that can be stored as JSON.

    A *law* is one of SciPy's distributions, frozen or written `{"law": "norm", "scale": 2}`.

    Args:
        name: The design's label in the summary. With the study's seed it fixes the data sets.
        sizes: One size for all clusters, a list of each one's size, or sizes to draw from:
            `range(2, 51)`, which may be written `{"from": 2, "to": 50}`.
        params: The true values, by the names that a fit reports.
        clusters: How many, unless `sizes` lists them.
        copula: A built-in copula.
        margin: A built-in margin, also as `{"name": "piecewise_exponential", "cuts": [1, 2]}`.
        covariates: For each column a law, or a value for each subject.
        cluster_covariates: The same with a draw, or a value, for each cluster.
        formula: The margin's formula. By default every covariate enters it.
        dependence: A formula of cluster covariates for θ.
        censoring: A law of censoring times, or the expected share of censored subjects.
    """

    name: str
    _: KW_ONLY
    sizes: int | range | Sequence[int] | Mapping[str, int]
    params: Mapping[str, float]
    clusters: int | None = None
    copula: Any = "clayton"
    margin: Any = "weibull"
    covariates: Any = None
    cluster_covariates: Any = None
    formula: str | None = None
    dependence: str | None = None
    censoring: Any = None

    def __post_init__(self) -> None:
        encoding.check_name("design", self.name)
        for option in ("formula", "dependence"):
            if not isinstance(getattr(self, option), str | None):
                raise DataError(f'{option}= must be the right side of a formula, such as "x + z".')
        clusters = self.clusters
        stored = {
            "sizes": _encode_sizes(self.sizes),
            "params": _encode_params(self.params),
            "clusters": None if clusters is None else whole_number("clusters", clusters, 1),
            "copula": encoding.encode_copula(self.copula),
            "margin": encoding.encode_margin(self.margin),
            "covariates": _encode_columns("covariates", self.covariates),
            "cluster_covariates": _encode_columns("cluster_covariates", self.cluster_covariates),
            "censoring": self.censoring,
        }
        if isinstance(self.censoring, Real):
            stored["censoring"] = encoding.as_json("censoring=", float(self.censoring))
        elif self.censoring is not None:
            stored["censoring"] = encoding.encode_law("censoring=", self.censoring)
        for option, value in stored.items():
            object.__setattr__(self, option, value)

    def simulate(self, *, random_seed: Any = None) -> pd.DataFrame:
        """One data set from this design."""
        sizes: Any = self.sizes
        if isinstance(sizes, Mapping):
            sizes = range(sizes["from"], sizes["to"] + 1, sizes["step"])
        return simulate(
            sizes=sizes,
            params=self.params,
            clusters=self.clusters,
            copula=self.copula,
            margin=encoding.decode_margin(self.margin),
            covariates={name: _decode(v) for name, v in self.covariates.items()},
            cluster_covariates={name: _decode(v) for name, v in self.cluster_covariates.items()},
            formula=self.formula,
            dependence=self.dependence,
            censoring=_decode(self.censoring),
            random_seed=random_seed,
        )


def _decode(value: Any) -> Any:
    return encoding.decode_law(value) if isinstance(value, Mapping) else value


def _encode_sizes(sizes: Any) -> Any:
    if isinstance(sizes, range) and len(sizes):
        sizes = {"from": min(sizes), "to": max(sizes), "step": abs(sizes.step)}
    if isinstance(sizes, Mapping) and {"from", "to"} <= set(sizes) <= {"from", "to", "step"}:
        least = whole_number("from", sizes["from"], 1)
        most, step = whole_number("to", sizes["to"], least), sizes.get("step", 1)
        return {"from": least, "to": most, "step": whole_number("step", step, 1)}
    if isinstance(sizes, Integral):
        return whole_number("sizes", sizes, 1)
    if isinstance(sizes, list | tuple | np.ndarray | pd.Series) and len(sizes):
        return [whole_number("sizes", size, 1) for size in sizes]
    raise DataError(
        'sizes= must be a whole number, a list of them, or a range such as {"from": 2, "to": 50}.'
    )


def _encode_params(params: Any) -> dict[str, float]:
    if isinstance(params, Mapping | pd.Series):
        values = dict(params.items())
        if all(isinstance(value, Real) for value in values.values()):
            return encoding.as_json("params=", {name: float(v) for name, v in values.items()})
    raise DataError('params= must give a number for each parameter, such as {"theta": 0.5, ...}.')


def _encode_columns(option: str, columns: Any) -> dict[str, Any]:
    if not isinstance(columns, Mapping | pd.DataFrame | None):
        raise DataError(f"{option}= must give a law or a list of values for each column's name.")
    stored = {}
    for name, source in ({} if columns is None else columns).items():
        what = f'The covariate "{plain(name)}"'
        if isinstance(getattr(source, "dtype", None), pd.CategoricalDtype):
            raise DataError(
                f"{what} is categorical, and the order of its levels cannot be stored. Give it "
                "as text, and choose the reference level in formula=."
            )
        listed = isinstance(source, list | tuple | np.ndarray | pd.Series)
        stored[str(name)] = (encoding.as_json if listed else encoding.encode_law)(what, source)
    return stored
