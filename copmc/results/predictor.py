"""The predictions of a point fit or a posterior."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import pandas as pd

from copmc.data import Prepared, encode
from copmc.errors import DataError
from copmc.estimation.records import Description
from copmc.inference.ensemble import Ensemble
from copmc.prediction import effects, quantities, ratios, tables
from copmc.prediction.knowledge import Knowledge
from copmc.prediction.mates import require_levels
from copmc.prediction.times import numbers


class Predictor(ABC):
    """The predictions share their arguments.

    `new` holds the subjects' covariates: a data frame, a path or a dict. `given` holds observed
    cluster mates with their times and events. If both have the cluster column they are matched by
    it, and otherwise all given rows are mates of each new subject. `survived` is a time, or one
    for each subject, up to which they are known to be free of the event.

    A frailty model predicts for the population, unless it is `given` mates or a `frailty`: one
    positive number, or one for each subject. For recurrent events, `given` is the cluster's
    history, and the predictions are of the next event after its end.

    The result has a column for each subject. With `level`, it has three blocks of such columns:
    `result["estimate"]`, `result["lower"]` and `result["upper"]`.
    """

    _description: Description
    _prepared: Prepared | None

    @property
    @abstractmethod
    def _ensemble(self) -> Ensemble: ...

    def _data_for(self, purpose: str) -> Prepared:
        if self._prepared is None:
            raise DataError(f"A loaded fit holds no data, and {purpose} needs them. Fit the model.")
        return self._prepared

    def _times(self, times: Any) -> pd.Index:
        values = numbers("times", times, self._description.schema)
        if values.ndim != 1:
            raise DataError("times must be one time or a flat list of them.")
        return pd.Index(values, name="time")

    def _predict(self, quantity: tables.Quantity, *arguments: Any) -> pd.DataFrame:
        return tables.predict(self._ensemble, self._description.schema, quantity, *arguments)

    def predict_survival_function(
        self,
        new: Any,
        times: Any,
        given: Any = None,
        *,
        survived: Any = None,
        frailty: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """P(T > t), as times by subjects."""
        return self._predict(
            quantities.survival, new, self._times(times), Knowledge(given, survived, frailty), level
        )

    def predict_hazard(
        self,
        new: Any,
        times: Any,
        given: Any = None,
        *,
        frailty: Any = None,
        level: float | None = None,
        bandwidth: float | None = None,
    ) -> pd.DataFrame:
        """The hazard rate or, with `bandwidth`, its average within that distance of each time.

        A Cox margin has only the average. The rate at time 0 is its limit, which may be infinite.
        """
        at, margin = self._times(times), self._description.structure.margin
        if bandwidth is not None:
            width = numbers("bandwidth=", bandwidth, self._description.schema)
            if width.size > 1 or not width.all():
                raise DataError("bandwidth= must be one positive time.")
            bandwidth = width.item()
        if bandwidth is None and not margin.parametric:
            raise DataError(
                "A Cox baseline is a step function, so its hazard exists only as an average. "
                'Give bandwidth=, the time to average over on each side, or use margin="spline".'
            )
        return self._predict(
            partial(quantities.hazard, bandwidth=bandwidth),
            new,
            at,
            Knowledge(given, None, frailty),
            level,
        )

    def predict_quantile(
        self,
        new: Any,
        q: Any = 0.5,
        given: Any = None,
        *,
        survived: Any = None,
        frailty: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The time by which the event has happened with probability q. By default the median."""
        values = numbers("q", q)
        if values.ndim != 1 or not ((values > 0) & (values < 1)).all():
            raise DataError("q must be probabilities between 0 and 1, such as 0.5 for the median.")
        at = pd.Index(values, name="q")
        return self._predict(
            quantities.quantile, new, at, Knowledge(given, survived, frailty), level
        )

    def predict_restricted_mean(
        self,
        new: Any,
        times: Any,
        given: Any = None,
        *,
        survived: Any = None,
        frailty: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """E min(T, t): the expected time free of the event from 0 up to each horizon t."""
        at, margins = self._times(times), self._ensemble.structure.margins
        nodes = 1_000 + sum(len(margin.knots) for margin in margins)
        return self._predict(
            quantities.restricted_mean, new, at, Knowledge(given, survived, frailty), level, nodes
        )

    def predict_events(
        self,
        new: Any,
        times: Any,
        given: Any = None,
        *,
        survived: Any = None,
        frailty: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The expected number of recurrent events by each time, if at risk throughout.

        It counts from the end of the history `given`, or from `survived`, or else from time 0.
        """
        if not self._description.schema.recurrent:
            raise DataError(
                "In this model a subject has one event at most, whose chance follows from "
                "predict_survival_function. For recurrent events, fit frailty= with start=."
            )
        known = Knowledge(given, survived, frailty)
        return self._predict(quantities.events, new, self._times(times), known, level)

    def predict_hazard_ratio(
        self, new: Any, reference: Any, times: Any, *, level: float | None = None
    ) -> pd.DataFrame:
        """The population-averaged hazard of each new subject over that of one `reference` subject.

        Under a frailty it is not exp(β), which is conditional on the cluster: the frail have their
        events first, and sooner where the hazard is higher. For recurrent events, it is the ratio
        for the first of them.
        """
        schema, at = self._description.schema, self._times(times)
        return ratios.hazard_ratio(self._ensemble, schema, new, reference, at, level)

    def predict_joint_survival(
        self, new: Any, times: Any, *, frailty: Any = None, level: float | None = None
    ) -> pd.DataFrame:
        """The chance that all of a cluster's subjects survive, as times by clusters.

        Without the cluster column, `new` is one cluster. `times` is a list of common times, or
        has rows with a time for each subject.
        """
        schema = self._description.schema
        return tables.joint_survival(self._ensemble, schema, new, times, frailty, level)

    def cluster_effects(
        self, data: Any = None, *, of: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each cluster's expected mixing variable W given its outcomes, from the highest risk down.

        `sd` is how uncertain W itself remains, which is what limits a ranking. Under a copula,
        `lower` and `upper` bound its `mean` for the uncertainty of the parameters. A frailty is a
        hazard ratio against a cluster of frailty 1, and they bound that ratio itself.

        `data` are the fit's own by default. `of` names a level of nested clusters, by default the
        outermost.
        """
        return self._cluster_effects(data, of, level)

    def _cluster_effects(
        self, data: Any, of: str | None, level: float, most_intervals: int | None = None
    ) -> pd.DataFrame:
        schema = self._description.schema
        if data is None:
            observed = self._data_for("cluster_effects() without data").data
        else:
            require_levels(schema, encoded := encode(schema, data, outcomes=True), "data")
            observed = encoded.data
        return effects.cluster_effects(self._ensemble, schema, observed, of, level, most_intervals)
