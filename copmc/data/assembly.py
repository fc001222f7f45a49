"""The steps that training data and new data share, from columns to `SurvivalData`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Booleans, Floats
from copmc.data.columns.events import read_events
from copmc.data.columns.labels import Labels, read_labels
from copmc.data.columns.numbers import (
    TIME_UNIT,
    find_missing,
    is_categorical,
    is_duration,
    read_numbers,
    read_times,
)
from copmc.data.columns.table import Table
from copmc.data.formulas.encoder import Encoder, Input, Values
from copmc.data.sorting import Layout
from copmc.data.spelling import counted, listing, quote
from copmc.data.survival import SurvivalData
from copmc.errors import DataError


@dataclass(frozen=True)
class Roles:
    """The columns to read, other than covariates. New data can do without any of them."""

    time: str | None
    event: str | None
    cluster: str | None
    start: str | None
    subject: str | None
    entry: str | None
    strata: str | None
    weights: str | None

    def missing(self, table: Table, variables: Iterable[str]) -> dict[str, Booleans]:
        """The missing rows of each column in use."""
        words_are_levels = dict.fromkeys(variables, True)
        words_are_levels |= {name: role == "strata" for role, name in vars(self).items() if name}
        return {
            name: find_missing(table, name, words_are_levels=words)
            for name, words in words_are_levels.items()
        }

    def time_unit(self, table: Table) -> str | None:
        names = [name for name in (self.time, self.start, self.entry) if name is not None]
        durations = [is_duration(table[name]) for name in names]
        if any(durations) and not all(durations):
            raise DataError(
                f"Of the columns {listing(names)}, one holds durations and one plain numbers, "
                "whose unit is unknown. Convert one to match the other."
            )
        return TIME_UNIT if any(durations) else None


def refuse_missing(table: Table, missing: Mapping[str, Booleans], remedy: str) -> None:
    problems = [
        f"Column {quote(name)}: {counted(int(rows.sum()), 'value', verb=True)} missing "
        f"({table.where(rows)})."
        for name, rows in missing.items()
        if rows.any()
    ]
    if problems:
        raise DataError(" ".join([*problems[:10], remedy]))


class Assembly:
    """Reads and sorts the columns that have a role; the designs are added afterwards."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        *,
        gaps: str,
        event_value: Any,
        censored_codes: tuple[str, ...] | None = None,
    ) -> None:
        self.table, self.roles = table, roles
        self._columns: dict[str, Any] = {}
        time = np.full(len(table), np.inf) if roles.time is None else read_times(table, roles.time)
        self.layout = layout = self._arrange(time)
        self.time = self._keep(roles.time, layout.sort(time))

        self.event: Booleans = np.zeros(len(table), bool)
        self.censored_codes: tuple[str, ...] = ()
        if roles.event is not None:
            labels = read_labels(table, roles.event)
            event, self.censored_codes = read_events(
                table, roles.event, labels, event_value, censored_codes
            )
            self.event = layout.sort(event)
            plain = event_value is None
            self._keep(roles.event, self.event.astype(np.int64) if plain else layout.sort(labels))
        self._keep(roles.cluster, layout.cluster)

        self.episodes = None
        if roles.start is not None:
            start = layout.sort(read_times(table, roles.start))
            self.episodes = layout.episodes(start, self.time, self.event, gaps)
            self._keep(roles.subject, layout.subject)
            self._keep(roles.start, self.episodes.start.copy())

        self.entry = None
        if roles.entry is not None:
            entry = read_times(table, roles.entry)
            table.refuse(
                roles.entry,
                entry >= time,
                f"not before the time in {quote(roles.time)}",
                "A subject must enter before it leaves: correct or remove those rows.",
            )
            self.entry = layout.per_subject(self._keep(roles.entry, layout.sort(entry)))

        self.weight = np.ones(len(layout.clusters))
        if roles.weights is not None:
            weight = read_numbers(table, roles.weights)
            table.refuse(
                roles.weights,
                weight <= 0,
                "zero or negative",
                "A weight counts its cluster that many times: correct or remove those rows.",
            )
            weight = self._keep(roles.weights, layout.sort(weight))
            self.weight = layout.per_cluster(roles.weights, weight, "a weight")

    def _arrange(self, time: Floats) -> Layout:
        table, roles = self.table, self.roles
        subject = None
        if roles.subject is not None:
            subject = read_labels(table, roles.subject, identifier=True)
        if roles.cluster is not None:
            cluster = read_labels(table, roles.cluster, identifier=True)
        elif roles.event is not None:  # Observed cluster mates.
            cluster = Labels(np.zeros(len(table), np.intp), np.zeros(1, np.intp))
        else:
            cluster = subject or Labels(np.arange(len(table)), np.arange(len(table)))
        if subject is None:
            return Layout.of_subjects(table, cluster)
        return Layout.of_episodes(table, cluster, subject, time)

    def _keep[V](self, name: str | None, values: V) -> V:
        """Enter sorted values in the cleaned table. Of two readings, numbers say the most."""
        if name is not None and not isinstance(self._columns.get(name), np.ndarray):
            self._columns[name] = values
        return values

    def per_row(
        self, inputs: Mapping[str, Input], values: Mapping[str, Values]
    ) -> dict[str, Values]:
        """A formula's columns, sorted."""
        result: dict[str, Values] = {}
        for alias, item in inputs.items():
            if self.episodes is not None and item.column == self.roles.start and not item.levels:
                result[alias] = self.episodes.start
            else:
                result[alias] = self._keep(item.column, self.layout.sort(values[alias]))
        return result

    def per_cluster(
        self, inputs: Mapping[str, Input], values: Mapping[str, Values]
    ) -> dict[str, Values]:
        columns: dict[str, Any] = self.per_row(inputs, values)
        return {
            alias: self.layout.per_cluster(inputs[alias].column, column, "a dependence covariate")
            for alias, column in columns.items()
        }

    def check_finite(self, encoder: Encoder, design: Floats) -> None:
        if encoder.state is None or (finite := np.isfinite(design)).all():
            return
        column = finite.all(axis=0).argmin()
        bad = ~finite[:, column]
        if encoder.intercept:
            bad = self.layout.cluster_rows.spread(bad)
        raise DataError(
            f"The term {quote(encoder.columns[column])} is infinite or undefined "
            f"({self.layout.where(bad)}), as the logarithm of 0 is. "
            "Change the formula, or remove those rows."
        )

    def finish(
        self, strata: Labels | None, design: Floats, dependence: Floats | None
    ) -> tuple[SurvivalData, pd.DataFrame]:
        layout = self.layout
        time = layout.per_subject(self.time)
        stratum = np.zeros(len(time), np.intp)
        if strata is not None and self.roles.strata is not None:
            strata = self._keep(self.roles.strata, layout.sort(strata))
            stratum = layout.strata(self.roles.strata, strata)
        data = SurvivalData(
            clusters=layout.clusters,
            time=time,
            event=layout.per_subject(self.event),
            stratum=stratum,
            entry=self.entry,
            source_row=self.table.positions(layout.per_subject(layout.rows)),
            design=design,
            episodes=self.episodes,
            weight=self.weight,
            cluster_labels=layout.cluster.levels,
            dependence_design=dependence,
        )
        columns = {
            name: values.column(categorical=is_categorical(self.table[name]))
            if isinstance(values, Labels)
            else values
            for name, values in self._columns.items()
        }
        return data, pd.DataFrame(columns, index=pd.RangeIndex(len(self.table)), copy=False)
