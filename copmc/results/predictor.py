"""The predictions of a point fit or a posterior."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import pandas as pd

from copmc.data import Prepared, encode
from copmc.errors import DataError
from copmc.estimation.records import Description
from copmc.inference.ensemble import Ensemble
from copmc.prediction import quantities, tables


class Predictor(ABC):
    """The predictions share their arguments.

    `new` holds the subjects' covariates: a data frame, a path or a dict. `given` holds observed
    cluster mates with their times and events. If both have the cluster column they are matched by
    it, and otherwise all given rows are mates of each new subject. `survived` is a time, or one
    for each subject, up to which they are known to be free of the event.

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
        values = tables.numbers("times", times, self._description.schema)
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
        level: float | None = None,
    ) -> pd.DataFrame:
        """P(T > t), as times by subjects."""
        return self._predict(quantities.survival, new, self._times(times), given, survived, level)

    def predict_hazard(
        self,
        new: Any,
        times: Any,
        given: Any = None,
        *,
        level: float | None = None,
        bandwidth: float | None = None,
    ) -> pd.DataFrame:
        """The hazard rate or, with `bandwidth`, its average within that distance of each time.

        A Cox margin has only the average.
        """
        at, margin = self._times(times), self._description.structure.margin
        if bandwidth is not None:
            width = tables.numbers("bandwidth=", bandwidth, self._description.schema)
            if width.size > 1 or not width.all():
                raise DataError("bandwidth= must be one positive time.")
            bandwidth = width.item()
        if bandwidth is None and not margin.parametric:
            raise DataError(
                "A Cox baseline is a step function, so its hazard exists only as an average. "
                'Give bandwidth=, the time to average over on each side, or use margin="spline".'
            )
        if bandwidth is None and not margin.allows_event_at_zero and at.min() == 0:
            raise DataError("This margin's hazard at time 0 is 0 or infinite. Give positive times.")
        return self._predict(
            partial(quantities.hazard, bandwidth=bandwidth), new, at, given, None, level
        )

    def predict_quantile(
        self,
        new: Any,
        q: Any = 0.5,
        given: Any = None,
        *,
        survived: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The time by which the event has happened with probability q. By default the median."""
        values = tables.numbers("q", q)
        if values.ndim != 1 or not ((values > 0) & (values < 1)).all():
            raise DataError("q must be probabilities between 0 and 1, such as 0.5 for the median.")
        at = pd.Index(values, name="q")
        return self._predict(quantities.quantile, new, at, given, survived, level)

    def predict_restricted_mean(
        self,
        new: Any,
        times: Any,
        given: Any = None,
        *,
        survived: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """E min(T, t): the expected time free of the event from 0 up to each horizon t."""
        at, margins = self._times(times), self._ensemble.structure.margins
        nodes = 1_000 + sum(len(margin.knots) for margin in margins)
        return self._predict(quantities.restricted_mean, new, at, given, survived, level, nodes)

    def predict_joint_survival(
        self, new: Any, times: Any, *, level: float | None = None
    ) -> pd.DataFrame:
        """The chance that all of a cluster's subjects survive, as times by clusters.

        Without the cluster column, `new` is one cluster. `times` is a list of common times, or
        has rows with a time for each subject.
        """
        return tables.joint_survival(self._ensemble, self._description.schema, new, times, level)

    def cluster_effects(self, data: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each cluster's expected mixing variable W given its outcomes, from the highest risk down.

        `sd` is how uncertain W itself remains, which is what limits a ranking. `lower` and `upper`
        bound its `mean` for the uncertainty of the parameters. `data` are the fit's own by default.
        """
        schema = self._description.schema
        if data is None:
            observed = self._data_for("cluster_effects() without data").data
        else:
            observed = encode(schema, data, outcomes=True).data
        return tables.cluster_effects(self._ensemble, schema, observed, level)
