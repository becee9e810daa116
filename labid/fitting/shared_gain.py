"""Filter trials that lie close together with the Kalman gain of the first, so that only their means move.

That costs about a tenth of a filter for each. It shows how the errors change from trial to trial, but not
how their variances do.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labid.filters.machinery.gaussian import Gaussian, correct_mean, new_gaussian, predict, prepare_correction
from labid.filters.machinery.problem import Problem
from labid.fitting.passes import Passes
from labid.fitting.residuals import Residuals
from labid.model.tables import Workspace, advance, observe
from labid.numerics.jit import hot_kernel
from labid.numerics.lanes import LANES, lane_zeros, lanes
from labid.types import Array


@hot_kernel
def _lead(
    problem: Problem,
    work: Workspace,
    state: Gaussian,
    drive: Array,
    readings: Array,
    first: int,
    gains: Array,
    variances: Array,
) -> None:
    """Run one extended Kalman filter, and keep its (samples, m, n + m) gains and (samples, m) variances."""
    for k in range(len(readings)):
        if first + k > 0:
            predict(problem, work, state, drive[k])
        prepare_correction(problem, work, state, drive[k, -1], readings[k])
        correct_mean(problem, state, readings[k])
        for j in range(readings.shape[1]):
            variances[k, j] = 1.0 if math.isnan(readings[k, j]) else state.gain_variances[j]
            for row in range(gains.shape[2]):
                gains[k, j, row] = state.gains[j, row]


@hot_kernel
def _follow(
    problem: Problem,
    work: Workspace,
    point: Array,
    predictions: Array,
    drive: Array,
    readings: Array,
    first: int,
    gains: Array,
    errors: Array,
) -> None:
    """Move one (1, rows, lanes) pack by these gains, and set its (samples, m, lanes) innovations."""
    n, m, x, predicted = problem.equations.states, readings.shape[1], lanes(point)[0], lanes(predictions)[0]
    for k in range(len(readings)):
        if first + k > 0:
            advance(problem.equations, work, point, drive[k])
        observe(problem.equations, work, problem.sensors, point, drive[k, -1], predictions)
        for j in range(m):
            if math.isnan(readings[k, j]):
                continue
            error = lanes(errors)[k, j] = readings[k, j] - predicted[j]
            for row in range(n):
                x[row] += gains[k, j, row] * error
            for later in range(j + 1, m):
                predicted[later] += gains[k, j, n + later] * error


def innovations_by_one_gain(passes: Passes, trials: Array) -> Iterator[Residuals]:
    """As `Passes.innovations` for one start, with its noise levels. A linear model's is quick already."""
    setup, model, count = passes.setup, passes.setup.model, trials.shape[2]
    if setup.system.is_linear:
        yield from passes.innovations(trials)
        return
    trials = trials[:, 0]
    n, m, unknowns = model.states, len(setup.sensor_std), model.estimated - model.states
    levels, work = np.exp(trials[unknowns:, 0]), model.workspace()
    input_std = np.pad(np.sqrt(levels[1 + m :]), (0, model.inputs - len(model.input_columns)))
    # Without ranges, the filter leaves the unknowns alone.
    problem = replace(passes.problem, levels=levels[: 1 + m], input_std=input_std, ranges=np.empty((0, 2)))
    leader = new_gaussian(model, setup.mean[:n], setup.std[:n])
    leader.held[:unknowns] = trials[:unknowns, 0]
    points, predictions = passes.first_points(trials), lane_zeros(1, m)
    for first, block, _ in passes.pieces():
        steps, rows = len(block.drive), (block.drive, block.readings, first)
        gains, variances = np.empty((steps, m, n + m)), np.empty((steps, m))
        _lead(problem, work, leader, *rows, gains, variances)
        errors = np.zeros((len(points), steps, m, LANES))
        for pack in range(len(points)):
            _follow(problem, work, points[pack : pack + 1], predictions, *rows, gains, errors[pack])
        scores = np.moveaxis(errors, 0, 2).reshape(steps * m, 1, -1)[..., :count] / np.sqrt(
            variances
        ).reshape(-1, 1, 1)
        yield Residuals(scores, np.full((1, 1, count), np.log(variances).sum()), *passes.shares(first, steps))
