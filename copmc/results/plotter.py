"""The plots of a point fit or a posterior. Matplotlib is imported only when one is drawn."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data.groups import row_groups
from copmc.errors import DataError, check_level
from copmc.inference.goodness import Check
from copmc.prediction import ratios
from copmc.prediction.curves import group_curves
from copmc.progress import Progress
from copmc.results.predictor import Predictor
from copmc.simulation import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plotter(Predictor):
    """Each plot draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes."""

    @abstractmethod
    def _check(self, resamples: int, random_seed: Seed) -> Check:
        """The residual correlations, against those of simulated data."""

    @abstractmethod
    def summary(self, *, level: float = 0.95) -> pd.DataFrame: ...

    @abstractmethod
    def dependence(self, *, level: float = 0.95) -> pd.DataFrame: ...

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

        A frailty is averaged out. Intervals get Turnbull's estimate in place of Kaplan–Meier, and
        recurrent events get their mean number so far, over Nelson–Aalen.
        """
        from copmc.reporting.plots import style, survival

        prepared = self._data_for("the observed curve")
        level = None if level is None else check_level(level)
        column, groups = row_groups(replace(prepared, data=prepared.unsplit), by, style.MOST_SERIES)
        places = np.arange(len(prepared.table))[prepared.table_rows]
        curves = {
            name: group_curves(
                self._ensemble, prepared.data, np.flatnonzero(np.isin(places, rows)), level
            )
            for name, rows in groups.items()
        }
        note = "Averaged over the frailty" * self._description.structure.kind.conditional
        return survival.plot(curves, column, prepared.schema, note, level, ax)

    def plot_forest(
        self,
        *,
        level: float | None = None,
        intervals: pd.DataFrame | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Each covariate's hazard, time or odds ratio, with limits at `level` or from `confint`."""
        from copmc.reporting.plots import forest

        structure = self._description.structure
        if not structure.covariates:
            raise DataError("The model has no covariates, so there are no ratios to plot.")
        effects, limits = self._effects(level, intervals)
        effects = effects.set_axis(list(structure.covariates))
        return forest.plot(effects, structure.ratio, limits, structure.kind.conditional, ax)

    def plot_hazard_ratio(
        self,
        new: Any,
        reference: Any,
        *,
        times: Any = None,
        level: float | None = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """`predict_hazard_ratio` for up to four subjects, and a frailty model's conditional one."""
        from copmc.reporting.plots import ratio

        ensemble, schema, at = self._ensemble, self._description.schema, self._grid(new, times)
        at = at[at > 0] if times is None else at
        averaged, within = self.predict_hazard_ratio(new, reference, at, level=level), None
        if ensemble.structure.kind.conditional:
            arguments = ensemble, schema, new, reference, averaged.index, None
            within = ratios.hazard_ratio(*arguments, averaged=False)
        return ratio.plot(
            averaged, within, schema, not ensemble.structure.margin.parametric, level, ax
        )

    def plot_clusters(
        self,
        data: Any = None,
        *,
        of: str | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The ranking of `cluster_effects`, with one standard deviation of each W on either side.

        A frailty has its interval at `level` instead. Up to 40 clusters are named. Of more than
        200, evenly spaced ranks get a bar.
        """
        from copmc.reporting.plots import clusters

        if not self.dependence()["tau"].any():
            raise DataError(
                "This fit has no dependence, so all clusters are alike and have no ranking."
            )
        table = self._cluster_effects(data, of, level, clusters.MOST_BARS)
        if self._description.schema.inner and (table["sd"] < 1e-3 * table["mean"]).all():
            raise DataError(
                "This fit has no dependence at that level, so its groups are alike and have no "
                "ranking. Name an inner level with of=."
            )
        return clusters.plot(
            table, level if self._description.structure.kind.conditional else None, ax
        )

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
        from copmc.reporting.plots import conditional

        if given is None:
            raise DataError(
                "given= must hold the observed cluster mates, with their times and events."
            )
        if self._description.schema.recurrent:
            raise DataError(
                "This plot is of one event, from time 0. For recurrent events after a history, "
                "use predict_events(new, times, given), whose table has a plot() of its own."
            )
        at = self._grid(new, times)
        marginal = self.predict_survival_function(new, at)
        found = self.predict_survival_function(new, at, given, level=level)
        schema, steps = self._description.schema, not self._description.structure.margin.parametric
        return conditional.plot(marginal, found, schema, steps, level, ax)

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
        from copmc.reporting.plots import residuals

        level = check_level(level)
        with Progress.quiet(not progressbar):
            return residuals.plot(self._check(resamples, random_seed), level, ax)

    def _check_intervals(self, intervals: Any) -> None:
        if not hasattr(self, "confint"):
            raise DataError("A posterior has its own intervals. Leave out intervals=.")
        if not (
            isinstance(intervals, pd.DataFrame)
            and {"method", "level"} <= set(intervals.attrs)
            and set(intervals.index) <= set(self._description.structure.names)
        ):
            raise DataError("intervals= must be a table from this fit's confint().")

    def _effects(
        self, level: float | None, intervals: pd.DataFrame | None
    ) -> tuple[pd.DataFrame, str]:
        beta, posterior = self._description.structure.beta, not hasattr(self, "confint")
        if intervals is None:
            level = 0.95 if level is None else level
            table = self.summary(level=level).iloc[beta][["estimate", "lower", "upper"]]
            return table, f"{100 * level:g}% {'credible' if posterior else 'Wald'}"
        self._check_intervals(intervals)
        if level is not None:
            raise DataError("Give either level= or intervals=, which have a level of their own.")
        table = self.summary().iloc[beta][["estimate"]]
        if not table.index.isin(intervals.index).all():
            raise DataError("intervals= lacks some covariates. Call confint() without parameters=.")
        method = intervals.attrs["method"].replace("wald", "Wald")
        kind = f"{100 * intervals.attrs['level']:g}% {method}"
        return table.join(intervals[["lower", "upper"]]), kind

    def _grid(self, new: Any, times: Any) -> Floats:
        """The times at which to draw a few new subjects."""
        from copmc.reporting.plots.style import MOST_SUBJECTS

        if (count := self.predict_survival_function(new, 0).shape[1]) > MOST_SUBJECTS:
            raise DataError(
                f"There are {count:,} new subjects, and this plot can tell {MOST_SUBJECTS} apart. "
                "Choose some of their rows."
            )
        return self._default_times(new) if times is None else np.unique(self._times(times))

    def _default_times(self, new: Any) -> Floats:
        """The follow-up or, where that is unknown, until nine in ten have failed."""
        margins = self._ensemble.structure.margins
        if not margins[0].parametric:
            end = min(margin.knots[-1] for margin in margins)
            knots = np.concatenate([margin.knots for margin in margins])
            if len(knots) <= 400:
                return np.unique(np.append(knots, 0.0).clip(max=end))
        elif self._prepared is not None:
            end = self._prepared.data.time.max()
        else:
            end = min(self.predict_quantile(new, 0.9).to_numpy().max(), 10 * margins[0].unit)
        return np.linspace(0, end, 201)
