"""What a referee asks of a fit or a posterior: its assumption, absolute effects, and accuracy."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from copmc.arrays import Floats
from copmc.data import SurvivalData
from copmc.errors import DataError, check_level, whole_number
from copmc.inference import proportional, residuals
from copmc.prediction import contrasts, scores
from copmc.results.plotter import Plotter

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Assessor(Plotter):
    def test_proportional_hazards(self, robust: bool = True) -> pd.DataFrame:
        """Score tests that each term's hazard ratio is constant, and `GLOBAL` for all of them.

        The test allows for the clusters. With `robust=False` it takes the subjects to be
        independent, as R's `cox.zph` does, or, where the margins cannot be fitted without the
        clusters, the model to be right.
        """
        prepared = self._data_for("this test")
        return proportional.test(self._description.structure, self._working, prepared, robust)

    def plot_proportional_hazards(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Each hazard ratio over time with a band that allows for the clusters, against the fit's.

        Several covariates divide the space of `ax` into panels, of which the first is returned.
        """
        from copmc.reporting.plots import constancy

        prepared, structure = self._data_for("this plot"), self._description.structure
        columns = proportional.columns_of(structure, prepared.schema, terms, constancy.MOST_PANELS)
        effects = proportional.effects(structure, self._working, prepared, columns, level)
        fitted = self.summary()["estimate"].iloc[structure.beta].set_axis(structure.covariates)
        return constancy.plot(effects, fitted, prepared.schema, level, ax)

    def residuals(self, kind: str = "martingale") -> pd.Series | pd.DataFrame:
        """`"martingale"`, `"deviance"` or `"cox_snell"` residuals, with the index of the data.

        A row that was dropped has NaN. `"schoenfeld"` has a row for each event, and a column for
        each covariate. A posterior's residuals are those at its mean.
        """
        prepared, ensemble = self._data_for("residuals()"), self._ensemble
        staged = getattr(self, "method", None) == "two-stage"
        return residuals.residuals(kind, prepared, ensemble.structure, ensemble.z, staged)

    def contrast(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        times: Any,
        quantity: str = "survival",
        scale: str = "difference",
        *,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean prediction if everyone in the data had the `first` values, against `second`.

        `quantity` is `"survival"` or `"restricted_mean"`, and `scale` is `"difference"` or
        `"ratio"`. The interval allows for the estimates' errors and for the sampled covariates.
        """
        prepared, at = self._data_for("a contrast"), self._times(times)
        settings = first, second
        return contrasts.contrast(self._ensemble, prepared, settings, at, quantity, scale, level)

    def plot_contrast(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        times: Any = None,
        quantity: str = "survival",
        scale: str = "difference",
        *,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """`contrast` with its pointwise band, by default over the follow-up."""
        from copmc.reporting.plots import contrast

        prepared = self._data_for("a contrast")
        times = contrasts.default_times(prepared.data) if times is None else times
        table = self.contrast(first, second, times, quantity, scale, level=level).sort_index()
        return contrast.plot(table, (first, second), quantity, scale, prepared.schema, level, ax)

    def score(self, data: Any = None, times: Any = None) -> pd.DataFrame:
        """The Brier score and the AUC at each time, with Kaplan–Meier weights for censoring.

        The predictions are made at time 0, without cluster mates. `data` are the fit's own by
        default, which flatters it: see `Model.cross_validate`.
        """
        if times is None:
            raise DataError("Give the times at which to score, as in score(times=[12, 36]).")
        return scores.score(self._ensemble, self._scored(data, "score"), self._times(times))

    def concordance(self, data: Any = None) -> float:
        """Harrell's C: how often, within a stratum, the earlier event had the higher risk."""
        return scores.concordance(self._ensemble, self._scored(data, "concordance"))

    def plot_calibration(
        self,
        time: Any,
        data: Any = None,
        *,
        groups: int | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Observed against predicted risk by `time`, in groups of like prediction.

        There are 3 to 10 `groups` by default, with about 20 events or more in each. The bars
        allow for the clusters.
        """
        from copmc.reporting.plots import calibration

        if len(at := self._times(time).to_numpy()) > 1:
            raise DataError("A calibration plot is for one time. Draw one for each.")
        groups = None if groups is None else whole_number("groups", groups, 1, 100)
        observed, level = self._scored(data, "plot_calibration"), check_level(level)
        table = scores.calibration(self._ensemble, observed, at, groups, level)
        return calibration.plot(table, at[0], level, ax)

    @property
    def _working(self) -> Floats:
        """The working vector, without a Cox baseline."""
        z = self._ensemble.z
        return z[len(z) - self._description.structure.size :]

    def _scored(self, data: Any, method: str) -> SurvivalData:
        if data is None:
            return self._data_for(f"{method}() without data").data
        return scores.outcomes(self._description.structure, self._description.schema, data)
