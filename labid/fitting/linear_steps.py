"""The exact matrices of one step of a linear model, and a Kalman filter that runs on them.

The matrices are read off the one kernel of the physics, by stepping unit states and unit drives. A pass then
costs the same however stiff the model is, and little once the Kalman gain has settled.
"""

import math

import numpy as np

from labid.filters.machinery.bank import Bank, refactor_pack
from labid.filters.machinery.problem import Problem
from labid.model.model import Model
from labid.model.tables import Indices, Workspace, advance, observe
from labid.numerics.bundle import Bundle
from labid.numerics.functions import log
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.kalman import condition, row_variance
from labid.numerics.lanes import absolute, lane_zeros, lanes, largest, sqrt, where_positive
from labid.types import Array

_NEGLIGIBLE = 1e-8  # of the largest singular value
_CHECKED_EVERY = 32  # steps
_STEADY = 2e-3  # change in the predictions' variances between checks
_NEVER = 2**62


class Steps(Bundle):
    """The matrices and filters of some packs of trials, for n states and m sensors; each ends in lanes.

    A step maps the states and the drive's features to the next states, and those to the readings. The last
    columns are the constant, and then the inputs' disturbances.
    """

    matrices: Array  # (packs, n + m, n + features + 1 + inputs)
    gains: Array  # (packs, m, n + m) for each sensor in turn, given those before it
    spreads: (
        Array  # (packs, 4, m): 1 / std and log variance of innovations; a prediction's variance, and an older
    )
    moved: Array  # (n + m,)
    settled_after: Indices  # (1,) steps; the first pack decides for all, which keeps differences smooth
    since_gap: Indices  # (packs,)


def drive_basis(model: Model) -> tuple[Array, Array]:
    """(features, nodes, columns) drives that span all others, and the matrix from a drive to them."""
    shape = (2 * model.equations.substeps + 1, model.drive_columns)
    bases, projections = [np.empty((0, math.prod(shape)))], [np.empty((math.prod(shape), 0))]
    for channel in sorted({each.channel for each in model.taps}):
        taps = [each for each in model.taps if each.channel == channel]
        first = min(each.first for each in taps)
        weights = np.zeros((*shape, max(each.first + each.weights.shape[2] for each in taps) - first))
        sizes = np.ones(shape)
        for each in taps:
            window = slice(each.first - first, each.first - first + each.weights.shape[2])
            weights[-len(each.weights) :, each.columns, window] = each.weights
            sizes[:, each.columns] = np.abs(each.weights).max(axis=(0, 2)).clip(min=1.0)
        vectors, singular, _ = np.linalg.svd(weights.reshape(sizes.size, -1) / sizes.reshape(-1, 1), False)
        vectors = vectors[:, singular > _NEGLIGIBLE * singular[0]]
        bases.append(vectors.T * sizes.ravel())
        projections.append(vectors / sizes.reshape(-1, 1))
    basis = np.vstack(bases)
    return basis.reshape(len(basis), *shape).copy(), np.hstack(projections)


def new_steps(model: Model, problem: Problem, work: Workspace, basis: Array, points: Array) -> Steps:
    """The matrices for the unknowns of (packs, rows, lanes) points."""
    n, m, packs = model.states, len(model.observed_columns), len(points)
    steps = Steps(
        matrices=lane_zeros(packs, n + m, n + len(basis) + 1 + model.inputs),
        gains=lane_zeros(packs, m, n + m),
        spreads=lane_zeros(packs, 4, m),
        moved=lane_zeros(n + m),
        settled_after=np.array([_NEVER], dtype=np.int64),
        since_gap=np.zeros(packs, dtype=np.int64),
    )
    drives = np.concatenate([basis, np.zeros((1, *basis.shape[1:]))])
    _read_matrices(problem, work, points, drives, lane_zeros(1, model.rows), lane_zeros(1, m), steps.matrices)
    return steps


@hot_kernel
def _read_matrices(
    problem: Problem,
    work: Workspace,
    points: Array,
    drives: Array,
    probe: Array,
    read: Array,
    matrices: Array,
) -> None:
    eq, x = problem.equations, lanes(probe)[0]
    n, constant = eq.states, eq.states + len(drives) - 1
    for pack in range(len(points)):
        matrix = lanes(matrices)[pack]
        for column in range(matrix.shape[1]):
            for row in range(len(x)):
                x[row] = lanes(points)[pack, row] if n <= row < eq.first_input_row else 0.0
            if column < n:
                x[column] = 1.0
            elif column > constant:
                x[eq.first_input_row + column - constant - 1] = 1.0
            drive = drives[column - n if n <= column < constant else len(drives) - 1]
            observe(eq, work, problem.sensors, probe, drive[-1], read)
            advance(eq, work, probe, drive)
            for row in range(len(matrix)):
                matrix[row, column] = x[row] if row < n else lanes(read)[0, row - n]
        for row in range(len(matrix)):
            for column in range(matrix.shape[1]):
                if column != constant:
                    matrix[row, column] -= matrix[row, constant]


