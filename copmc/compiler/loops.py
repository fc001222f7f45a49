"""The linear steps of a formula, and the sums that make derivatives of its slopes.

A *basis* holds a vector's derivatives in a run of the parameters, a row for each from `first` on.
The functions named `add_` change their first argument and return it.
"""

import numba
import numpy as np

from copmc.arrays import Floats, Integers

# Sums may be taken in any order, so that they run on several elements at once.
loop = numba.njit(
    error_model="numpy",
    fastmath={"reassoc", "contract"},
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)
_SHORT = 8  # Elements in a group, or rows in a basis, too few to repay a routine's start.


@loop
def zeros(length: int) -> Floats:
    return np.zeros(length)


@loop
def zero_rows(rows: int, length: int) -> Floats:
    return np.zeros((rows, length))


@loop
def ones(length: int) -> Floats:
    return np.ones(length)


@loop
def as_row(values: Floats) -> Floats:
    return values.reshape((1, len(values)))


@loop
def parameter(z: Floats, k: int) -> Floats:
    return z[k : k + 1]


@loop
def design(z: Floats, first: int, matrix: Floats) -> Floats:
    total = np.zeros(matrix.shape[1])
    for k in range(len(matrix)):
        factor, row = z[first + k], matrix[k]
        for j in range(len(total)):
            total[j] += factor * row[j]
    return total


@loop
def take(values: Floats, places: Integers) -> Floats:
    taken = np.empty(len(places))
    for j in range(len(places)):
        taken[j] = values[places[j]]
    return taken


@loop
def place(values: Floats, places: Integers, length: int) -> Floats:
    total = np.zeros(length)
    for j in range(len(places)):
        total[places[j]] += values[j]
    return total


@loop
def spread(values: Floats, sizes: Integers, length: int) -> Floats:
    out, j = np.empty(length), np.uint64(0)
    for k in range(len(sizes)):
        end, value = j + np.uint64(sizes[k]), values[k]
        for i in range(j, end):
            out[i] = value
        j = end
    return out


@loop
def group_sums(values: Floats, sizes: Integers) -> Floats:
    totals, j = np.empty(len(sizes)), np.uint64(0)
    for k in range(len(sizes)):
        end, total = j + np.uint64(sizes[k]), 0.0
        for i in range(j, end):
            total += values[i]
        totals[k], j = total, end
    return totals


@numba.njit(fastmath={"nnan", "nsz"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def group_maxima(values: Floats, sizes: Integers) -> Floats:
    """They serve as shifts, so a NaN among the values need not show here."""
    tops, j = np.empty(len(sizes)), np.uint64(0)
    for k in range(len(sizes)):
        end, top = j + np.uint64(sizes[k]), values[j]
        for i in range(j, end):
            top = values[i] if values[i] > top else top
        tops[k], j = top, end
    return tops


@loop
def add_sum(gradient: Floats, k: int, adjoint: Floats) -> Floats:
    total = 0.0
    for j in range(len(adjoint)):
        total += adjoint[j]
    gradient[k] += total
    return gradient


@loop
def add_products(gradient: Floats, first: int, basis: Floats, adjoint: Floats) -> Floats:
    for k in range(len(basis)):
        row, total = basis[k], 0.0
        for j in range(len(adjoint)):
            total += row[j] * adjoint[j]
        gradient[first + k] += total
    return gradient


@loop
def add_scaled(rows: Floats, first: int, basis: Floats, slope: Floats) -> Floats:
    for k in range(len(basis)):
        row, out = basis[k], rows[first + k]
        for j in range(len(slope)):
            out[j] += row[j] * slope[j]
    return rows


@loop
def add_grouped(rows: Floats, first: int, basis: Floats, slope: Floats, sizes: Integers) -> Floats:
    for r in range(len(basis)):
        row, out, j = basis[r], rows[first + r], np.uint64(0)
        for k in range(len(sizes)):
            end, total = j + np.uint64(sizes[k]), 0.0
            for i in range(j, end):
                total += row[i] * slope[i]
            out[k], j = out[k] + total, end
    return rows


@loop
def take_rows(rows: Floats, places: Integers) -> Floats:
    taken = np.empty((len(rows), len(places)))
    for k in range(len(rows)):
        for j in range(len(places)):
            taken[k, j] = rows[k, places[j]]
    return taken


@loop
def place_rows(rows: Floats, places: Integers, length: int) -> Floats:
    total = np.zeros((len(rows), length))
    for k in range(len(rows)):
        for j in range(len(places)):
            total[k, places[j]] += rows[k, j]
    return total


@loop
def dot_rows(rows: Floats, matrix: Floats) -> Floats:
    return np.dot(rows, matrix)


@loop
def add_gram(
    hessian: Floats, i: int, left: Floats, j: int, right: Floats, weight: Floats, both: int
) -> Floats:
    """left · diag(weight) · right′ at (i, j), and with `both` its transpose at (j, i) too."""
    if min(len(left), len(right)) < _SHORT:
        block = np.empty((len(left), len(right)))
        for a in range(len(left)):
            for b in range(len(right)):
                one, other, total = left[a], right[b], 0.0
                for k in range(len(weight)):
                    total += one[k] * other[k] * weight[k]
                block[a, b] = total
    else:
        block = np.dot(add_scaled(np.zeros(left.shape), 0, left, weight), right.T)
    for a in range(len(left)):
        for b in range(len(right)):
            hessian[i + a, j + b] += block[a, b]
            if both:
                hessian[j + b, i + a] += block[a, b]
    return hessian


@loop
def row(rows: Floats, k: int) -> Floats:
    return rows[k]
