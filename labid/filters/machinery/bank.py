"""A pack of 16 extended Kalman filters that step together, one in each lane.

The lanes are the particles of the semi-analytical filter, or the trial parameters of a likelihood.
"""

import math

from labid.filters.machinery.problem import Problem
from labid.model.model import Model
from labid.model.tables import Workspace, advance, observe
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, inline, spliced
from labid.numerics.kalman import add_outer_product, cholesky, condition, mix_rows, row_variance, weighted_sum
from labid.numerics.lanes import lane_zeros, lanes
from labid.types import Array

# A secant over half a standard deviation, unlike a tangent, changes smoothly as a wire goes taut.
_REACH = 0.5
_WIDE_REACH = 3.0


class Bank(Bundle):
    """One pack's noise, results and scratch, for n uncertain rows and m sensors. Each ends in a lane axis.

    A pack's filters are a (rows,) `mean` and an (n + m, n) `root`; rows from n on in `mean` are held fixed.
    """

    two_sided: bool  # whether the sensors are linearised by points on both sides; the one without lanes
    levels: Array  # (1 + m,) variances: process noise, then each sensor's; set by the caller
    input_std: Array  # (inputs,) set by the caller
    predictions: Array  # (m,) of the sensors, before any is read
    prediction_variances: Array
    innovations: Array  # (m,) of each sensor in turn, given those before it; 0 where missing
    innovation_variances: Array  # 1 where missing
    points: Array
    readings: Array
    columns: Array
    covariance: Array
    gain: Array
    far_readings: Array


def new_bank(model: Model, n: int, two_sided: bool = False) -> Bank:
    """Scratch for filters that are uncertain about the first `n` rows."""
    m, directions = len(model.observed_columns), n + model.inputs
    shapes: list[tuple[int, ...]] = [(1 + m,), (model.inputs,), (m,), (m,), (m,), (m,)]
    shapes += [(1 + directions, model.rows), (1 + directions, m), (n, directions), (n, n), (n + m,)]
    return Bank(two_sided, *(lane_zeros(*shape) for shape in [*shapes, (1 + directions, m)]))


@inline
def _spread(problem: Problem, bank: Bank, mean: Array, root: Array, reach: float) -> None:
    """Place the centre first, then a point along each column of the root and each input's noise."""
    n, points = root.shape[1], lanes(bank.points)
    for index in range(len(points)):
        along = n if 0 < index <= n else 0
        for row in range(along):
            points[index, row] = lanes(mean)[row] + reach * lanes(root)[row, index - 1]
        for row in range(along, len(mean)):
            points[index, row] = lanes(mean)[row]
    for index in range(len(bank.input_std)):
        points[1 + n + index, problem.equations.first_input_row + index] = (
            reach * lanes(bank.input_std)[index]
        )


@hot_kernel
def refactor_pack(bank: Bank, root: Array, columns: Array, unit: Array, share: float, extra: Array) -> None:
    """Set `root` for the covariance of the `columns`, plus `share` of the process noise, plus `extra`."""
    n, covariance = root.shape[1], lanes(bank.covariance)
    level = share * lanes(bank.levels)[0]
    for i in range(n):
        for j in range(i + 1):
            covariance[i, j] = level * unit[i, j] + extra[i, j]
    add_outer_product(covariance, lanes(columns), n, columns.shape[1])
    cholesky(covariance, lanes(root), n)


@hot_kernel
def predict_pack(
    problem: Problem, work: Workspace, bank: Bank, mean: Array, root: Array, drive: Array, share: float
) -> None:
    """Move the filters one sample on. `share` of the process noise joins their covariance."""
    _spread(problem, bank, mean, root, _REACH)
    advance(problem.equations, work, bank.points, drive)
    points, columns = lanes(bank.points), lanes(bank.columns)
    for row in range(len(columns)):
        lanes(mean)[row] = points[0, row]
        for column in range(columns.shape[1]):
            columns[row, column] = (points[1 + column, row] - points[0, row]) * (1 / _REACH)
    refactor_pack(bank, root, bank.columns, problem.unit_process, share, problem.fixed_process)


@spliced
def _linearise_sensors(
    problem: Problem, work: Workspace, bank: Bank, mean: Array, root: Array, inputs: Array
) -> None:
    """By points: set the predictions and the sensors' rows of the root, and add to the sensors' noise."""
    n, readings, noises = root.shape[1], lanes(bank.readings), lanes(bank.innovation_variances)
    for side in range(1 + bank.two_sided):
        _spread(problem, bank, mean, root, (1 - 2 * side) * _WIDE_REACH if bank.two_sided else _REACH)
        out = bank.far_readings if side else bank.readings
        observe(problem.equations, work, problem.sensors, bank.points, inputs, out)
    for j in range(len(noises)):
        noise, predicted = noises[j], readings[0, j]
        for column in range(len(readings) - 1):
            slope = (readings[1 + column, j] - readings[0, j]) * (1 / _REACH)
            if bank.two_sided:
                # An accelerometer sees a wire's kink directly. Near it no slope is right, and a wrong one
                # makes the correction overshoot, so the bend counts as noise.
                near, far = readings[1 + column, j], lanes(bank.far_readings)[1 + column, j]
                slope, bend = (near - far) * (0.5 / _WIDE_REACH), near + far - 2.0 * readings[0, j]
                predicted, noise = predicted + bend * (0.5 / _WIDE_REACH**2), noise + 0.125 * bend * bend
            if column < n:
                lanes(root)[n + j, column] = slope
            else:  # the inputs' noise that reaches a sensor directly counts as the sensor's own
                noise += slope * slope
        lanes(bank.predictions)[j], noises[j] = predicted, noise


@hot_kernel
def correct_pack(
    problem: Problem, work: Workspace, bank: Bank, mean: Array, root: Array, inputs: Array, reading: Array
) -> None:
    """Condition the filters on one (m,) reading, and leave their predictions and innovations in `bank`."""
    n, m, stacked, gain = root.shape[1], len(reading), lanes(root), lanes(bank.gain)
    innovations, variances = lanes(bank.innovations), lanes(bank.innovation_variances)
    for j in range(m):
        variances[j] = lanes(bank.levels)[1 + j]
    if problem.sensors.evaluated:
        _linearise_sensors(problem, work, bank, mean, root, inputs)
    for j in range(len(problem.sensor_weights)):
        lanes(bank.predictions)[j] = weighted_sum(problem.sensor_weights[j], lanes(mean))
        mix_rows(problem.sensor_weights[j], stacked, n + j, n)
    for j in range(m):
        lanes(bank.prediction_variances)[j] = row_variance(stacked, n + j, n) + variances[j]
        innovations[j] = reading[j] - lanes(bank.predictions)[j]
    for j in range(m):
        if math.isnan(reading[j]):
            innovations[j], variances[j] = 0.0, 1.0
            continue
        variances[j] = condition(stacked, n + j, n, variances[j], gain)
        for row in range(n):
            lanes(mean)[row] += gain[row] * innovations[j]
        for later in range(j + 1, m):
            innovations[later] -= gain[n + later] * innovations[j]
