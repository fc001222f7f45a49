"""A posterior that predicts, plots and saves like a point fit."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data import Prepared
from copmc.errors import check_level, whole_number
from copmc.estimation.records import Description
from copmc.inference import goodness
from copmc.inference.dependence import dependence_table
from copmc.inference.ensemble import Draws, thinned
from copmc.inference.hypotheses import TestResult
from copmc.likelihood.structure import Structure
from copmc.output import PathLike
from copmc.prediction.replicated import replicated_curves
from copmc.progress import Progress
from copmc.reporting.report import Report, posterior_report
from copmc.results.result import Result
from copmc.simulation import Seed, seed_sequence
from copmc.storage import saving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREDICTION_DRAWS = 1_000


class PosteriorFit(Result):
    """Posterior draws, from `Model.posterior_fit` or `copmc.load`.

    Predictions are posterior means (medians for quantiles) with equal-tailed intervals, over at
    most 1,000 evenly spaced draws.
    """

    def __init__(
        self,
        description: Description,
        draws: Floats,
        warnings: tuple[str, ...],
        prepared: Prepared | None,
    ) -> None:
        self._description, self._draws, self._prepared = description, draws, prepared
        self._warnings = warnings

    @classmethod
    def _of(
        cls, prepared: Prepared, structure: Structure, chains: Floats, attrs: Mapping[Any, Any]
    ) -> "PosteriorFit":
        said = tuple(str(attrs.get("warnings", "")).splitlines())
        return cls(Description.of(prepared, structure), np.vstack(list(chains)), said, prepared)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each `FitWarning` that the sampler gave."""
        return self._warnings

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Posterior means, deviations and equal-tailed intervals, with exp of each β's."""
        structure, tail = self._description.structure, (1 - check_level(level)) / 2
        values = structure.constrain(structure.unconstrained(self._draws))
        rows = [
            values.mean(0),
            values.std(0, ddof=1),
            *np.quantile(values, [tail, 1 - tail], axis=0),
        ]
        table = pd.DataFrame(
            rows, index=["estimate", "sd", "lower", "upper"], columns=structure.names
        )
        return self._with_ratios(table.T)

    def dependence(self, *, level: float = 0.95) -> pd.DataFrame:
        """θ and Kendall's τ with their intervals, in a row for each group or level."""
        return dependence_table(
            self._description, Draws(self._description.structure, self._draws), level
        )

    def test_fit(self, *, resamples: int = 499, random_seed: Seed = None) -> TestResult:
        """A posterior predictive check of the copula. Its p-value is conservative."""
        return self._check(resamples, random_seed).result

    def plot_predictive(
        self,
        *,
        draws: int = 200,
        level: float = 0.95,
        random_seed: Seed = None,
        progressbar: bool = True,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The data's Kaplan–Meier curve, against those of data simulated under this many draws.

        The simulated data have the same weights, delayed entry and censoring. Intervals get
        Turnbull's curve, and recurrent events Nelson and Aalen's.
        """
        from copmc.reporting.plots import predictive

        prepared, level = self._data_for("this check"), check_level(level)
        some, seed = (
            thinned(self._draws, whole_number("draws", draws, 2)),
            seed_sequence(random_seed),
        )
        with Progress.quiet(not progressbar):
            curves = replicated_curves(self._description.structure, prepared.data, some, seed)
        return predictive.plot(curves, prepared.schema, level, ax)

    def save(self, path: PathLike) -> None:
        """Write a JSON file that `copmc.load` reads. It predicts alike and holds no subject."""
        source = None if self._prepared is None else self._prepared.source
        saving.save_posterior(path, source, self._description, self._draws, self.warnings)

    def _report(self) -> Report:
        return posterior_report(
            self._description, self.summary(), self.dependence(), len(self._draws), self.warnings
        )

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    @cached_property
    def _ensemble(self) -> Draws:
        return Draws(self._description.structure, thinned(self._draws, _PREDICTION_DRAWS))

    def _check(self, resamples: int, random_seed: Seed) -> goodness.Check:
        data, structure = self._data_for("this check").data, self._description.structure
        draws = thinned(self._draws, whole_number("resamples", resamples, 19))
        return goodness.check_posterior(structure, data, draws, seed_sequence(random_seed))
