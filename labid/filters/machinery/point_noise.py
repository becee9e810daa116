"""What the filters with point particles share: the noise of a step, drawing it, and the likelihood.

Their transition is x_k = f(x_k-1) + L z, with z standard normal. L L' may be singular. It holds the process
noise, the unknowns' random walks, and the inputs' noise as it acts at the particles' mean.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from labid.filters.machinery.cloud import Cloud, combine, sum_chunk
from labid.filters.machinery.gaussian import Gaussian, new_gaussian, predict, prepare_correction
from labid.filters.machinery.problem import Problem, clamp_unknowns
from labid.model.model import Model
from labid.model.tables import Workspace, observe
from labid.numerics.bundle import Bundle
from labid.numerics.functions import Value
from labid.numerics.jit import inline, spliced
from labid.numerics.lanes import lane_zeros, lanes
from labid.types import Array


class StepNoise(Bundle):
    """The noise of the present step, for n estimated rows and m sensors."""

    root: Array  # (n, n) L, lower triangular
    sensor_variances: Array  # (m,) with the inputs' noise that reaches a sensor directly
    early_walk: Array  # (n,) standard deviation of what the unknowns walk before the step, not after it
    linearised: Gaussian  # L L' about the particles' predicted mean
    no_reading: Array  # (m,) of NaN
    predicted: Array  # (2, m) mean and variance of the sensors, before the reading


class Scratch(Bundle):
    """One pack's scratch in `point_loop`; the arrays end in a lane axis. A thread needs its own."""

    work: Workspace
    normals: Array  # (n,)
    points: Array  # (2 n + 1, rows)
    readings: Array  # (2 n + 1, m)
    mean: Array  # (n + m,) of a normal distribution of the point and its readings
    root: Array  # (n + m, n)
    columns: Array  # (n + m, 2 n + 1)
    covariance: Array  # (n, n)
    noise: Array  # (m,) variances
    gain: Array  # (n + m,)


def new_step_noise(model: Model) -> StepNoise:
    """No noise, as at step 0."""
    n, m = model.estimated, len(model.observed_columns)
    linearised = new_gaussian(model, np.zeros(n), np.zeros(n))
    gaps = np.full(m, np.nan)
    return StepNoise(np.zeros((n, n)), np.zeros(m), np.zeros(n), linearised, gaps, np.zeros((2, m)))


def new_scratch(model: Model) -> Scratch:
    """Scratch for one thread."""
    n, m = model.estimated, len(model.observed_columns)
    shapes = [(n,), (2 * n + 1, model.rows), (2 * n + 1, m), (n + m,), (n + m, n), (n + m, 2 * n + 1)]
    return Scratch(model.workspace(), *(lane_zeros(*shape) for shape in [*shapes, (n, n), (m,), (n + m,)]))


def split_walk(problem: Problem, extra: Array, noise: StepNoise, share: float) -> Problem:
    """Move a `share` of the unknowns' walk into `noise.early_walk`, and return the problem without it.

    That part is taken before a step, so that it acts in it. The (n, n) `extra` covariance is no walk.
    """
    early = share * np.maximum((problem.fixed_process - extra).diagonal(), 0.0)
    noise.early_walk[:] = np.sqrt(early)
    return replace(problem, fixed_process=problem.fixed_process - np.diag(early))


@spliced
def prepare_noise(
    problem: Problem, work: Workspace, noise: StepNoise, mean: Array, step: int, drive: Array, walked: bool
) -> None:
    """Set the noise of the step from the particles' `mean`; without the early walk if they have `walked`."""
    n, linearised = len(noise.root), noise.linearised
    for row in range(n):
        linearised.mean[row] = mean[row]
        for column in range(n):
            linearised.root[row, column] = 0.0
    if step > 0:
        for row in range(n):
            linearised.root[row, row] = 0.0 if walked else noise.early_walk[row]
        predict(problem, work, linearised, drive)
    for row in range(n):
        for column in range(n):
            noise.root[row, column] = linearised.root[row, column]
    prepare_correction(problem, work, linearised, drive[-1], noise.no_reading)
    for j in range(len(noise.no_reading)):
        noise.sensor_variances[j] = linearised.gain_variances[j]


@inline
def misfit(noise: StepNoise, predicted: Any, reading: Array) -> Value:
    """The negative log likelihood of (m,) predictions, less a constant; NaN if they have blown up."""
    result = 0.0
    for j in range(len(reading)):
        if math.isnan(reading[j]):
            result += 0.0 * predicted[j]
        else:
            residual = reading[j] - predicted[j]
            result += residual * residual * (0.5 / noise.sensor_variances[j])
    return result


@inline
def add_noise(noise: StepNoise, normals: Any, source: Any, target: Any) -> None:
    """Set a pack's `target` rows to its `source` rows plus L `normals`."""
    for row in range(len(noise.root)):
        value = source[row]
        for column in range(row + 1):
            value += noise.root[row, column] * normals[column]
        target[row] = value


@spliced
def sample_transition(
    problem: Problem, noise: StepNoise, cloud: Cloud, work: Workspace, normals: Any, pack: int, inputs: Array
) -> None:
    """Add the noise of `normals` to a pack that has advanced, and predict the sensors there."""
    point = lanes(cloud.points)[pack]
    add_noise(noise, normals, point, point)
    clamp_unknowns(problem, point)
    target = cloud.predictions[pack : pack + 1]
    observe(problem.equations, work, problem.sensors, cloud.points[pack : pack + 1], inputs, target)


@inline
def keep_predictions(noise: StepNoise, cloud: Cloud) -> None:
    """After `combine`, set aside the sensors' predicted moments, which resampling would spoil."""
    n = len(noise.root)
    for j in range(len(noise.sensor_variances)):
        noise.predicted[0, j] = cloud.mean[n + j]
        noise.predicted[1, j] = cloud.variance[n + j] + noise.sensor_variances[j]


@inline
def restore_predictions(noise: StepNoise, cloud: Cloud) -> None:
    """Put back what `keep_predictions` set aside, as `finish_step` takes it."""
    n = len(noise.root)
    for j in range(len(noise.sensor_variances)):
        cloud.mean[n + j], cloud.variance[n + j] = noise.predicted[0, j], noise.predicted[1, j]


@spliced
def recount(cloud: Cloud) -> float:
    """Set the cloud's moments afresh, and return the effective sample size."""
    for chunk in range(len(cloud.chunks)):
        sum_chunk(cloud, chunk)
    return combine(cloud)
