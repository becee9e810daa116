"""Carry a covariance through a step by the exponential of the linearised equations of motion.

LTL, MTrL and the EKF of their paper share this.
B is the (states, rows) matrix of the equations' secants with respect to every row of a point; the unknowns
and the inputs' disturbances have no equations, as they stay constant over a step.
"""

import math
from dataclasses import replace

import numpy as np

from labid.filters.machinery.gaussian import Gaussian, refactor
from labid.filters.machinery.problem import Problem, clamp_unknowns
from labid.model.model import Model
from labid.model.tables import Equations, Workspace, advance
from labid.numerics.bundle import Bundle
from labid.numerics.jit import inline, spliced
from labid.numerics.lanes import LANES, lane_zeros, packs_for
from labid.types import Array

_INSTANT = 1e-4  # of a substep: moving for so short a time gives the slopes
_SHORTEST_REACH = (1e-7, 1e-12)  # of a secant, relative and absolute, to stay above rounding
_TERMS = 12  # of the exponential series; a substep keeps the exponent's eigenvalues under 1.5


class Flow(Bundle):
    """Paths to linearise along, and scratch."""

    instant: Equations
    paths: Array  # (2, order + 1, n) at the samples: for the states' columns of B, and for the others
    reaches: Array  # (rows,) of the secants
    columns: Array  # (rows, rows) a root of the covariance of a point
    secants: Array  # (3, states, rows) B at the start, middle and end of a substep
    exponent: Array  # (states, rows)
    series: Array  # (2, rows, rows)
    centres: Array  # (2, rows) on the two paths
    held: Array  # (3, columns of the drive)
    points: Array


def new_flow(model: Model, order: int) -> Flow:
    """Scratch for paths of up to `order` steps."""
    rows, states = model.rows, model.states
    return Flow(
        instant=replace(model.equations, substeps=1, substep_s=_INSTANT * model.equations.substep_s),
        paths=np.zeros((2, order + 1, model.estimated)),
        reaches=np.zeros(rows),
        columns=np.zeros((rows, rows)),
        secants=np.zeros((3, states, rows)),
        exponent=np.zeros((states, rows)),
        series=np.zeros((2, rows, rows)),
        centres=np.zeros((2, rows)),
        held=np.zeros((3, model.drive_columns)),
        points=lane_zeros(packs_for(rows + 2), rows),
    )


@inline
def take_columns(problem: Problem, state: Gaussian, flow: Flow, variance: Array, reach: float) -> None:
    """Start from the state's root and the inputs' noise.

    The secants span `reach` standard deviations: the state's, or those of the (n,) `variance` if larger.
    """
    n, rows = len(state.covariance), len(flow.reaches)
    for row in range(rows):
        std = math.sqrt(max(state.variance[row], variance[row])) if row < n else 0.0
        for column in range(rows):
            flow.columns[row, column] = state.root[row, column] if max(row, column) < n else 0.0
        if row >= n:
            std = flow.columns[row, row] = problem.input_std[row - n]
        value = state.mean[row] if row < n else 0.0
        flow.reaches[row] = max(reach * std, _SHORTEST_REACH[0] * abs(value), _SHORTEST_REACH[1])


@spliced
def give_columns(problem: Problem, state: Gaussian, flow: Flow) -> None:
    """Make the carried columns, with the step's noise, the state's root."""
    rows = len(flow.reaches)
    for row in range(len(state.covariance)):
        for column in range(rows):
            state.root[row, column] = flow.columns[row, column]
    refactor(state, rows, problem.unit_process, problem.levels[0], problem.fixed_process)


@inline
def _interpolate(path: Array, steps: int, place: float, out: Array) -> None:
    """Evaluate the Lagrange polynomial through the first `steps` + 1 points of a path."""
    for row in range(len(out)):
        out[row] = 0.0
    for node in range(steps + 1):
        weight = 1.0
        for other in range(steps + 1):
            if other != node:
                weight *= (place - other) / (node - other)
        for row in range(path.shape[1]):
            out[row] += weight * path[node, row]


@spliced
def take_secants(work: Workspace, flow: Flow, inputs: Array, out: Array) -> None:
    """Write B about `flow.centres`. The points are one for each column of B, and then the two centres."""
    points, (states, rows) = flow.points, out.shape
    for node in range(3):
        for index in range(len(inputs)):
            flow.held[node, index] = inputs[index]
    for row in range(rows):
        for index in range(len(points) * LANES):
            which = 0 if index < states or index == rows else 1
            points[index // LANES, row, index % LANES] = flow.centres[which, row]
        points[row // LANES, row, row % LANES] += flow.reaches[row]
    advance(flow.instant, work, points, flow.held)
    for column in range(rows):
        which = 0 if column < states else 1
        start, centre = flow.centres[which, column], rows + which
        reach = (start + flow.reaches[column]) - start
        for row in range(states):
            apart = (
                points[column // LANES, row, column % LANES] - points[centre // LANES, row, centre % LANES]
            )
            out[row, column] = (apart - (reach if row == column else 0.0)) / (reach * flow.instant.substep_s)


@inline
def centre_slope(flow: Flow, row: int) -> float:
    """After `take_secants`, the rate of change of one state at the first centre."""
    index = len(flow.reaches)
    return (flow.points[index // LANES, row, index % LANES] - flow.centres[0, row]) / flow.instant.substep_s


@inline
def _magnus(flow: Flow, h: float) -> None:
    """The fourth-order expansion h (B0 + 4 B1 + B2) / 6 + h^2 (B2 B0 - B0 B2) / 12."""
    start, middle, end = flow.secants[0], flow.secants[1], flow.secants[2]
    for i in range(len(start)):
        for j in range(start.shape[1]):
            commutator = 0.0
            for k in range(len(start)):
                commutator += end[i, k] * start[k, j] - start[i, k] * end[k, j]
            flow.exponent[i, j] = h / 6 * (start[i, j] + 4 * middle[i, j] + end[i, j] + h / 2 * commutator)


@inline
def apply_exponential(flow: Flow) -> None:
    """Multiply `columns` by the exponential of `exponent`."""
    states, rows = flow.exponent.shape
    for order in range(1, _TERMS + 1):
        last, term = flow.columns if order == 1 else flow.series[order % 2], flow.series[1 - order % 2]
        for i in range(states):
            for j in range(rows):
                term[i, j] = 0.0
            for k in range(rows if order == 1 else states):
                factor = flow.exponent[i, k] / order
                for j in range(rows):
                    term[i, j] += factor * last[k, j]
        for i in range(states):
            for j in range(rows):
                flow.columns[i, j] += term[i, j]


@spliced
def carry_columns(
    problem: Problem, work: Workspace, flow: Flow, drive: Array, step: int, steps: int, frozen: bool
) -> None:
    """Move `columns` from point `step` of a path of `steps` steps to the next.

    B follows the path, or stays at its value at the step's end if `frozen`.
    """
    substeps, secants = problem.equations.substeps, flow.secants
    for node in range(2 * substeps + 1):
        slot = 0 if node == 0 else 2 - node % 2
        if node == 0 or not frozen:
            at = 2 * substeps if frozen else node
            for which in range(2):
                _interpolate(flow.paths[which], steps, step + at / (2 * substeps), flow.centres[which])
                clamp_unknowns(problem, flow.centres[which])
            take_secants(work, flow, drive[at], secants[slot])
        else:
            _copy(secants[0], secants[slot])
        if slot == 2:
            _magnus(flow, problem.equations.substep_s)
            apply_exponential(flow)
            _copy(secants[2], secants[0])


@inline
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
