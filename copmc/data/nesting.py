"""Clusters inside clusters: one code for each innermost group, and whether the columns nest."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from copmc.arrays import Integers
from copmc.data.columns.labels import Labels
from copmc.data.columns.table import Table
from copmc.data.spelling import quote
from copmc.errors import DataError


def within(outer: Integers, inner: Integers) -> Integers:
    """Codes 0, 1, … for the pairs that occur, in the order of `outer` and then of `inner`."""
    return np.unique(outer * (int(inner.max()) + 1) + inner, return_inverse=True)[1]


def check_nested(table: Table, levels: Mapping[str, Labels], subjects: int) -> None:
    """Raise unless each level, from the outside in, divides the one before and holds company."""
    above = np.zeros(len(table), np.intp)
    outer = next(iter(levels.values())).codes
    for (outer_name, outer_labels), (name, labels) in pairwise(levels.items()):
        groups = within(outer, labels.codes)
        if groups.max() == outer.max():
            if len(labels.levels) > 1 and within(above, labels.codes).max() < outer.max():
                raise DataError(
                    f"The levels of cluster= are in the wrong order: each {quote(outer_name)} "
                    f"lies inside one {quote(name)}. Give the outermost first, so {quote(name)} "
                    f"before {quote(outer_name)}."
                )
            raise DataError(
                f"The level {quote(name)} adds nothing: each {quote(outer_name)} holds only one "
                f"{quote(name)}, so the two form the same groups. Leave one out of cluster=."
            )
        if groups.max() + 1 > len(labels.levels):
            _judge_repeats(table, (outer_name, name), (outer_labels, labels), outer, groups)
        above, outer = outer, groups
    if len(levels) > 1 and outer.max() + 1 == subjects:
        name = quote(list(levels)[-1])
        raise DataError(
            f"The level {name} adds nothing: each {name} has only one subject, so there is no "
            "dependence inside it to estimate. Leave it out of cluster=."
        )


def _judge_repeats(
    table: Table,
    names: tuple[str, str],
    labels: tuple[Labels, Labels],
    outer: Integers,
    groups: Integers,
) -> None:
    """Tell labels that start afresh in each outer cluster from identifiers that cross them.

    Only the pattern can tell: identifiers mostly occur in one outer cluster, and neither does
    one of them reach most clusters, nor one cluster hold nearly all of them.
    """
    outer_name, name = map(quote, names)
    inner, rows = labels[1], np.unique(groups, return_index=True)[1]
    homes, held = np.bincount(inner.codes[rows]), np.bincount(outer[rows])
    afresh = homes.max() > max(len(held) / 2, 2) or held.max() >= 0.8 * len(homes)
    if not afresh and (homes == 1).mean() > 0.5:
        shared = inner.codes == (homes > 1).argmax()
        row = shared.argmax()
        other = (shared & (outer != outer[row])).argmax()
        shown = np.isin(np.arange(len(table)), [row, other])
        raise DataError(
            f"Columns {outer_name} and {name} are crossed, not nested: most labels of {name} "
            f"belong to one {outer_name}, but {int((homes > 1).sum()):,} of {len(homes):,} do "
            f"not. {inner.name(row)} is in both {labels[0].name(row)} and {labels[0].name(other)} "
            f"({table.where(shown)}). Correct those rows, or use one level. If equal labels "
            "mean different groups, join the two columns into a label that is unique."
        )
    table.note(
        f"Labels of {name} repeat from one {outer_name} to another, and were read as different "
        f"groups: {len(rows):,} inside {len(held):,}. If equal labels mean one group, the columns "
        "are crossed and not nested: then use one level."
    )
