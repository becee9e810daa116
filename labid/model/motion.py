"""The equations of motion, and the classical Runge-Kutta method that steps them."""

from typing import Any

import numpy as np

from labid.model import tables
from labid.model.coupling import add_frame_forces, solve_masses
from labid.model.forces import element_law
from labid.model.tables import Equations, Workspace, dot
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.lanes import lanes
from labid.numerics.routines import call
from labid.types import Array

FIRST_LAW = tables.READ_LATE + 1  # in `Workspace.routines`, where each link has an entry
_AHEAD = np.array([1 / 2, 1 / 2, 1, 1 / 6])  # of a substep, along the slope of each stage


@inline
def _take_unknowns(eq: Equations, work: Workspace, point: Any) -> None:
    numbers, shifts = lanes(work.numbers), lanes(work.input_shifts)
    for tie in range(len(eq.ties)):
        slot, row = eq.ties[tie, 0], eq.ties[tie, 1]
        # In a product, each further factor is given by its slot, counted down from -1.
        value = point[row] if row >= 0 else numbers[slot] * numbers[-1 - row]
        numbers[slot] = value
        if slot < eq.dofs:
            lanes(work.inverse_masses)[slot] = 1.0 / value
    for index in range(len(eq.inputs)):
        shift = point[eq.first_input_row + index]
        if eq.inputs[index, tables.OFFSET_ROW] >= 0:
            shift -= eq.input_scales[index] * point[eq.inputs[index, tables.OFFSET_ROW]]
        if eq.inputs[index, tables.WANDER_ROW] >= 0:
            shift -= point[eq.inputs[index, tables.WANDER_ROW]]
        shifts[index] = shift


@inline
def _fold(target: Any, row: int, slope: Value) -> None:
    """Set one row of the state that follows this stage."""
    start, following, ahead = target
    following[row] = start[row] + ahead * slope


@inline
def _begin_stage(work: Workspace, point: Any, turn: int, h: Value) -> tuple[Any, Any]:
    """The state at which one of a substep's four stages is evaluated, and the target for `_fold`."""
    stages, sums = lanes(work.stages), lanes(work.sums)
    if turn < 3:
        return stages[turn - 1] if turn else point, (point, stages[turn], h * _AHEAD[turn])
    # The stages' states give the first three slopes, which saves a store of each: that limits the speed.
    for row in range(len(sums)):
        x = point[row]
        sums[row] = x + ((stages[0, row] - x) + 2.0 * (stages[1, row] - x) + (stages[2, row] - x)) * (1 / 3)
    return stages[2], (sums, point, h * _AHEAD[3])


@inline
def _take_inputs(work: Workspace, drive: Array, node: int) -> None:
    for index in range(len(work.input_shifts)):
        lanes(work.inputs)[index] = drive[node, index] + lanes(work.input_shifts)[index]


@inline
def _link_force(eq: Equations, work: Workspace, index: int, drift: Value, rate: Value, x: Any) -> Any:
    kind, z_row = eq.links[index, tables.KIND], eq.links[index, tables.Z_ROW]
    code = kind if kind >= 0 else work.routines[FIRST_LAW + index]
    return element_law(
        code, drift, rate, x[max(z_row, 0)], lanes(work.numbers), eq.links[index, tables.FIRST_SLOT]
    )


@inline
def _evaluate(eq: Equations, work: Workspace) -> None:
    """From the states and the inputs among the signals, find the forces and the accelerations."""
    signals, numbers, forces = lanes(work.signals), lanes(work.numbers), lanes(work.forces)
    for index in range(len(forces)):
        drift, rate = dot(eq.deformations, 2 * index, signals), dot(eq.deformations, 2 * index + 1, signals)
        if index < eq.springs:
            slot = eq.frame_slot - 2 * (eq.springs - index)
            forces[index] = numbers[slot] * drift + numbers[slot + 1] * rate
        else:
            forces[index], z_rate = _link_force(eq, work, index - eq.springs, drift, rate, signals)
            lanes(work.slopes)[max(eq.links[index - eq.springs, tables.Z_ROW], 0)] = z_rate
    add_frame_forces(eq, work)
    for i in range(eq.dofs):
        net = dot(eq.forces, i, signals)
        lanes(work.accelerations)[i] = net * lanes(work.inverse_masses)[i] if eq.lumped else net
    if not eq.lumped:
        solve_masses(work)


