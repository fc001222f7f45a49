"""The way back through `Polynomials`: from the moments of a whole to those of each of its parts.

Moments are the logs of E[Wᵏ f(W)] for some f and a span of powers k, stored as coefficients are.
A span may reach above the polynomial's degree, so one pass gives every part its higher moments.
"""

from dataclasses import replace

import numpy as np

from copmc.arrays import Groups, Integers
from copmc.autodiff.log_sums import log_sums
from copmc.numerics.long_recursion import coefficient_table
from copmc.numerics.polynomial_algebra import Polynomials, partners

Moments = Polynomials


def of_factors(moments: Moments, factors: Polynomials, groups: Groups) -> Moments:
    """From each group's moments, each factor's: its f takes in the group's other factors."""
    if groups.sizes.max() == 1:
        return moments
    moments = of_factors(moments, *factors.paired(groups))
    pair, other = (
        np.cumsum(groups.position % 2 == 0) - 1,
        factors.and_one().select(partners(groups)),
    )
    found = Moments(factors.low, moments.high[pair] - other.high, None)
    spread = found.terms.spread
    first, shifted = spread(other.terms.first), spread(moments.terms.first[pair])
    shifted = shifted + found.terms.position

    def places(run: slice, terms: Groups) -> tuple[Integers, Integers]:
        step = terms.position
        return terms.spread(first[run]) + step, terms.spread(shifted[run]) + step

    logs = log_sums(other.logs, moments.logs, spread(other.terms.sizes), places)
    return replace(found, logs=logs)


def of_expansions(moments: Moments, low: Integers, epsilon: float) -> Moments:
    """The expectation of Σ_j c[k, j] Wʲ for each k from `low`, as in `Polynomials.expanded`."""
    found = Moments(low, moments.high, None)
    rows, row = coefficient_table(found.powers, epsilon)
    lowest = np.minimum(found.powers, 1)
    first = found.terms.spread(moments.terms.first - moments.low)

    def places(run: slice, terms: Groups) -> tuple[Integers, Integers]:
        j = terms.spread(lowest[run]) + terms.position
        return terms.spread(first[run]) + j, terms.spread(row[run]) + j

    return replace(found, logs=log_sums(moments.logs, rows[0], found.powers - lowest + 1, places))
