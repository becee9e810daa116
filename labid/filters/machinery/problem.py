"""The filtering problem as the kernels see it, and what each of them does at the end of a step."""

import math
from typing import Any

import numpy as np

from labid.model.tables import Equations, Sensors
from labid.numerics.bundle import Bundle
from labid.numerics.jit import inline
from labid.numerics.lanes import maximum, minimum
from labid.types import Array

_VARIANCE_RATE = 0.01  # per sample
_WHITENESS_RATE = 0.02
_SMALLEST_SHARE = 0.02  # of an innovation's variance; a sensor's level could not recover from much less
_LARGEST_SQUARE = 100.0  # of a normalised innovation, so that one spike cannot swamp the levels


class Problem(Bundle):
    """A model, its sensors, and its noise. `n` is the number of estimated rows: states, then unknowns."""

    equations: Equations
    sensors: Sensors
    sensor_weights: Array  # see `Model.sensor_weights`
    ranges: Array  # (unknowns, 2)
    unit_process: Array  # (n, n) covariance that a step adds at a process noise of 1
    fixed_process: Array  # (n, n) covariance that a step adds besides: the unknowns' random walks
    input_std: Array  # (inputs,) noise of each input, taken as constant over a step
    levels: Array  # (1 + observed,) variances in use: process noise, then each sensor's
    lowest_levels: Array
    colours: Array  # (2, observed) the share of the spectrum that the noise fills, and its first correlation
    last_innovations: Array  # (observed,) normalised
    adapts: bool
    key: int  # of the filter's random stream; the counter follows the step number


class History(Bundle):
    """What a kernel writes, a row per sample."""

    mean: Array  # (samples, n)
    variance: Array
    innovation: Array  # (samples, observed)
    innovation_variance: Array
    effective_size: Array  # (samples,)
    process_variance: Array


def new_columns(steps: int, estimated: int, observed: int) -> list[Array]:
    """The empty arrays of a `History`."""
    return [np.empty((steps, *width)) for width in ((estimated,),) * 2 + ((observed,),) * 2 + ((), ())]


@inline
def clamp_unknowns(problem: Problem, point: Any) -> None:
    """Hold the unknowns of a point, of floats or of lanes, within their ranges."""
    for index in range(len(problem.ranges)):
        row = problem.equations.states + index
        point[row] = minimum(maximum(point[row], problem.ranges[index, 0]), problem.ranges[index, 1])


@inline
def finish_step(
    problem: Problem, history: History, k: int, reading: Array, mean: Array, variance: Array, size: float
) -> bool:
    """Write row `k` of the history and adapt the noise; False if the filter has diverged.

    `mean` and `variance` hold the n posterior rows, then each sensor's prediction (with its noise).
    `size` is the effective sample size.
    """
    n = history.mean.shape[1]
    check = size
    for row in range(n):
        history.mean[k, row], history.variance[k, row] = mean[row], variance[row]
        check += abs(mean[row]) + variance[row]
    for j in range(len(reading)):
        history.innovation[k, j] = reading[j] - mean[n + j]
        history.innovation_variance[k, j] = variance[n + j]
    history.effective_size[k], history.process_variance[k] = size, problem.levels[0]
    if problem.adapts:
        _adapt(problem, history.innovation[k], history.innovation_variance[k])
    return check < 1e100


@inline
def _adapt(problem: Problem, innovation: Array, variance: Array) -> None:
    """Nudge the noise levels toward those at which the innovations have unit variance and are white.

    Large innovations raise both levels. Innovations that persist mean that the filter trusts its model too
    much, so they shift variance from the sensor to the process; alternating ones shift it back.
    """
    levels, process_push, seen = problem.levels, 0.0, 0
    for j in range(len(innovation)):
        z, memory = innovation[j] / math.sqrt(variance[j] * problem.colours[0, j]), problem.colours[1, j]
        if not math.isnan(z):
            square, previous = min(z * z, _LARGEST_SQUARE), problem.last_innovations[j]
            surplus = _VARIANCE_RATE * (square - 1.0)
            fresh = (z - memory * previous) / math.sqrt(
                1.0 - memory * memory
            )  # beyond the noise's own memory
            persistence = _WHITENESS_RATE * fresh * previous / max(1.0, (z * z + previous * previous) / 4)
            share = min(
                levels[1 + j] / variance[j], 1.0
            )  # the part of the innovation that the sensor explains
            sensor_push = surplus * max(share, 0.3) - persistence * (1.0 - share)
            if share > _SMALLEST_SHARE or sensor_push > 0:
                levels[1 + j] = max(levels[1 + j] * math.exp(sensor_push), problem.lowest_levels[1 + j])
            process_push += surplus + 2 * persistence
            problem.last_innovations[j] = z
            seen += 1
    if seen:
        levels[0] = max(levels[0] * math.exp(process_push / seen), problem.lowest_levels[0])
