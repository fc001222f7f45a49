"""log Σ c[d, j] yʲ over j = 1 … d for positive coefficients, with two derivatives."""

from collections.abc import Callable

import numpy as np

from copmc.arrays import Floats, Groups, Integers

# From increasing degrees and a parameter, to three rows that hold all those degrees' terms in
# turn: log c, and the first and second derivatives of c in the parameter, each over c.
type Coefficients = Callable[[Integers, float], Floats]
# From some elements' places and their terms, to the log of a further factor of each term and that
# log's two derivatives in a variable of its own.
type Factor = Callable[[Integers, Groups], Floats]

_BATCH = 60_000  # Terms at a time, which then stay in the processor's cache.


def log_polynomial(
    coefficients: Coefficients,
    d: Floats,
    log_y: Floats,
    parameter: Floats,
    order: int,
    factor: Factor | None = None,
) -> Floats:
    """The partial derivatives in (log y, any factor's variable, parameter), or 0 where d is 0."""
    result = np.zeros((6 if factor is None else 10, len(d)))
    chosen = np.flatnonzero(d)
    if len(parameter) == 1:
        batches = [(chosen, parameter[0])] if len(chosen) else []
    else:
        chosen = chosen[np.argsort(parameter[chosen], kind="stable")]
        values, first = np.unique(parameter[chosen], return_index=True)
        batches = list(zip(np.split(chosen, first)[1:], values, strict=True))
    for places, value in batches:
        counts = d[places].astype(np.intp)
        degrees = np.flatnonzero(np.bincount(counts))
        table, rank = coefficients(degrees, value), np.searchsorted(degrees, counts)
        for run, _, _ in Groups(counts).runs(_BATCH):
            own, (terms, columns) = places[run], Groups(degrees).select(rank[run])
            rows = table[: order + 1].take(columns, axis=1)
            further = None if factor is None else factor(own, terms)
            partials = _moments(rows, further, terms, log_y[own])
            result[: len(partials), own] = partials
    return result


def _moments(rows: Floats, further: Floats | None, terms: Groups, log_y: Floats) -> list[Floats]:
    """The derivatives of a log of a sum are moments under its normalised terms."""
    power = terms.position + 1.0
    logs = rows[0] + power * terms.spread(log_y)
    if further is not None:
        logs += further[0]
    top = terms.max(logs)
    # The floor is far below rounding, and keeps the arithmetic off slow subnormal numbers.
    weight = np.exp(np.maximum(logs - terms.spread(top), -200.0))
    total = terms.sum(weight)
    partials = [top + np.log(total)]
    if len(rows) == 1:
        return partials

    def mean(weighted: Floats) -> Floats:
        return terms.sum(weighted) / total

    slopes = [power, rows[1]] if further is None else [power, further[1], rows[1]]
    means = [mean(weight * slope) for slope in slopes]
    if len(rows) == 2:
        return partials + means
    centred = [slope - terms.spread(m) for slope, m in zip(slopes[:-1], means, strict=False)]
    bends = []
    for k, offset in enumerate(centred):
        weighted = weight * offset
        bends += [mean(weighted * other) for other in (*centred[k:], rows[1])]
    if further is not None:
        bends[3] += mean(weight * further[2])
    return [*partials, *means, *bends, mean(weight * rows[2]) - means[-1] ** 2]
