"""What a formula's factors would expand to, known before any column of the design is built."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Integers

type Term = tuple[str, ...]  # The expressions of its factors.

_MOST_CROSSED = 12  # A term of more categorical factors is too wide, whatever their levels.


@dataclass(frozen=True, eq=False)
class Factor:
    size: int  # Its levels if it is categorical, or else its columns.
    categorical: bool = False
    values: Any = None  # What it is made from, with a value for each row.
    basis: bool = False

    def is_constant_in(self, groups: Integers) -> bool:
        if np.shape(self.values) != groups.shape:
            return False
        codes = pd.factorize(pd.Series(self.values))[0]
        one_of_each = np.empty(groups.max() + 1, codes.dtype)
        one_of_each[groups] = codes
        return bool((codes == one_of_each[groups]).all())


class _Measured(Exception):
    """Stops an expression at the call that would expand it. It carries the `Factor`."""


def _categories(data: Any, *_: Any, levels: Any = None, **__: Any) -> None:
    raise _Measured(Factor(_count(data) if levels is None else len(levels), True, data))


def _hashed(data: Any, levels: int, **_: Any) -> None:
    raise _Measured(Factor(int(levels), True, data))


def _polynomial(x: Any, degree: int = 1, *_: Any, **__: Any) -> None:
    raise _Measured(Factor(int(degree), values=x, basis=True))


def _b_spline(
    x: Any, df: Any = None, knots: Any = None, degree: int = 3, *_: Any, **__: Any
) -> None:
    size = max(df or 0, degree + (0 if knots is None else len(knots)))
    raise _Measured(Factor(int(size), values=x, basis=True))


def _cubic_spline(x: Any, df: Any = None, knots: Any = None, *_: Any, **__: Any) -> None:
    raise _Measured(Factor(int(df or np.size(knots) + 1), values=x, basis=True))


_PROBES = {"C": _categories, "hashed": _hashed, "poly": _polynomial, "bs": _b_spline}
_PROBES |= dict.fromkeys(("cr", "cs", "cc"), _cubic_spline)


def _count(data: Any) -> int:
    values = pd.Series(data)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return len(values.cat.categories)
    return values.nunique()


def measure(expression: str, names: Mapping[str, Any]) -> Factor:
    """This runs the expression, so it must be trusted or have passed the allow-list."""
    try:
        values = eval(expression, {**names, **_PROBES})
    except _Measured as measured:
        return measured.args[0]
    if isinstance(values, dict):
        return Factor(len(values))
    if np.ndim(values) != 1:
        return Factor(math.prod(np.shape(values)[1:]))
    if pd.Series(values).dtype.kind in "OSU":
        return Factor(_count(values), True, values)
    return Factor(1, values=values)


def widths(terms: Iterable[Term], factors: Mapping[str, Factor]) -> dict[Term, int]:
    """Each term's columns. It also spans those of its margins that no earlier term does."""
    spanned: set[frozenset[str]] = {frozenset()}
    result = {}
    for term in terms:
        crossed = [name for name in term if factors[name].categorical]
        if len(crossed) > _MOST_CROSSED:
            result[term] = math.prod(max(factors[n].size, 1 + (n in crossed)) for n in term) - 1
            continue
        margins = {
            frozenset(term).difference(left_out)
            for count in range(len(crossed) + 1)
            for left_out in combinations(crossed, count)
        }
        result[term] = sum(
            math.prod(factors[name].size - factors[name].categorical for name in margin)
            for margin in margins - spanned
        )
        spanned |= margins
    return result


def absorbed(terms: Sequence[Term], factors: Mapping[str, Factor], strata: Integers) -> list[Term]:
    """Margins that an interaction brings with it, and that the strata's baselines hold already.

    A term that the formula names itself is not among them: it was asked for, and is refused.
    """
    interacting = {name for term in terms if len(term) > 1 for name in term}
    constant = {name for name in interacting if factors[name].is_constant_in(strata)}
    known, found = set(map(frozenset, terms)), []
    for term in terms:
        margin = tuple(name for name in term if name in constant)
        spans = all(factors[name].categorical for name in term if name not in constant)
        if margin and spans and frozenset(margin) not in known:
            known.add(frozenset(margin))
            found.append(margin)
    return found
