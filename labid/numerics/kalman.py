"""Square-root Kalman algebra. The arrays may hold floats, or lanes for a whole pack of filters at once.

A covariance is only ever held as a root R with P = R R'. It therefore stays positive semi-definite, and needs
no scaling or jitter, however many decades its variances span.
"""

from typing import Any

import numpy as np

from labid.numerics.functions import Value
from labid.numerics.jit import inline, kernel, wide_kernel
from labid.numerics.lanes import sqrt, where_positive
from labid.types import Array

Matrix = Any
"""A two-dimensional array of floats or of lanes."""

_DEPENDENT = 1e-14  # a row with no more than this share of its variance left is determined by those above


@inline
def add_outer_product(covariance: Matrix, columns: Matrix, size: int, count: int) -> None:
    """Add C C' to the lower triangle, for C the first `size` rows and `count` columns."""
    for i in range(0, size, 2):  # two rows by two, which halves the loads
        below = min(i + 1, size - 1)
        for j in range(0, i + 1, 2):
            beside = min(j + 1, size - 1)
            a = b = c = d = 0.0
            for k in range(count):
                a += columns[i, k] * columns[j, k]
                b += columns[i, k] * columns[beside, k]
                c += columns[below, k] * columns[j, k]
                d += columns[below, k] * columns[beside, k]
            covariance[i, j] += a
            if j < i:
                covariance[i, beside] += b
            if below > i:
                covariance[below, j] += c
                covariance[below, beside] += d


@inline
def cholesky(covariance: Matrix, root: Matrix, size: int) -> None:
    """Write the lower-triangular root of a semi-definite matrix, of which the lower triangle is read."""
    for j in range(size):
        pivot = covariance[j, j]
        for k in range(j):
            pivot -= root[j, k] * root[j, k]
        inverse = where_positive(pivot - _DEPENDENT * covariance[j, j], 1.0 / sqrt(pivot), 0.0)
        root[j, j] = pivot * inverse
        for i in range(j + 1, size):
            entry = covariance[i, j]
            for k in range(j):
                entry -= root[i, k] * root[j, k]
            root[i, j] = entry * inverse
            root[j, i] = 0.0


@kernel
def semidefinite_root(covariance: Array) -> Array:
    """`cholesky`, for callers in Python."""
    root = np.empty_like(covariance)
    cholesky(covariance, root, len(root))
    return root


@inline
def row_variance(root: Matrix, row: int, count: int) -> Value:
    """The variance of one row of a root with `count` columns."""
    variance = 0.0
    for k in range(count):
        variance += root[row, k] * root[row, k]
    return variance


@inline
def weighted_sum(weights: Array, values: Any) -> Value:
    """For weights that are mostly zero."""
    result = 0.0
    for i in range(len(weights)):
        if weights[i]:
            result += weights[i] * values[i]
    return result


@inline
def mix_rows(weights: Array, root: Matrix, row: int, size: int) -> None:
    """Set one row of a root with `size` columns to the weighted sum of its first `size` rows."""
    for k in range(size):
        root[row, k] = 0.0
    for i in range(size):
        if weights[i]:
            for k in range(size):
                root[row, k] += weights[i] * root[i, k]


@inline
def condition(root: Matrix, row: int, count: int, noise_variance: Value, gain: Any) -> Value:
    """Potter's update: condition a root, with `count` columns, on a noisy reading of one of its rows.

    Writes the gain of every row, and returns the variance of the innovation.
    """
    variance = row_variance(root, row, count) + noise_variance
    inverse = 1.0 / variance
    shrink = 1.0 / (1.0 + sqrt(noise_variance * inverse))
    for turn in range(len(root)):
        i = turn if turn < row else len(root) - 1 + row - turn  # the row itself goes last
        covariance = 0.0
        for k in range(count):
            covariance += root[i, k] * root[row, k]
        gain[i] = covariance * inverse
        step = gain[i] * shrink
        for k in range(count):
            root[i, k] -= step * root[row, k]
    return variance


WIDE = 24  # rows, from which one filter's own loops are long enough for the vectors
wide_condition = wide_kernel(condition.py_func)


@wide_kernel
def wide_refactor(covariance: Array, root: Array, size: int, count: int) -> None:
    """`add_outer_product` of a root's `count` columns, and then `cholesky` into that root."""
    _wide_outer_product(covariance, root, size, count)
    _wide_cholesky(covariance, root, size)


_wide_outer_product, _wide_cholesky = wide_kernel(add_outer_product.py_func), wide_kernel(cholesky.py_func)