@inline
def step_mean(steps: Steps, pack: int, mean: Array, features: Array, moves: bool) -> None:
    """Move the states, and leave them in `steps.moved`, followed by the predicted readings."""
    matrix, x, moved = lanes(steps.matrices)[pack], lanes(mean), lanes(steps.moved)
    n = len(moved) - steps.gains.shape[1]
    for row in range(len(moved)):
        if row < n and not moves:
            moved[row] = x[row]
            continue
        by_states, by_drive, source = 0.0, matrix[row, n + len(features)], x if row < n else moved
        for column in range(n):
            by_states += matrix[row, column] * source[column]
        for column in range(len(features)):
            by_drive += matrix[row, n + column] * features[column]
        moved[row] = by_states + by_drive


@inline
def _times_root(matrix: Array, row: int, root: Array, out: Array) -> None:
    for column in range(root.shape[1]):
        entry = 0.0
        for inner in range(root.shape[1]):
            entry += lanes(matrix)[row, inner] * lanes(root)[inner, column]
        lanes(out)[column] = entry


@inline
def _step_covariance(
    problem: Problem, steps: Steps, pack: int, bank: Bank, root: Array, reading: Array, moves: bool
) -> None:
    """Carry the root through a step and its readings, and set the gains."""
    n, matrix, spreads = root.shape[1], steps.matrices[pack], lanes(steps.spreads)[pack]
    inputs = lanes(bank.input_std)
    disturbed = matrix.shape[1] - len(inputs)
    if moves:
        for row in range(n):
            _times_root(matrix, row, root, bank.columns[row])
            for index in range(len(inputs)):
                lanes(bank.columns)[row, n + index] = lanes(matrix)[row, disturbed + index] * inputs[index]
        refactor_pack(bank, root, bank.columns, problem.unit_process, 1.0, problem.fixed_process)
    noises = lanes(bank.innovation_variances)
    for j in range(len(reading)):
        _times_root(matrix, n + j, root, root[n + j])
        noises[j] = lanes(bank.levels)[1 + j]
        for index in range(len(inputs)):  # the inputs' noise that reaches a sensor directly counts as its own
            direct = lanes(matrix)[n + j, disturbed + index] * inputs[index]
            noises[j] += direct * direct
        spreads[2, j] = row_variance(lanes(root), n + j, n)
    for j in range(len(reading)):
        spreads[2, j] += noises[j]
        if not math.isnan(reading[j]):
            variance = condition(lanes(root), n + j, n, noises[j], lanes(steps.gains)[pack, j])
            spreads[0, j], spreads[1, j] = 1.0 / sqrt(variance), log(variance)


@inline
def _is_steady(steps: Steps, bank: Bank) -> bool:
    spreads, change = lanes(steps.spreads)[0], 0.0
    for j in range(spreads.shape[1]):
        own = spreads[2, j] - lanes(bank.innovation_variances)[j]
        excess = absolute(own - spreads[3, j]) - _STEADY * own - 1e-9 * spreads[2, j]
        change, spreads[3, j] = max(change, largest(where_positive(excess, 1.0, 0.0))), own
    return change == 0


@hot_kernel
def filter_pack(
    problem: Problem,
    steps: Steps,
    pack: int,
    bank: Bank,
    mean: Array,
    root: Array,
    features: Array,
    readings: Array,
    first: int,
    out: Array,
    spread: Array,
) -> None:
    """Filter (samples, m) readings, as `labid.fitting.passes` does with the bank for any model."""
    n, m, moved, spreads = root.shape[1], readings.shape[1], lanes(steps.moved), lanes(steps.spreads)[pack]
    for k in range(len(readings)):
        gap = False
        for j in range(m):
            gap |= math.isnan(readings[k, j])
        steps.since_gap[pack] = 0 if gap else steps.since_gap[pack] + 1
        age = steps.since_gap[pack]
        if age <= steps.settled_after[0]:
            _step_covariance(problem, steps, pack, bank, root, readings[k], first + k > 0)
            if pack == 0 and age and age % _CHECKED_EVERY == 0 and _is_steady(steps, bank):
                steps.settled_after[0] = age
        step_mean(steps, pack, mean, features[k], first + k > 0)
        for j in range(m):
            lanes(spread)[j] += spreads[2, j]
            lanes(out)[0, k, j, pack] = lanes(out)[1, k, j, pack] = 0.0
            if not math.isnan(readings[k, j]):
                innovation, gain = readings[k, j] - moved[n + j], lanes(steps.gains)[pack, j]
                lanes(out)[0, k, j, pack], lanes(out)[1, k, j, pack] = (
                    innovation * spreads[0, j],
                    spreads[1, j],
                )
                for row in range(n + m):
                    moved[row] += gain[row] * innovation
        for row in range(n):
            lanes(mean)[row] = moved[row]


@hot_kernel
def simulate_packs(steps: Steps, points: Array, features: Array, first: int, out: Array) -> None:
    """Drive (packs, rows, lanes) points by (samples, features), into (samples, m, packs, lanes) readings."""
    moved, n = lanes(steps.moved), len(steps.moved) - out.shape[1]
    for pack in range(len(points)):
        for k in range(len(features)):
            step_mean(steps, pack, points[pack], features[k], first + k > 0)
            for row in range(n):
                lanes(points)[pack, row] = moved[row]
            for j in range(out.shape[1]):
                lanes(out)[k, j, pack] = moved[n + j]
