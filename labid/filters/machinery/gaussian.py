"""Carry one normal distribution through the model, by points about its mean that share packs.

One point along each column of the root gives the extended Kalman filter, with no derivative to code. A pair
along each column gives the unscented one (scaled, with alpha^2 = 3 / n, beta = 2 and kappa = 0).
"""

import math

import numpy as np

from labid.filters.machinery.problem import Problem, clamp_unknowns
from labid.model.model import Model
from labid.model.tables import Workspace, advance, observe
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.kalman import (
    WIDE,
    add_outer_product,
    cholesky,
    condition,
    mix_rows,
    row_variance,
    weighted_sum,
    wide_condition,
    wide_refactor,
)
from labid.numerics.lanes import LANES, lane_zeros, lanes, packs_for
from labid.types import Array

_TANGENT_REACH = 1e-3  # standard deviations
_UNSCENTED_REACH = math.sqrt(3.0)  # also the ends of a uniform prior, so points start within the ranges
_BETA = 2.0


class Gaussian(Bundle):
    """n estimated rows, followed in `mean`, `variance` and `root` by the predictions of m sensors."""

    unscented: bool
    mean: Array  # (n + m,)
    variance: Array  # (n + m,) of the prediction with its noise, and then of the posterior rows
    root: Array  # (n + m, columns); between steps the first n columns hold all of it
    held: Array  # (rows - n,) the other rows of a point, which are certain
    gains: Array  # (m, n + m) for each sensor in turn, given those before it
    gain_variances: Array  # (m,) of each such innovation
    covariance: Array  # scratch from here on
    points: Array
    readings: Array
    expected: Array


def new_gaussian(model: Model, mean: Array, std: Array, unscented: bool = False) -> Gaussian:
    """A distribution of the model's first rows, independent at first; the others are held at zero."""
    n, m = len(mean), len(model.observed_columns)
    points = 1 + (n + model.inputs) * (2 if unscented else 1)
    root = np.zeros((n + m, points))
    root[:n, :n] = np.diag(std)
    return Gaussian(
        unscented=unscented,
        mean=np.pad(mean, (0, m)),
        variance=np.pad(std**2, (0, m)),
        root=root,
        held=np.zeros(model.rows - n),
        gains=np.zeros((m, n + m)),
        gain_variances=np.ones(m),
        covariance=np.zeros((n, n)),
        points=lane_zeros(packs_for(points), model.rows),
        readings=lane_zeros(packs_for(points), m),
        expected=np.zeros(n + m),
    )


def covariance_of(state: Gaussian) -> Array:
    """The (n, n) covariance between steps."""
    n = len(state.covariance)
    return state.root[:n, :n] @ state.root[:n, :n].T


