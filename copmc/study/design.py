"""One cell of a study: the law of its data sets."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from copmc.errors import DataError, by_name, whole_number
from copmc.likelihood.kind import Kind
from copmc.likelihood.kinds import choose
from copmc.output import plain
from copmc.simulation import simulate
from copmc.simulation.design import DEFAULT_COPULA, stated_kind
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
        frailty: The law of a shared frailty, in place of `copula`.
        subclusters: For each inner level, from the outside in, its column's name and how many of
            its groups each group outside holds, written like `sizes`.
        visits: A list of times, one number for even gaps, or a law of the gaps.
        max_visits: The most visits.
        recurrent: With a frailty, whether events recur until censoring.
    """

    name: str
    _: KW_ONLY
    sizes: int | range | Sequence[int] | Mapping[str, int]
    params: Mapping[str, float]
    clusters: int | None = None
    copula: Any = DEFAULT_COPULA
    margin: Any = "weibull"
    covariates: Any = None
    cluster_covariates: Any = None
    formula: str | None = None
    dependence: str | None = None
    censoring: Any = None
    frailty: str | None = None
    subclusters: Any = None
    visits: Any = None
    max_visits: int | None = None
    recurrent: bool = False

    def __post_init__(self) -> None:
        encoding.check_name("design", self.name)
        for option in ("formula", "dependence"):
            if not isinstance(getattr(self, option), str | None):
                raise DataError(f'{option}= must be the right side of a formula, such as "x + z".')
        if not isinstance(self.recurrent, bool):
            raise DataError("recurrent= must be true or false.")
        inner = by_name("subclusters=", {} if self.subclusters is None else self.subclusters)
        copula = DEFAULT_COPULA if self.copula is None else self.copula
        kind = stated_kind(copula, self.frailty, ["cluster", *map(str, inner)])
        frailty, clusters, most = kind.options["frailty"], self.clusters, self.max_visits
        stored = {
            "sizes": _encode_sizes(self.sizes),
            "params": _encode_params(self.params),
            "clusters": None if clusters is None else whole_number("clusters", clusters, 1),
            "copula": None if frailty else encoding.encode_copula(kind.copula),
            "frailty": frailty,
            "subclusters": {str(name): _encode_sizes(sizes) for name, sizes in inner.items()},
            "margin": encoding.encode_margin(self.margin),
            "covariates": _encode_columns("covariates", self.covariates),
            "cluster_covariates": _encode_columns("cluster_covariates", self.cluster_covariates),
            "censoring": _encode_number_or_law("censoring=", self.censoring),
            "visits": _encode_visits(self.visits),
            "max_visits": None if most is None else whole_number("max_visits", most, 1),
        }
        for option, value in stored.items():
            object.__setattr__(self, option, value)

    @property
    def _columns(self) -> tuple[str, ...]:
        return ("cluster", *self.subclusters)

    @property
    def _kind(self) -> Kind:
        return choose(self.copula, self.frailty, self._columns)

    def simulate(self, *, random_seed: Any = None) -> pd.DataFrame:
        """One data set from this design."""
        return simulate(
            sizes=_decode_sizes(self.sizes),
            params=self.params,
            clusters=self.clusters,
            copula=self.copula or DEFAULT_COPULA,
            margin=encoding.decode_margin(self.margin),
            covariates={name: _decode(v) for name, v in self.covariates.items()},
            cluster_covariates={name: _decode(v) for name, v in self.cluster_covariates.items()},
            formula=self.formula,
            dependence=self.dependence,
            censoring=_decode(self.censoring),
            frailty=self.frailty,
            subclusters={name: _decode_sizes(sizes) for name, sizes in self.subclusters.items()},
            visits=_decode(self.visits),
            max_visits=self.max_visits,
            recurrent=self.recurrent,
            random_seed=random_seed,
        )


def _decode(value: Any) -> Any:
    return encoding.decode_law(value) if isinstance(value, Mapping) else value


def _decode_sizes(sizes: Any) -> Any:
    if isinstance(sizes, Mapping):
        return range(sizes["from"], sizes["to"] + 1, sizes["step"])
    return sizes


def _encode_number_or_law(what: str, value: Any) -> Any:
    if isinstance(value, Real):
        return encoding.as_json(what, float(value))
    return None if value is None else encoding.encode_law(what, value)


def _encode_visits(visits: Any) -> Any:
    if isinstance(visits, list | tuple | range | np.ndarray | pd.Series):
        return encoding.as_json("visits=", list(visits))
    return _encode_number_or_law("visits=", visits)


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
