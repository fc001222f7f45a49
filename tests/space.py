"""The space of models: small data sets of every kind, and the arguments that describe them.

Every data set comes from a Weibull model in which `z` has the coefficient 0.6 and `x` has none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

import copmc
from copmc.likelihood.frailty import LAWS
from tests.examples import ASSOCIATION

BETA = 0.6
KINDS = {
    "copula": list(copmc.copulas.FAMILIES),
    "frailty": list(LAWS),
    "nested": ["clayton", "gumbel"],
}
_NESTED = {"clayton": (0.6, 1.8), "gumbel": (0.8, 0.5)}
#: The arguments of `Model` that each option adds.
OPTIONS = {
    "visits": {"time": None, "event": None, "lower": "lower", "upper": "upper"},
    "resolution": {"resolution": 0.5},
    "entry": {"entry": "entry"},
    "time-varying": {"start": "start", "subject": "subject"},
    "recurrent": {"start": "start"},
    "weights": {"weights": "count"},
    "sampling weights": {"sampling_weights": "survey"},
    "subjects' weights": {"sampling_weights": "own"},
    "strata": {"strata": "kind"},
    "eventless stratum": {"strata": "site"},
    "dependence": {"dependence": "kind"},
    "trend": {"dependence": "height"},
    "effect cuts": {"effect_cuts": {"z": [5]}},
    "cure": {"cure": "1"},
    "cure formula": {"cure": "x"},
    "no covariates": {"covariates": None},
}


@dataclass(frozen=True)
class Case:
    kind: str = "copula"
    family: str = "clayton"
    margin: str = "weibull"
    options: tuple[str, ...] = ()
    seed: int = 0
    clusters: int = 60

    @cached_property
    def arguments(self):
        found = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z + x"}
        found["frailty" if self.kind == "frailty" else "copula"] = self.family
        found["margin"] = self.margin
        if self.margin == "piecewise_exponential":
            found["margin"] = copmc.margins.PiecewiseExponential(pieces=4)
        if self.kind == "nested":
            found["cluster"] = ["cluster", "inner"]
        for option in self.options:
            found |= OPTIONS[option]
        return found

    def model(self):
        return copmc.Model(self.data, **self.arguments)

    @cached_property
    def complete(self):
        """The true times, before any censoring, truncation or rounding."""
        design = {"sizes": range(1, 6), "copula": self.family}
        params = ASSOCIATION.get(self.family)
        if self.kind == "nested":
            design |= {"sizes": range(1, 4), "subclusters": {"inner": range(1, 4)}}
            thetas = _NESTED[self.family]
            params = dict(zip(["theta[cluster]", "theta[inner]"], thetas, strict=True))
        if self.kind == "frailty" or "recurrent" in self.options:
            law = self.family if self.kind == "frailty" else "gamma"
            design, params = {"sizes": range(1, 6), "frailty": law}, ASSOCIATION[LAWS[law].name]
        if "recurrent" in self.options:
            # A law with a mean keeps the number of events small.
            law = {"frailty": "gamma"} if law == "positive_stable" else {}
            design |= {"sizes": 1, "recurrent": True, "censoring": stats.uniform(8, 8)} | law
        data = copmc.simulate(
            **design,
            clusters=self.clusters,
            params={"lambda": 0.05, "rho": 1.4, "beta[z]": BETA} | params,
            covariates={"z": stats.bernoulli(0.5)},
            random_seed=self.seed,
        )
        if "cure" in self.arguments and "recurrent" not in self.options:
            # The latest times become "never", which keeps the copula.
            data["time"] = data["time"].mask(data["time"] > data["time"].quantile(0.75), np.inf)
        return data

    @cached_property
    def data(self):
        rng, data = np.random.default_rng(self.seed), self.complete.copy()
        cluster, rows = data["cluster"].to_numpy(), len(data)

        def by_cluster(values):
            return values[cluster - 1]

        data["x"], data["own"] = rng.normal(size=rows), rng.uniform(1, 3, rows)
        data["kind"] = np.where(cluster % 2, "a", "b")
        data["site"] = np.where(cluster % 15, "a", "none")
        data["count"], data["height"] = 1 + (cluster % 3 == 0), cluster % 7
        data["survey"] = by_cluster(rng.uniform(10, 30, self.clusters))
        data["entry"] = rng.uniform(0, 1, rows) * (rng.random(rows) < 0.5)
        if "inner" not in data:
            data["inner"] = 1 + np.arange(rows) % 2
        if "recurrent" not in self.options:
            end = rng.uniform(4, 60 if "cure" in self.arguments else 30, rows)
            data["event"], data["time"] = (data["time"] <= end) * 1, data["time"].clip(upper=end)
        if "eventless stratum" in self.options:
            data.loc[data["site"] == "none", "event"] = 0
        if "entry" in self.options and "recurrent" not in self.options:
            data = data[(data["time"] > data["entry"]).groupby(cluster).transform("all")].copy()
        if "resolution" in self.options:
            for column in {"time", "start"} & set(data):
                data[column] = np.ceil(2 * data[column]) / 2
            data = data[data["time"] > data.get("start", 0)].copy()
        if "visits" in self.options:
            gap = rng.uniform(1.5, 3, self.clusters)[data["cluster"] - 1]
            before = (np.ceil(data["time"] / gap) - 1) * gap
            data["lower"] = np.where(data["event"], before, data["time"])
            data["upper"] = np.where(data["event"], before + gap, np.inf)
            if "entry" in self.options:
                data["lower"] = data["lower"].clip(lower=data["entry"])
        if "time-varying" in self.options:
            cut = data["time"] * rng.uniform(0.1, 0.9, len(data))
            data["subject"] = np.arange(len(data))
            first = data.assign(start=0.0, time=cut, event=0, x=rng.normal(size=len(data)))
            data = pd.concat([first, data.assign(start=cut)])
        # Nothing may rest on the order of the rows, or on a plain index.
        return data.sample(frac=1, random_state=rng).set_axis(np.arange(len(data))[::-1] + 100)

    @property
    def new(self):
        """Two subjects to predict for, who differ in `z` alone."""
        return pd.DataFrame({"z": [0, 1], "x": 0.0, "kind": "a", "site": "a", "height": 3})

    @property
    def mates(self):
        """One cluster as it was observed, and the two subjects as members of it."""
        data = self.data
        found = data[(data["kind"] == "a") & (data["site"] == "a")]
        rows = found[found["cluster"] == found["cluster"].min()].assign(height=3)
        if "recurrent" in self.options:
            rows = rows[rows["start"] < 4].assign(time=rows["time"].clip(upper=4))
        return self.new.assign(**rows[["cluster", "inner"]].iloc[0]), rows