@inline
def _spread(problem: Problem, state: Gaussian) -> None:
    """Place the centre first, then the points along each column of the root and each input's noise."""
    n, points = len(state.covariance), state.points
    sides = 2 if state.unscented else 1
    reach = _UNSCENTED_REACH if state.unscented else _TANGENT_REACH
    for pack in range(len(points)):
        for row in range(points.shape[1]):
            lanes(points)[pack, row] = state.mean[row] if row < n else state.held[row - n]
    for column in range(n + len(problem.input_std)):
        for side in range(sides):
            index = 1 + sides * column + side
            point, lane, step = points[index // LANES], index % LANES, reach * (1 - 2 * side)
            if column < n:
                for row in range(n):
                    point[row, lane] = state.mean[row] + step * state.root[row, column]
            else:
                point[problem.equations.first_input_row + column - n, lane] = (
                    step * problem.input_std[column - n]
                )


@inline
def _collect(state: Gaussian, source: Array, rows: int, first: int) -> int:
    """Turn `rows` rows of moved points into the mean and root, from row `first`; return its columns."""
    count = state.root.shape[1] - 1
    scale = 1 / (_UNSCENTED_REACH * math.sqrt(2.0)) if state.unscented else 1 / _TANGENT_REACH
    for row in range(rows):
        centre, shift = source[0, row, 0], 0.0
        for column in range(count):
            deviation = source[(column + 1) // LANES, row, (column + 1) % LANES] - centre
            state.root[first + row, column] = scale * deviation
            shift += deviation
        if state.unscented:
            shift *= scale * scale
            alpha_squared = min(_UNSCENTED_REACH**2 / len(state.covariance), _BETA)
            state.root[first + row, count] = math.sqrt(_BETA - alpha_squared) * shift
            centre += shift
        state.mean[first + row] = centre
    return count + state.unscented


@hot_kernel
def refactor(state: Gaussian, columns: int, unit: Array, scale: float, extra: Array) -> None:
    """Make the root triangular again, for the covariance of its `columns` plus `scale` unit plus extra."""
    n = len(state.covariance)
    for i in range(n):
        for j in range(i + 1):
            state.covariance[i, j] = scale * unit[i, j] + extra[i, j]
    if n >= WIDE:
        wide_refactor(state.covariance, state.root, n, columns)
    else:
        add_outer_product(state.covariance, state.root, n, columns)
        cholesky(state.covariance, state.root, n)


@hot_kernel
def predict(problem: Problem, work: Workspace, state: Gaussian, drive: Array) -> None:
    """Move the distribution one sample on, under (nodes, inputs)."""
    _spread(problem, state)
    advance(problem.equations, work, state.points, drive)
    columns = _collect(state, state.points, len(state.covariance), 0)
    refactor(state, columns, problem.unit_process, problem.levels[0], problem.fixed_process)


@hot_kernel
def prepare_correction(
    problem: Problem, work: Workspace, state: Gaussian, inputs: Array, reading: Array
) -> None:
    """Predict the sensors, find the gains, and shrink the root. Of `reading`, only the gaps matter."""
    n, m, root = len(state.covariance), len(reading), state.root
    columns = all_columns = n
    if problem.sensors.evaluated:
        _spread(problem, state)
        observe(problem.equations, work, problem.sensors, state.points, inputs, state.readings)
        all_columns = _collect(state, state.readings, m, n)
        if state.unscented:
            columns = _collect(state, state.points, n, 0)
    for j in range(len(problem.sensor_weights)):
        weights = problem.sensor_weights[j]
        state.mean[n + j] = weighted_sum(weights[:n], state.mean) + weighted_sum(weights[n:], state.held)
        mix_rows(weights, root, n + j, n)
    for j in range(m):
        state.variance[n + j] = row_variance(root, n + j, all_columns) + problem.levels[1 + j]
        # The inputs' noise that reaches a sensor directly counts as the sensor's own.
        state.gain_variances[j] = problem.levels[1 + j] + row_variance(
            root[:, columns:], n + j, all_columns - columns
        )
    for j in range(m):
        if math.isnan(reading[j]):
            continue
        terms = root, n + j, columns, state.gain_variances[j], state.gains[j]
        state.gain_variances[j] = wide_condition(*terms) if n >= WIDE else condition(*terms)
    if state.unscented:
        refactor(state, columns, problem.unit_process, 0.0, _cleared(state.covariance))
    for row in range(n):
        state.variance[row] = row_variance(root, row, n)


@inline
def _cleared(matrix: Array) -> Array:
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = 0.0
    return matrix


@inline
def correct_mean(problem: Problem, state: Gaussian, reading: Array) -> None:
    """Apply the gains of `prepare_correction`. The sensors' predictions stay as they were."""
    n, expected = len(state.covariance), state.expected
    for row in range(len(expected)):
        expected[row] = state.mean[row]
    for j in range(len(reading)):
        if not math.isnan(reading[j]):
            innovation = reading[j] - expected[n + j]
            for row in range(len(expected)):
                expected[row] += state.gains[j, row] * innovation
    for row in range(n):
        state.mean[row] = expected[row]
    clamp_unknowns(problem, state.mean)
