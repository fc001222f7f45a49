"""What a point fit and a posterior can both do: predict, plot and report."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from copmc.output import PathLike, atomic_path, check_output
from copmc.reporting.formatting import Report
from copmc.reporting.page import page
from copmc.results.assessor import Assessor


class Result(Assessor):
    @abstractmethod
    def _report(self) -> Report: ...

    def write_report(self, path: PathLike, *, intervals: pd.DataFrame | None = None) -> None:
        """Write one self-contained HTML page with the tables and the plots that apply.

        `intervals` from a point fit's `confint` replace the Wald intervals.
        """
        if intervals is not None:
            self._check_intervals(intervals)
        self._write_page(path, self._report(*([] if intervals is None else [intervals])), intervals)

    def _write_page(self, path: PathLike, report: Report, intervals: pd.DataFrame | None) -> None:
        from copmc.results.gallery import exhibits

        inputs = [None if self._prepared is None else self._prepared.source]
        check_output(path, inputs=inputs)
        text = page(report, self._description.schema, exhibits(self, intervals))
        with atomic_path(path, inputs=inputs) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def _with_ratios(self, table: pd.DataFrame) -> pd.DataFrame:
        """A summary with exp(β) and its limits beside each β."""
        structure = self._description.structure
        name = structure.ratio.replace(" ", "_")
        with np.errstate(over="ignore"):
            ratios = np.exp(table.iloc[structure.beta][["estimate", "lower", "upper"]])
        return table.join(ratios.set_axis([name, f"{name}_lower", f"{name}_upper"], axis=1))
