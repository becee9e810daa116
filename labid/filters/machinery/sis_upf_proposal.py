"""The density that SIS and the UPFs draw from: a Kalman filter for each particle of a pack.

Its normal distribution lives in `Scratch.mean` and `Scratch.root`, with the readings in the last m rows.
The sensors are linearised by a tangent, or by sigma points with the scaling of `gaussian`.
"""

import math

from labid.filters.machinery.cloud import Cloud
from labid.filters.machinery.point_noise import Scratch, StepNoise, misfit
from labid.filters.machinery.problem import Problem, clamp_unknowns
from labid.model.tables import advance, observe
from labid.numerics.functions import Value, log
from labid.numerics.jit import hot_kernel, inline, spliced
from labid.numerics.kalman import add_outer_product, cholesky, condition, row_variance
from labid.numerics.lanes import lanes
from labid.types import Array

_TANGENT_REACH = 1e-2  # standard deviations
_UNSCENTED_REACH = math.sqrt(3.0)
_BETA = 2.0


@hot_kernel
def _transform(problem: Problem, scratch: Scratch, drive: Array, unscented: bool, moves: bool) -> None:
    """Pass the distribution through the step if it `moves`, and else through the sensors.

    Sets those rows of the mean and of `columns`: n slopes, then n + 1 that only sigma points fill.
    """
    n, m = len(scratch.normals), len(scratch.noise)
    points, mean, root = lanes(scratch.points), lanes(scratch.mean), lanes(scratch.root)
    reach, count = (_UNSCENTED_REACH, 2 * n + 1) if unscented else (_TANGENT_REACH, n + 1)
    for index in range(count):
        side = 0.0 if index == 0 else reach if index <= n else -reach
        column = max(index - 1, 0) % n
        for row in range(n):
            points[index, row] = mean[row] + side * root[row, column]
        clamp_unknowns(problem, points[index])
    if moves:
        advance(problem.equations, scratch.work, scratch.points[:count], drive)
    else:
        observe(
            problem.equations,
            scratch.work,
            problem.sensors,
            scratch.points[:count],
            drive[-1],
            scratch.readings,
        )
    source, first, rows = (points, 0, n) if moves else (lanes(scratch.readings), n, m)
    for row in range(rows):
        centre, shift, columns = source[0, row], 0.0, lanes(scratch.columns)[first + row]
        for column in range(n):
            ahead = (source[1 + column, row] - centre) * (1 / reach)
            behind = (source[1 + n + column, row] - centre) * (1 / reach) if unscented else -ahead
            columns[column], columns[n + column] = 0.5 * (ahead - behind), 0.5 * (ahead + behind)
            shift += columns[n + column] * (1 / reach)
        columns[2 * n] = math.sqrt(max(_BETA - _UNSCENTED_REACH**2 / n, 0.0)) * shift
        mean[first + row] = centre + shift


@inline
def start_at_point(noise: StepNoise, cloud: Cloud, scratch: Scratch, pack: int) -> None:
    """Take the transition density of a pack that has advanced."""
    for row in range(len(noise.root)):
        lanes(scratch.mean)[row] = lanes(cloud.points)[pack, row]
        for column in range(len(noise.root)):
            lanes(scratch.root)[row, column] = noise.root[row, column]


@inline
def copy_root(source: Array, target: Array) -> None:
    """Copy one pack's (rows, n, lanes) root."""
    for row in range(len(source)):
        for column in range(source.shape[1]):
            lanes(target)[row, column] = lanes(source)[row, column]


@spliced
def predict_unscented(problem: Problem, noise: StepNoise, scratch: Scratch, drive: Array) -> None:
    """Move the distribution one sample on, and add the step's noise."""
    n, covariance = len(noise.root), lanes(scratch.covariance)
    _transform(problem, scratch, drive, True, True)
    for i in range(n):
        for j in range(i + 1):
            covariance[i, j] = 0.0
    add_outer_product(covariance, noise.root, n, n)
    add_outer_product(covariance, lanes(scratch.columns), n, 2 * n + 1)
    cholesky(covariance, lanes(scratch.root), n)


@spliced
def linearise_sensors(
    problem: Problem,
    noise: StepNoise,
    cloud: Cloud,
    scratch: Scratch,
    pack: int,
    drive: Array,
    unscented: bool,
) -> None:
    """Predict the sensors. What the linear model misses of each joins its noise."""
    n, columns = len(noise.root), lanes(scratch.columns)
    _transform(problem, scratch, drive, unscented, False)
    for j in range(len(scratch.noise)):
        missed = 0.0
        for column in range(n):
            lanes(scratch.root)[n + j, column] = columns[n + j, column]
        for column in range(n, 2 * n + 1):
            missed += columns[n + j, column] * columns[n + j, column]
        lanes(scratch.noise)[j] = noise.sensor_variances[j] + missed
        lanes(cloud.predictions)[pack, j] = lanes(scratch.mean)[n + j]
        lanes(cloud.variances)[pack, n + j] = row_variance(lanes(scratch.root), n + j, n) + missed


@inline
def condition_on(scratch: Scratch, reading: Array) -> Value:
    """The Kalman update. Returns the log of the reading's predictive density, times sqrt(det(2 pi noise))."""
    n, mean, gain = len(scratch.normals), lanes(scratch.mean), lanes(scratch.gain)
    evidence = 0.0
    for j in range(len(reading)):
        if not math.isnan(reading[j]):
            noise, innovation = lanes(scratch.noise)[j], reading[j] - mean[n + j]
            variance = condition(lanes(scratch.root), n + j, n, noise, gain)
            evidence -= 0.5 * (innovation * innovation / variance + log(variance / noise))
            for row in range(len(mean)):
                mean[row] += gain[row] * innovation
    return evidence


@inline
def draw(cloud: Cloud, scratch: Scratch, pack: int) -> None:
    """Move the mean by root `normals`, and put the pack there."""
    mean, root, normals = lanes(scratch.mean), lanes(scratch.root), lanes(scratch.normals)
    for row in range(len(mean)):
        offset = 0.0
        for column in range(len(normals)):
            offset += root[row, column] * normals[column]
        mean[row] += offset
    for row in range(len(normals)):
        lanes(cloud.points)[pack, row] = mean[row]


@spliced
def drawn_misfit(
    problem: Problem,
    noise: StepNoise,
    cloud: Cloud,
    scratch: Scratch,
    pack: int,
    inputs: Array,
    reading: Array,
) -> Value:
    """Hold the pack within the ranges, and return its negative log likelihood under the real sensors."""
    clamp_unknowns(problem, lanes(cloud.points)[pack])
    observe(
        problem.equations,
        scratch.work,
        problem.sensors,
        cloud.points[pack : pack + 1],
        inputs,
        scratch.readings,
    )
    return misfit(noise, lanes(scratch.readings)[0], reading)


@inline
def linear_misfit(scratch: Scratch, reading: Array) -> Value:
    """The negative log likelihood of the draw under the linearised sensors.

    The proposal is their exact posterior, so by Bayes' rule transition / proposal = evidence / likelihood.
    That gives the importance weight without the density of a singular normal distribution.
    """
    n, result = len(scratch.normals), 0.0
    for j in range(len(reading)):
        if not math.isnan(reading[j]):
            residual = reading[j] - lanes(scratch.mean)[n + j]
            result += 0.5 * residual * residual / lanes(scratch.noise)[j]
    return result
