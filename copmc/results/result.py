"""What a point fit and a posterior can both do: predict, plot and report."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from copmc.errors import ConvergenceError, DataError, FitWarning
from copmc.estimation.fallback import Fallback
from copmc.output import PathLike, atomic_path, check_output
from copmc.reporting import findings
from copmc.reporting.answer import Account, answer, gloss
from copmc.reporting.formatting import Report
from copmc.reporting.methods import methods
from copmc.reporting.page import Words, page
from copmc.results.assessor import Assessor


class Result(Assessor):
    @abstractmethod
    def _report(self) -> Report: ...

    def write_report(self, path: PathLike, *, intervals: pd.DataFrame | None = None) -> None:
        """Write one self-contained HTML page with the answer, checks, methods, tables and plots.

        `intervals` from a point fit's `confint` replace the Wald intervals.
        """
        if intervals is not None:
            self._check_intervals(intervals)
        self._write_page(path, self._report(*([] if intervals is None else [intervals])), intervals)

    def _write_page(
        self,
        path: PathLike,
        report: Report,
        intervals: pd.DataFrame | None,
        reword: Callable[[str], str] = str,
    ) -> None:
        """`reword` puts the advice as the report's own is put, such as with flags."""
        from copmc.results.gallery import exhibits

        inputs = [None if self._prepared is None else self._prepared.source]
        check_output(path, inputs=inputs)
        account, plots = self._account(intervals), exhibits(self, intervals)
        found = [*findings.quick(account), *self._constancy()]
        found += [
            findings.dependence_fit(account, plot.title, plot.p_value)
            for plot in plots
            if plot.p_value is not None
        ]
        found = [finding._replace(text=reword(finding.text)) for finding in found]
        plots = [replace(plot, text=reword(plot.text)) for plot in plots]
        words = Words(answer(account), gloss(account), found, methods(account))
        text = page(report, self._description.schema, words, plots)
        with atomic_path(path, inputs=inputs) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def _constancy(self) -> list[findings.Finding]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                tests = self.test_proportional_hazards()["p_value"]
            except (DataError, ConvergenceError):  # The plot's absence gives the reason.
                return []
        caveats = [str(each.message) for each in caught if each.category is FitWarning]
        return list(findings.constancy(tests, caveats))

    def _account(self, intervals: pd.DataFrame | None) -> Account:
        level = 0.95 if intervals is None else intervals.attrs["level"]
        pairs = {}
        if (prepared := self._prepared) is not None:
            table = prepared.table[list(prepared.schema.formula.variables)]
            for name, column in table.select_dtypes(["number", "bool"], "timedelta").items():
                low, high = float(column.min()), float(column.max())
                if high - low == 1 and column.nunique() == 2:
                    pairs[str(name)] = low, high
        return Account(
            self._description,
            self.summary(level=level),
            self.dependence(level=level),
            level,
            getattr(self, "_estimate", None),
            None if intervals is None or intervals.attrs["method"] == "wald" else intervals,
            self._beside(intervals),
            pairs,
        )

    def _beside(self, intervals: pd.DataFrame | None) -> Fallback | None:
        """The robust estimates to report with these intervals."""
        return None

    def _with_ratios(self, table: pd.DataFrame) -> pd.DataFrame:
        """A summary with exp(β) and its limits beside each β."""
        structure = self._description.structure
        name = structure.ratio.replace(" ", "_")
        with np.errstate(over="ignore"):
            ratios = np.exp(table.iloc[structure.beta][["estimate", "lower", "upper"]])
        return table.join(ratios.set_axis([name, f"{name}_lower", f"{name}_upper"], axis=1))
