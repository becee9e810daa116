"""The extended Kalman filter that LTL and MTrL are compared with (Ghosh, Roy and Manohar, 2007, section 3).

The mean follows the nonlinear equations (eq. 8), and the covariance follows the equations as linearised at
the start of the step (eqs. 9 to 11). With `scheme = 1` the mean follows linearised equations too, as in the
aside of eq. 13. It is then only of second order, so the equations are linearised anew at each substep.
"""

import numpy as np

from labid.filters.kalman import ExtendedKalman
from labid.filters.machinery.gaussian import Gaussian, correct_mean, prepare_correction
from labid.filters.machinery.problem import History, Problem, finish_step
from labid.filters.machinery.setup import Setup
from labid.filters.machinery.transversal_flow import (
    Flow,
    apply_exponential,
    centre_slope,
    give_columns,
    new_flow,
    take_columns,
    take_secants,
)
from labid.model.tables import Workspace, advance
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, inline, spliced
from labid.numerics.lanes import lane_zeros, lanes
from labid.types import Array

_REACH = 0.01  # standard deviations; so short a secant stands for the Jacobian
_PARTS = 4  # of a substep, so that integrating the linearised equations adds no error to speak of


class _Scratch(Bundle):
    linearises_mean: bool
    flow: Flow
    point: Array  # (1, rows, lanes)
    slopes: Array  # (3, states) at the substep's first state, under the inputs of its start, middle and end
    moved: Array  # (4, states) d at two Runge-Kutta stages, and at a part's start and end


@inline
def _follow_tangent(state: Gaussian, own: _Scratch, h: float) -> None:
    """Move the mean by d, for d' = slope(t) + J d, with the slope a parabola in time."""
    jacobian, slopes, moved, states = own.flow.secants[0], own.slopes, own.moved, own.slopes.shape[1]
    for row in range(states):
        moved[3, row] = 0.0
    for part in range(_PARTS):
        for row in range(states):
            moved[0, row] = moved[2, row] = moved[3, row]
        for stage in range(4):
            t = (part + (stage + 1) // 2 / 2) / _PARTS
            for row in range(states):
                start, middle, end = slopes[0, row], slopes[1, row], slopes[2, row]
                rate = (1 - t) * ((1 - 2 * t) * start + 4 * t * middle) + t * (2 * t - 1) * end
                for column in range(states):
                    rate += jacobian[row, column] * moved[stage % 2, column]
                moved[1 - stage % 2, row] = moved[2, row] + rate * h / _PARTS * (1.0 if stage == 2 else 0.5)
                moved[3, row] += rate * h / _PARTS / (3 if 0 < stage < 3 else 6)
    for row in range(states):
        state.mean[row] += moved[3, row]


@inline
def _follow_model(problem: Problem, work: Workspace, state: Gaussian, own: _Scratch, drive: Array) -> None:
    """Move the mean by a whole step, from the point about which the equations were linearised."""
    for row in range(own.point.shape[1]):
        lanes(own.point)[0, row] = own.flow.centres[0, row]
    advance(problem.equations, work, own.point, drive)
    for row in range(problem.equations.states):
        state.mean[row] = own.point[0, row, 0]


@spliced
def _predict(problem: Problem, work: Workspace, state: Gaussian, own: _Scratch, drive: Array) -> None:
    flow, h, (states, rows) = own.flow, problem.equations.substep_s, own.flow.exponent.shape
    take_columns(problem, state, flow, state.variance, _REACH)
    for substep in range(problem.equations.substeps):
        if substep == 0 or own.linearises_mean:
            for row in range(len(state.covariance)):
                flow.centres[0, row] = flow.centres[1, row] = state.mean[row]
            for node in range(3 if own.linearises_mean else 1):
                take_secants(work, flow, drive[2 * substep + node], flow.secants[node])
                for row in range(states):
                    own.slopes[node, row] = centre_slope(flow, row)
            for row in range(states):
                for column in range(rows):
                    flow.exponent[row, column] = h * flow.secants[0, row, column]
        apply_exponential(flow)
        if own.linearises_mean:
            _follow_tangent(state, own, h)
    if not own.linearises_mean:
        _follow_model(problem, work, state, own, drive)
    give_columns(problem, state, flow)


@hot_kernel
def _run(
    problem: Problem,
    work: Workspace,
    state: Gaussian,
    own: _Scratch,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
) -> int:
    for k in range(len(readings)):
        if first + k > 0:
            _predict(problem, work, state, own, drive[k])
        prepare_correction(problem, work, state, drive[k, -1], readings[k])
        correct_mean(problem, state, readings[k])
        if not finish_step(problem, history, k, readings[k], state.mean, state.variance, 1.0):
            return k
    return len(readings)


class PublishedEkf(ExtendedKalman):
    """One normal distribution whose covariance follows the tangent of the equations of motion."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model = self.model
        self._own = _Scratch(
            linearises_mean=self.settings.scheme == 1,
            flow=new_flow(model, 1),
            point=lane_zeros(1, model.rows),
            slopes=np.zeros((3, model.states)),
            moved=np.zeros((4, model.states)),
        )

    def _run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        return _run(self.problem, self.work, self.state, self._own, drive, readings, first_step, history)
