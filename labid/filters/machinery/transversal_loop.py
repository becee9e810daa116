"""The loop of the transversally linearised Kalman filters, LTL and MTrL.

The mean is predicted through the nonlinear model, as in the EKF. The covariance and the gain come from the
model linearised about the estimates that they themselves lead to, found by fixed-point iteration: about the
next estimate in LTL, and along a polynomial through the next `order` estimates in MTrL.

An estimate holds some of the noise of its reading. A gain for the unknowns that depends on it is therefore
correlated with the innovation, which biases damping. So the default forms take the unknowns' coefficients and
the sensors' slopes on the predicted path, and only the published forms take everything at the estimates.
"""

import numpy as np

from labid.filters.machinery.gaussian import Gaussian, correct_mean, predict, prepare_correction
from labid.filters.machinery.problem import History, Problem, finish_step
from labid.filters.machinery.transversal_flow import Flow, carry_columns, give_columns, new_flow, take_columns
from labid.model.model import Model
from labid.model.tables import Workspace, advance, observe
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, spliced
from labid.numerics.lanes import lane_zeros, lanes
from labid.types import Array

_REACH = 0.5  # of a secant, in standard deviations
_SETTLED = 0.01  # standard deviations that an estimate may still move in a pass
_MOST_PASSES = 10


class Span(Bundle):
    """The samples that are solved for together."""

    frozen: bool  # LTL's constant coefficients
    all_implicit: bool
    flow: Flow
    first_root: Array  # (n, n)
    means: Array  # (order, n + m)
    variances: Array
    point: Array  # (1, rows, lanes)
    reading: Array  # (1, m, lanes)


def new_span(model: Model, order: int, frozen: bool, all_implicit: bool) -> Span:
    """Scratch for `order` samples."""
    n, m = model.estimated, len(model.observed_columns)
    return Span(
        frozen=frozen,
        all_implicit=all_implicit,
        flow=new_flow(model, order),
        first_root=np.zeros((n, n)),
        means=np.zeros((order, n + m)),
        variances=np.zeros((order, n + m)),
        point=lane_zeros(1, model.rows),
        reading=lane_zeros(1, m),
    )


@spliced
def _predict_path(problem: Problem, work: Workspace, state: Gaussian, span: Span, drive: Array) -> None:
    """Start both paths as the free motion from the present estimate."""
    n, paths = len(state.covariance), span.flow.paths
    for row in range(span.point.shape[1]):
        lanes(span.point)[0, row] = state.mean[row] if row < n else 0.0
    for node in range(len(drive) + 1):
        if node > 0:
            advance(problem.equations, work, span.point, drive[node - 1])
        for row in range(n):
            paths[0, node, row] = paths[1, node, row] = span.point[0, row, 0]


@spliced
def _predict_linearised(
    problem: Problem, work: Workspace, state: Gaussian, span: Span, drive: Array, step: int, steps: int
) -> None:
    flow, n = span.flow, len(state.covariance)
    take_columns(problem, state, flow, span.variances[step], _REACH)
    for row in range(len(flow.reaches)):
        lanes(span.point)[0, row] = state.mean[row] if row < n else 0.0
    carry_columns(problem, work, flow, drive, step, steps, span.frozen)
    give_columns(problem, state, flow)
    advance(problem.equations, work, span.point, drive)
    observe(problem.equations, work, problem.sensors, span.point, drive[-1], span.reading)
    for row in range(n):  # where the sensors are linearised
        state.mean[row] = flow.paths[0, step + 1, row] if span.all_implicit else span.point[0, row, 0]


@spliced
def _pass(
    problem: Problem,
    work: Workspace,
    state: Gaussian,
    span: Span,
    drive: Array,
    readings: Array,
    moves: bool,
    implicit: bool,
) -> bool:
    """Filter the span once, as the EKF or along the last pass's path; True if the estimates have settled."""
    n, path, settled = len(state.covariance), span.flow.paths[0], implicit
    for step in range(len(readings)):
        if implicit:
            _predict_linearised(problem, work, state, span, drive[step], step, len(readings))
        elif moves:
            predict(problem, work, state, drive[step])
        prepare_correction(problem, work, state, drive[step, -1], readings[step])
        if implicit:
            for row in range(len(state.mean)):
                state.mean[row] = span.point[0, row, 0] if row < n else span.reading[0, row - n, 0]
        correct_mean(problem, state, readings[step])
        for row in range(len(state.mean)):
            span.means[step, row], span.variances[step, row] = state.mean[row], state.variance[row]
    for step in range(len(readings)):
        for row in range(n):
            moved = span.means[step, row] - path[step + 1, row]
            settled &= moved * moved <= _SETTLED**2 * span.variances[step, row]
            path[step + 1, row] = span.means[step, row]
            if span.all_implicit:
                span.flow.paths[1, step + 1, row] = span.means[step, row]
    return settled


@hot_kernel
def run(
    problem: Problem,
    work: Workspace,
    state: Gaussian,
    span: Span,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
) -> int:
    """Filter a block, span by span, and return how many samples went well."""
    n, order, k = len(state.covariance), len(span.means), 0
    while k < len(readings):
        moves = first + k > 0
        end = min(k + order - (first + k) % order, len(readings)) if moves else k + 1
        for row in range(n):
            for column in range(n):
                span.first_root[row, column] = state.root[row, column]
        _predict_path(problem, work, state, span, drive[k:end])
        for done in range(_MOST_PASSES if moves else 1):
            for row in range(n):
                state.mean[row], state.variance[row] = span.flow.paths[0, 0, row], 0.0
                for column in range(n):
                    state.root[row, column] = span.first_root[row, column]
                    state.variance[row] += span.first_root[row, column] ** 2
            if _pass(problem, work, state, span, drive[k:end], readings[k:end], moves, done > 0):
                break
        for at in range(k, end):
            mean, variance = span.means[at - k], span.variances[at - k]
            if not finish_step(problem, history, at, readings[at], mean, variance, 1.0):
                return at
        k = end
    return len(readings)
