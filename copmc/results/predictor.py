"""What a point fit and a posterior can both do: predict, rank, plot and save."""

from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copmc.data import Prepared, encode
from copmc.errors import DataError, check_level
from copmc.output import PathLike
from copmc.progress import Progress
from copmc.results import predictions, quantities
from copmc.results.ensemble import Ensemble
from copmc.results.goodness import Check
from copmc.results.layout import Report
from copmc.results.records import Description
from copmc.simulation import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Predictor(ABC):
    """The predictions share their arguments.

    `new` holds the subjects' covariates: a data frame, a path or a dict. `given` holds observed
    cluster mates with their times and events. If both have the cluster column they are matched by
    it, and otherwise all given rows are mates of each new subject. `survived` is a time, or one
    for each subject, up to which they are known to be free of the event.

    The result has a column for each subject. With `level`, it has three blocks of such columns:
    `result["estimate"]`, `result["lower"]` and `result["upper"]`.

    Each plot draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes.
    """

    _description: Description
    _prepared: Prepared | None

    @property
    @abstractmethod
    def _ensemble(self) -> Ensemble: ...

    @abstractmethod
    def _check(self, resamples: int, random_seed: Seed) -> Check:
        """The residual correlations, against those of simulated data."""

    @abstractmethod
    def summary(self, *, level: float = 0.95) -> pd.DataFrame: ...

    @abstractmethod
    def dependence(self, *, level: float = 0.95) -> pd.DataFrame: ...

    @abstractmethod
    def _report(self) -> Report: ...

    def _data_for(self, purpose: str) -> Prepared:
        if self._prepared is None:
            raise DataError(f"A loaded fit holds no data, and {purpose} needs them. Fit the model.")
        return self._prepared

    def _times(self, times: Any) -> pd.Index:
        values = predictions.numbers("times", times, self._description.schema)
        if values.ndim != 1:
            raise DataError("times must be one time or a flat list of them.")
        return pd.Index(values, name="time")

    def _predict(self, quantity: predictions.Quantity, *arguments: Any) -> pd.DataFrame:
        return predictions.predict(self._ensemble, self._description.schema, quantity, *arguments)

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
            width = predictions.numbers("bandwidth=", bandwidth, self._description.schema)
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
        values = predictions.numbers("q", q)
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
        return predictions.joint_survival(
            self._ensemble, self._description.schema, new, times, level
        )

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
        return predictions.cluster_effects(self._ensemble, schema, observed, level)

    def plot_survival(
        self, *, by: Any = None, level: float | None = 0.95, ax: "Axes | None" = None
    ) -> "Axes":
        """Fitted survival with its pointwise band, over the Kaplan–Meier curve.

        `by` names a column of the model, or holds a label for each row of the data, in their order.
        The fitted curve is the weighted mean over a group's subjects, each in its own stratum.
        Of more than 1,000 kinds of subject, it takes a systematic sample.

        With counting-process rows or delayed entry, Kaplan–Meier estimates no such mean. The curve
        then accumulates the mean fitted hazard of those at risk, given that their clusters
        survived to entry. That checks the fit, but is not the marginal survival.
        """
        from copmc.results.plots import survival

        prepared = self._data_for("a Kaplan-Meier curve")
        return survival.plot(self._ensemble, prepared, by, level, ax)

    def plot_forest(
        self,
        *,
        level: float | None = None,
        intervals: pd.DataFrame | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Each covariate's hazard or time ratio, with limits at `level` or from `confint`."""
        from copmc.results.plots import forest

        return forest.plot(self, level, intervals, ax)

    def plot_clusters(self, data: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """The ranking of `cluster_effects`, with one standard deviation of each W on either side.

        Up to 40 clusters are named. Of more than 200, evenly spaced ranks get a bar.
        """
        from copmc.results.plots import clusters

        return clusters.plot(self, data, ax)

    def plot_conditional(
        self,
        new: Any,
        given: Any,
        *,
        times: Any = None,
        level: float | None = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Up to four subjects' survival given their mates, against their marginal survival."""
        from copmc.results.plots import conditional

        return conditional.plot(self, new, given, times, level, ax)

    def plot_residuals(
        self,
        *,
        resamples: int = 199,
        random_seed: Seed = None,
        level: float = 0.95,
        progressbar: bool = True,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The correlation of mates' residuals, early to late, against data simulated from the fit.

        This is the evidence behind `test_fit`. Data that lie above the envelope early and below it
        late call for a copula like Gumbel's, and the reverse for one like Clayton's.
        """
        from copmc.results.plots import residuals

        level = check_level(level)
        with Progress.quiet(not progressbar):
            return residuals.plot(self._check(resamples, random_seed), level, ax)

    def write_report(self, path: PathLike, *, intervals: pd.DataFrame | None = None) -> None:
        """Write one self-contained HTML page with the tables and the plots that apply.

        `intervals` from a point fit's `confint` replace the Wald intervals.
        """
        from copmc.results.page import write_page

        if intervals is not None:
            self._check_intervals(intervals)
        report = self._report(*([] if intervals is None else [intervals]))
        write_page(self, path, report, intervals)

    def _check_intervals(self, intervals: Any) -> None:
        if not hasattr(self, "confint"):
            raise DataError("A posterior has its own intervals. Leave out intervals=.")
        if not (
            isinstance(intervals, pd.DataFrame)
            and {"method", "level"} <= set(intervals.attrs)
            and set(intervals.index) <= set(self._description.structure.names)
        ):
            raise DataError("intervals= must be a table from this fit's confint().")

    def _with_ratios(self, table: pd.DataFrame) -> pd.DataFrame:
        """A summary with exp(β) and its limits beside each β."""
        structure = self._description.structure
        name = "hazard_ratio" if structure.margin.proportional else "time_ratio"
        with np.errstate(over="ignore"):
            ratios = np.exp(table.iloc[structure.beta][["estimate", "lower", "upper"]])
        return table.join(ratios.set_axis([name, f"{name}_lower", f"{name}_upper"], axis=1))
