"""E[Wᵈ e^−sW Π_j (1 − e^−WΔ_j)] for any mixing law, from the derivatives of its transform φ.

Multiplied out, it is the mixed difference of |φ^(d)| at s with steps Δ_j: a sum of 2^m terms of
both signs. That is quick for a few wide steps. All other cases go to an integral.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value, elementwise, held, logsumexp_by, merge, positive, sum_by, take
from copmc.autodiff.logspace import logaddexp
from copmc.numerics.difference_integral import Derivative, log_integral

_FEW = 6
_MOST_CANCELLATION = 5e5  # Of a rounding error of 1e-16.


@np.errstate(all="ignore")
def log_mixed_difference(
    derivative: Derivative,
    d: Floats,
    log_s: Value,
    log_width: Value,
    counts: Integers,
    eta: Sequence[Value],
) -> Value:
    """For each group, which has its `counts` of the widths in turn, perhaps none.

    The steps depend on the values, so this builds no graph. A recording is of the sum alone.
    """
    first = np.cumsum(counts) - counts

    def own(chosen: Integers) -> tuple[Floats, Value, Value, Groups, list[Value]]:
        widths = Groups(counts[chosen])
        members = widths.spread(first[chosen]) + widths.position
        return d[chosen], log_s[chosen], log_width[members], widths, take(eta, chosen)

    parts, places, left = [], [], counts > 0
    if len(none := np.flatnonzero(~left)):
        parts.append(elementwise(derivative, d[none], log_s[none], *take(eta, none)))
        places.append(none)
    if len(few := np.flatnonzero(left & (counts <= _FEW))):
        values, accurate = _multiplied_out(derivative, *own(few))
        if len(accurate):
            parts.append(values)
            places.append(few[accurate])
            left[few[accurate]] = False
    if len(rest := np.flatnonzero(left)):
        parts.append(log_integral(derivative, *own(rest)))
        places.append(rest)
    return merge(parts, places)


def _multiplied_out(
    derivative: Derivative,
    d: Floats,
    log_s: Value,
    log_width: Value,
    widths: Groups,
    eta: Sequence[Value],
) -> tuple[Value, Integers]:
    """The values in which few enough digits cancel, and their places."""
    subsets = Groups(2**widths.sizes - 1)
    subset, bit = np.nonzero((subsets.position[:, None] + 1) >> np.arange(widths.sizes.max()) & 1)
    members, which = Groups.from_codes(subset), subsets.codes
    log_step = logsumexp_by(log_width[widths.first[which[subset]] + bit], members)
    base = elementwise(derivative, d, log_s, *eta)
    own = d[which], log_s[which], log_step, *take(eta, which)
    terms = elementwise(partial(_term, derivative), (-1.0) ** members.sizes, base[which], *own)
    total = sum_by(terms, subsets)
    sizes = sum_by(elementwise(_size, held(terms)), subsets)
    accurate = positive(elementwise(_leeway, d, *map(held, (log_s, base, total)), sizes))
    if not len(accurate):
        return None, accurate
    return base[accurate] + elementwise(pt.log, total[accurate]), accurate


def _size(term: Any) -> Any:
    return 1 - pt.abs(term)


def _leeway(d: Any, log_s: Any, base: Any, total: Any, sizes: Any) -> Any:
    return _MOST_CANCELLATION * total - (1 + pt.abs(base) + d * pt.abs(log_s)) * (1 + sizes)


def _term(
    derivative: Derivative, sign: Any, base: Any, d: Any, log_s: Any, log_step: Any, *eta: Any
) -> Any:
    """Relative to the term without a step, and less 1, since the signs sum to 0."""
    return sign * pt.expm1(derivative(d, logaddexp(log_s, log_step), *eta) - base)
