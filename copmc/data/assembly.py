"""The steps that training data and new data share, from columns to `SurvivalData`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Booleans, Floats
from copmc.data.columns.events import event_labels, read_events
from copmc.data.columns.labels import Labels, read_labels
from copmc.data.columns.numbers import is_categorical, read_times
from copmc.data.columns.table import Table
from copmc.data.follow_up import FollowUp
from copmc.data.formulas.encoder import Encoder, Input, Values
from copmc.data.roles import Roles
from copmc.data.sorting import Layout
from copmc.data.spelling import quote
from copmc.data.survival import SurvivalData
from copmc.data.weights import read_weights, split_sampling
from copmc.errors import DataError


class Assembly:
    """Reads and sorts the columns that have a role; the designs are added afterwards."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        *,
        gaps: str,
        event_value: Any,
        resolution: float | None,
        censored_codes: tuple[str, ...] | None = None,
    ) -> None:
        self.table, self.roles = table, roles
        self._columns: dict[str, Any] = {}
        self._fields: dict[str, Any] = {"resolution": resolution, "episodes": None, "entry": None}

        event, labels = np.zeros(len(table), bool), None
        self.censored_codes: tuple[str, ...] = ()
        if roles.event is not None:
            labels = event_labels(table, roles.event, event_value)
            event, self.censored_codes = read_events(
                table, roles.event, labels, event_value, censored_codes
            )
        follow_up = FollowUp.read(table, roles, event, resolution)
        self.levels = {
            name: read_labels(table, name, identifier=True)
            for name in (roles.cluster, *roles.inner)
            if name is not None
        }
        self.layout, event = self._arrange(follow_up)
        layout = self.layout

        time, event = self._keep(roles.time, layout.sort(follow_up.time)), layout.sort(event)
        if labels is not None:
            plain = event_value is None
            self._keep(roles.event, event.astype(np.int64) if plain else layout.sort(labels))
        if follow_up.lower is not None and roles.lower is not None:
            self._keep(roles.lower, layout.sort(follow_up.lower))
            self._keep(roles.upper, np.where(event, time, np.inf))
        self._keep(roles.cluster, layout.cluster)
        inner = [self._keep(name, layout.sort(self.levels[name])) for name in roles.inner]
        self._fields["levels"] = layout.levels(inner)
        self._read_times(follow_up, time, event, gaps)
        self._read_weights()

    def _arrange(self, follow_up: FollowUp) -> tuple[Layout, Booleans]:
        table, roles = self.table, self.roles
        subject = None
        if roles.subject is not None:
            subject = read_labels(table, roles.subject, identifier=True)
        levels = list(self.levels.values())
        if roles.cluster is None and roles.observed:  # Cluster mates.
            levels.insert(0, Labels(np.zeros(len(table), np.intp), np.zeros(1, np.intp)))
        elif roles.cluster is None:
            levels.insert(0, subject or Labels(np.arange(len(table)), np.arange(len(table))))
        if subject is None or roles.start is None:
            return Layout.of_subjects(table, levels), follow_up.event
        layout = Layout.of_episodes(table, levels, subject, follow_up.written)
        start = read_times(table, roles.start)
        return layout.without_slivers(start, follow_up.written, follow_up.time, follow_up.event)

    def _read_times(self, follow_up: FollowUp, time: Floats, event: Booleans, gaps: str) -> None:
        roles, layout, fields = self.roles, self.layout, self._fields
        last = layout.per_subject(layout.rows)
        fields |= {"time": layout.per_subject(time), "event": layout.per_subject(event)}
        entry = written_entry = None
        if roles.entry is not None:
            written_entry = self._written_entry(roles.entry)
            entry = fields["entry"] = follow_up.entry(written_entry, last)

        if roles.start is not None and layout.subjects is None:
            fields["since"] = layout.sort(follow_up.since(roles.start))
            self._keep(roles.start, fields["since"].copy())
        elif roles.start is not None:
            start = layout.sort(read_times(self.table, roles.start))
            fields["episodes"], start = layout.episodes(start, time, event, entry, gaps)
            self._keep(roles.subject, layout.subject)
            self._keep(roles.start, start)
        if entry is not None:
            rows = layout.subjects
            self._keep(roles.entry, entry.copy() if rows is None else rows.spread(entry))

        fields["lower"] = follow_up.lower_after(entry, last)
        if follow_up.time is not follow_up.written or np.any(entry != written_entry):
            begin = np.zeros(len(last)) if written_entry is None else written_entry
            fields["written"] = np.column_stack([follow_up.written[last], begin])

    def _written_entry(self, name: str) -> Floats:
        layout = self.layout
        entry = layout.sort(read_times(self.table, name))
        if layout.subjects is not None and name == self.roles.start:
            return entry[layout.subjects.first]
        remedy = "Give its rows one value or, to enter at the first row, give entry= as start=."
        return layout.constant_in_subject(name, entry, "time of entry", remedy)

    def _read_weights(self) -> None:
        layout = self.layout
        weight = np.ones(len(layout.clusters))
        if (name := self.roles.weights) is not None:
            values = read_weights(layout, name, "A weight counts its cluster that many times")
            weight = layout.per_cluster(name, self._keep(name, values), "a weight")
        if (name := self.roles.sampling_weights) is not None:
            values = read_weights(layout, name, "A sampling weight is 1 over a probability")
            sampling, within = split_sampling(layout, name, self._keep(name, values), weight)
            self._fields |= {"sampling": sampling, "within": within}
            weight = weight * sampling
        self._fields["weight"] = weight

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
            if item.column == self.roles.start and not item.levels:
                result[alias] = self._columns[item.column]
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

    def design(self, encoder: Encoder) -> Floats:
        """A formula that was learnt from other data, applied to these."""
        values = {alias: item.read(self.table) for alias, item in encoder.inputs.items()}
        if encoder.intercept:
            matrix = encoder.apply(
                self.per_cluster(encoder.inputs, values), len(self.layout.clusters)
            )
        else:
            matrix = encoder.apply(self.per_row(encoder.inputs, values), len(self.layout.rows))
        self.check_finite(encoder, matrix)
        return matrix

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
        self, strata: Labels | None, design: Floats, dependence: Floats | None, cure: Floats | None
    ) -> tuple[SurvivalData, pd.DataFrame]:
        layout = self.layout
        stratum = np.zeros(len(self._fields["time"]), np.intp)
        if strata is not None and self.roles.strata is not None:
            strata = self._keep(self.roles.strata, layout.sort(strata))
            remedy = "Give it one stratum, or use the column as a covariate."
            stratum = layout.constant_in_subject(self.roles.strata, strata.codes, "stratum", remedy)
        data = SurvivalData(
            clusters=layout.clusters,
            stratum=stratum,
            source_row=self.table.positions(layout.per_subject(layout.rows)),
            design=design,
            cluster_labels=layout.cluster.levels,
            dependence_design=dependence,
            cure_design=cure,
            **self._fields,
        )
        columns = {
            name: values.column(categorical=is_categorical(self.table[name]))
            if isinstance(values, Labels)
            else values
            for name, values in self._columns.items()
        }
        return data, pd.DataFrame(columns, index=pd.RangeIndex(len(layout.rows)), copy=False)
