"""log Σ c[d, j] yʲ over j = 1 … d for positive coefficients, with two derivatives."""

from collections.abc import Callable

import numpy as np

from copmc.arrays import Floats, Groups, Integers

# From increasing degrees and a parameter, to three rows that hold all those degrees' terms in
# turn: log c, and the first and second derivatives of c in the parameter, each over c.
type Coefficients = Callable[[Integers, float], Floats]


def log_polynomial(
    coefficients: Coefficients, d: Floats, log_y: Floats, parameter: Floats, order: int
) -> Floats:
    """The partial derivatives in (log y, parameter). All are 0 where d is 0."""
    result = np.zeros((6, len(d)))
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
        terms, columns = Groups(degrees).select(np.searchsorted(degrees, counts))
        rows = coefficients(degrees, value).take(columns, axis=1)
        partials = _moments(rows, terms, log_y[places], order)
        result[: len(partials), places] = partials
    return result


def _moments(rows: Floats, terms: Groups, log_y: Floats, order: int) -> list[Floats]:
    """The derivatives of a log of a sum are moments under its normalised terms."""
    power = terms.position + 1.0
    logs = rows[0] + power * terms.spread(log_y)
    top = terms.max(logs)
    # The floor is far below rounding, and keeps the arithmetic off slow subnormal numbers.
    weight = np.exp(np.maximum(logs - terms.spread(top), -200.0))
    total = terms.sum(weight)
    partials = [top + np.log(total)]
    if order >= 1:
        partials += [terms.sum(weight * power) / total, terms.sum(weight * rows[1]) / total]
    if order == 2:
        centred = power - terms.spread(partials[1])
        weighted = weight * centred
        partials += [
            terms.sum(weighted * centred) / total,
            terms.sum(weighted * rows[1]) / total,
            terms.sum(weight * rows[2]) / total - partials[2] ** 2,
        ]
    return partials