@hot_kernel
def integrate(eq: Equations, work: Workspace, points: Array, drive: Array, stages: int, ahead: bool) -> None:
    """Take (packs, rows, lanes) points through so many Runge-Kutta stages, four to a substep.

    One stage moves nothing, and leaves the signals at the point in `work`. Looking `ahead`, each lane has its
    own step, and the drive's one row gives the inputs by their series.
    """
    signals, h = lanes(work.signals), lanes(work.clock)[0] if ahead else eq.substep_s
    for pack in range(len(points)):
        point = lanes(points)[pack]
        _take_unknowns(eq, work, point)
        if eq.frame or not eq.lumped:
            call(work.routines[tables.COUPLE], (eq, work))
        for count in range(stages):
            node, (x, target) = (count + 1) >> 1, _begin_stage(work, point, count & 3, h)
            for row in range(eq.states):
                signals[row] = x[row]
            if eq.extended:
                lanes(work.clock)[1] = h * (0.5 * node if ahead else 0.0)
                call(work.routines[tables.BEFORE], (eq, work, drive[0 if ahead else node], ahead))
            else:
                _take_inputs(work, drive, node)
            _evaluate(eq, work)
            if len(eq.dynamic.table):
                call(work.routines[tables.AFTER], (eq, work))
            for row in range(eq.states):
                _fold(target, row, dot(eq.slopes, row, signals))


@inline
def _pull_links(eq: Equations, work: Workspace, x: Any, ground: Any, target: Any) -> None:
    pulls, last = lanes(work.pulls), -1
    for index in range(len(eq.links)):
        i, z_row = eq.links[index, tables.STOREY], eq.links[index, tables.Z_ROW]
        drift, rate = (
            x[i] if i else x[0] - ground[0],
            x[eq.dofs + i] - (x[eq.dofs + i - 1] if i else ground[1]),
        )
        force, z_rate = _link_force(eq, work, index, drift, rate, x)
        pulls[i], last = (
            pulls[i] + force if i == last else force,
            i,
        )  # they come in the order of their storeys
        if z_row >= 0:
            _fold(target, z_row, z_rate)


@inline
def _balance(
    eq: Equations, work: Workspace, i: int, drift: Value, rate: Value, above: Value, kept: bool
) -> Any:
    """Storey i's shear, and its floor's acceleration."""
    numbers, slot = lanes(work.numbers), eq.dofs + 2 * i
    shear = lanes(work.pulls)[i] + numbers[slot] * drift + numbers[slot + 1] * rate
    net = above - shear
    for index in range(len(eq.inputs)):
        if eq.inputs[index, tables.FLOOR] == i:
            net += lanes(work.inputs)[index]
    acceleration = net * lanes(work.inverse_masses)[i]
    if kept:
        lanes(work.forces)[i], lanes(work.accelerations)[i] = shear, acceleration
    return shear, acceleration


@hot_kernel
def integrate_chain(
    eq: Equations, work: Workspace, points: Array, drive: Array, stages: int, ahead: bool
) -> None:
    """The same for a `plain` chain, written out without rows. Each spring's force includes its links'."""
    n, inputs, kept = eq.dofs, lanes(work.inputs), stages == 1
    for pack in range(len(points)):
        point = lanes(points)[pack]
        _take_unknowns(eq, work, point)
        for row in range(eq.states if kept else 0):
            lanes(work.signals)[row] = point[row]
        for count in range(stages):
            x, target = _begin_stage(work, point, count & 3, eq.substep_s)
            _take_inputs(work, drive, (count + 1) >> 1)
            ground = inputs[eq.ground[0]], inputs[eq.ground[1]], inputs[eq.ground[2]]
            if eq.integrals[1] >= 0:
                _fold(target, eq.integrals[1], x[eq.integrals[0]] if eq.integrals[0] >= 0 else ground[1])
            if eq.integrals[0] >= 0:
                _fold(target, eq.integrals[0], ground[2])
            _pull_links(eq, work, x, ground, target)
            shear, velocity = 0.0, x[2 * n - 1]
            for i in range(n - 1, 0, -1):
                below = x[n + i - 1]
                shear, acceleration = _balance(eq, work, i, x[i], velocity - below, shear, kept)
                _fold(target, i, velocity - below)
                _fold(target, n + i, acceleration - ground[2])
                velocity = below
            _, acceleration = _balance(eq, work, 0, x[0] - ground[0], velocity - ground[1], shear, kept)
            _fold(target, 0, velocity if eq.ground[0] < len(eq.inputs) else velocity - ground[1])
            _fold(target, n, acceleration - ground[2])
