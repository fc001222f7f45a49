"""Constant and collinear columns, judged free of their units and origins."""

from collections.abc import Sequence

import numpy as np

from copmc.arrays import Floats, Integers
from copmc.data.spelling import listing, quote
from copmc.errors import DataError

# The share of a column's variance below which it has none of its own.
TOLERANCE = 1e-11
_BLOCK = 2**16  # Cells centred at a time, so that a large design is never copied.
_SAMPLE = 2_000  # Rows.


def group_means(design: Floats, groups: Integers | None, weight: Floats | None = None) -> Floats:
    """A row for each group."""
    if groups is None:
        if weight is None:
            return design.mean(axis=0, keepdims=True)
        return weight[None] @ design / (weight.sum() + 1e-300)
    sizes = np.maximum(np.bincount(groups, weight), 1e-300)
    columns = design.T if weight is None else (weight * column for column in design.T)
    totals = np.reshape([np.bincount(groups, column) for column in columns], (-1, len(sizes)))
    return (totals / sizes).T


def scatter(design: Floats, groups: Integers | None, scale: Floats) -> Floats:
    """Cross-products of the columns, centred within the groups and divided by `scale`."""
    means = group_means(design, groups)
    total = np.zeros((design.shape[1],) * 2)
    step = max(_BLOCK // design.shape[1], 1024)
    for first in range(0, len(design), step):
        rows = slice(first, first + step)
        block = design[rows] - (means if groups is None else means[groups[rows]])
        block /= scale
        total += block.T @ block
    return total


def plainly_full_rank(
    design: Floats, groups: Integers | None, ranges: Floats, rows: Integers | None = None
) -> bool:
    """Whether a sample of many rows, or of these, already shows that no column is dependent.

    More rows only add to the cross-products, and in units of the columns' ranges no eigenvalue
    of those exceeds the number of cells.
    """
    count = len(design) if rows is None else len(rows)
    if (step := count // max(_SAMPLE, 20 * design.shape[1])) < 4:
        return False
    chosen = np.arange(0, count, step) if rows is None else rows[::step]
    products = scatter(design[chosen], None if groups is None else groups[chosen], ranges)
    return bool(np.linalg.eigvalsh(products)[0] > 2 * TOLERANCE * design.size)


def check_full_rank(
    design: Floats, names: Sequence[str], strata: Integers | None, kind: str
) -> None:
    if not names:
        return
    low, high = design.min(axis=0), design.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    if (extreme := (size > 1e150) | ((size > 0) & (size < 1e-150))).any():
        raise DataError(
            f"The {kind} {quote(names[int(extreme.argmax())])} is of size {size[extreme][0]:.0e}, "
            "whose square cannot be represented. Correct or rescale it."
        )
    if (constant := high - low <= 1e-14 * size).any():
        raise DataError(
            f"Constant {kind}: {listing(np.array(names)[constant])}. With the same value "
            "everywhere, an effect cannot be estimated. Leave it out."
        )
    if plainly_full_rank(design, strata, high - low):
        return
    products = scatter(design, None, high - low)
    spread = np.sqrt(np.diag(products))
    if involved := _first_dependent(products / np.outer(spread, spread)):
        raise DataError(
            f"Collinear {kind}s: {listing([names[j] for j in involved], 20)}. One follows from the "
            "others, so their effects cannot be told apart. Leave one out; for powers of a "
            "variable far from 0, use center() or poly()."
        )
    if strata is not None:
        products = scatter(design, strata, high - low)
        if involved := _first_dependent(products / np.outer(spread, spread)):
            raise DataError(
                f"Collinear with the strata: {listing([names[j] for j in involved], 20)}. Each "
                "stratum's own baseline absorbs such an effect. Leave it out of the covariates."
            )


def _first_dependent(products: Floats) -> list[int]:
    """The first column that earlier ones explain, after those columns; or nothing."""
    if np.linalg.eigvalsh(products)[0] > TOLERANCE:
        return []
    independent, dependent = 0, len(products)
    while dependent - independent > 1:
        middle = (independent + dependent) // 2
        if np.linalg.eigvalsh(products[:middle, :middle])[0] > TOLERANCE:
            independent = middle
        else:
            dependent = middle
    weights = np.abs(np.linalg.eigh(products[:dependent, :dependent])[1][:, 0])
    return np.flatnonzero(weights > 1e-4 * weights.max()).tolist()
