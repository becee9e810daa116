"""The slow part of a signal, as a spline with few knots. Unlike a causal filter, it shifts no phase."""

import math
from collections.abc import Callable

import numpy as np

from labid.types import Array

MOST_POINTS = 60_000

_MOST_DENSE = 400  # coefficients; up to here a dense solution is quicker than importing SciPy


def slow_part(
    places: Array, values: Array, spacing: float, derivative: int = 0, from_rest: bool = False
) -> Callable[[Array], Array]:
    """Fit `values` at rising `places`, with knots about `spacing` apart; NaN is missing.

    Returns that `derivative` of the spline. `from_rest` makes the lower ones start at zero.
    """
    degree, known = max(3, derivative), np.isfinite(values)
    inner = np.linspace(0.0, places[-1] + 1, max(round(places[-1] / spacing), 1) + 1)
    knots, held = np.pad(inner, degree, mode="edge"), derivative * from_rest
    count = len(knots) - degree - 1
    columns, basis = _splines(knots, degree, places[known])
    bands = np.zeros((2 * degree + 1, count))  # of the normal equations
    for i, j in np.ndindex(degree + 1, degree + 1):
        bands[degree + i - j] += np.bincount(columns[j], basis[i] * basis[j], count)
    bands[degree] += 1e-12  # a long gap leaves them singular
    loads = np.bincount(columns.ravel(), (basis * values[known]).ravel(), count)
    coefficients = np.pad(_solve_banded(degree, bands[:, held:], loads[held:]), (held, 0))
    for _ in range(derivative):  # a spline's derivative is one of the next lower degree
        coefficients = degree * np.diff(coefficients) / (knots[degree + 1 : -1] - knots[1 : -degree - 1])
        knots, degree = knots[1:-1], degree - 1

    def evaluate(at: Array) -> Array:
        columns, basis = _splines(knots, degree, at)
        return np.sum(coefficients[columns] * basis, axis=0)

    return evaluate


def _solve_banded(width: int, bands: Array, loads: np.ndarray) -> Array:
    if len(loads) > _MOST_DENSE:
        from scipy.linalg import solve_banded

        return solve_banded((width, width), bands, loads)
    rows, columns = np.indices((len(loads),) * 2)
    return np.linalg.solve(
        np.pad(bands, ((1, 1), (0, 0)))[(rows - columns + width + 1).clip(0, 2 * width + 2), columns], loads
    )


def _splines(knots: Array, degree: int, at: Array) -> tuple[np.ndarray, Array]:
    """(degree + 1, points): which B-splines are not zero at each point, and their values (Cox and de Boor).

    Importing SciPy's would import its optimisers too, which takes longer than a fit.
    """
    span = np.clip(np.searchsorted(knots, at, side="right") - 1, degree, len(knots) - degree - 2)
    basis = np.zeros((degree + 1, *np.shape(at)))
    basis[0] = 1.0
    for order in range(1, degree + 1):
        for row in range(order - 1, -1, -1):
            left, right = knots[span + row + 1 - order], knots[span + row + 1]
            rising = basis[row] * (at - left) / (right - left)
            basis[row + 1] += rising
            basis[row] -= rising
    return np.add.outer(np.arange(-degree, 1), span), basis


def runaway_part(
    values: Array, offset: float, integrals: int, spacing: float, from_rest: bool
) -> Callable[[Array], Array]:
    """What to take from (samples,) `values`, less `offset`, to keep so many integrals of them near zero."""
    stride = max(min(math.ceil(len(values) / MOST_POINTS), int(spacing // 16)), 1)
    sums, means = np.zeros(integrals), []
    for first in range(0, len(values), 4096 * stride):
        chunk = values[first : first + 4096 * stride] - offset
        for order in range(integrals):
            chunk = sums[order] + np.cumsum(chunk)
            sums[order] = chunk[-1]
        means.append(chunk[: len(chunk) // stride * stride].reshape(-1, stride).mean(axis=1))
    integral = np.concatenate(means)
    return slow_part((np.arange(len(integral)) + 0.5) * stride - 0.5, integral, spacing, integrals, from_rest)
