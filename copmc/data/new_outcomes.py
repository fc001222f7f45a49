"""Simulated outcomes, written in the user's own columns."""

import numpy as np
import pandas as pd

from copmc.arrays import Booleans
from copmc.data.columns.events import event_code
from copmc.data.survival import SurvivalData
from copmc.data.training import Prepared


def to_table(
    prepared: Prepared, drawn: SurvivalData, event: Booleans | None = None
) -> pd.DataFrame:
    """`prepared.table` with the outcomes of `drawn`, coded as the data were.

    Counting-process rows are cut at the new time, or the last one is extended to it. A drawn
    period at risk copies the other columns from its `source_row`.
    """
    schema, data = prepared.schema, prepared.unsplit
    if event is not None:
        drawn = data.with_outcomes(np.asarray(drawn, float), np.asarray(event, bool))
    rows, time, event = np.arange(len(drawn.time)), drawn.time, drawn.event
    if drawn.since is not None:
        rows = pd.Index(data.source_row).get_indexer(pd.Index(drawn.source_row))
    elif data.episodes is not None:
        cut = data.with_outcomes(time, event).episodes
        assert cut is not None
        rows, time = np.flatnonzero(data.episodes.begun(time)), cut.stop
        event = np.zeros(len(rows), bool)
        event[cut.subjects.last] = drawn.event
    table = prepared.table.take(rows).reset_index(drop=True)
    if drawn.since is not None:
        table[schema.start] = drawn.since.copy()
    if schema.lower is not None:
        table[schema.lower] = (time if drawn.lower is None else drawn.lower).copy()
        table[schema.upper] = np.where(event, time, np.inf)
    else:
        table[schema.time], table[schema.event] = time.copy(), _coded(prepared, event)
    return table


def _coded(prepared: Prepared, event: Booleans) -> object:
    schema, data = prepared.schema, prepared.unsplit
    if schema.event_value is None:
        return event.astype(np.int64)
    codes = prepared.table[schema.event]
    rows = np.arange(len(data.event)) if data.episodes is None else data.episodes.subjects.last
    censored = codes.iloc[rows[~data.event]].tolist() or [
        int(event_code(schema.event_value) == "0")
    ]
    seen = codes.iloc[rows[data.event]].tolist() or [schema.event_value]
    return pd.Series([censored[0], seen[0]]).take(event * 1).array
