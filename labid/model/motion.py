"""The equations of motion, and the classical Runge-Kutta method that steps them."""

from typing import Any

import numpy as np

from labid.model import chain as tables
from labid.model.chain import STOREY_NUMBERS, Chain, Workspace
from labid.model.forces import element_law
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.lanes import lanes
from labid.numerics.routines import call
from labid.types import Array

_AHEAD = np.array([1 / 2, 1 / 2, 1, 1 / 6])  # of a substep, along the slope of each stage


@inline
def table_motion(chain: Chain, work: Workspace, x: Any, derivative: int) -> Value:
    """The table's absolute displacement (0) or velocity (1), as measured or as integrated."""
    row = chain.table_velocity_row if derivative else chain.table_displacement_row
    return x[row] if row >= 0 else lanes(work.inputs)[chain.table_motion[derivative]]


@inline
def ground_of(chain: Chain, work: Workspace) -> tuple[Value, Value, Value]:
    """What to take from the first state, the velocities and the accelerations, for the table's motion."""
    inputs = lanes(work.inputs)
    return inputs[chain.table_motion[0]], inputs[chain.table_motion[1]], inputs[chain.frame_acceleration]


@inline
def deformation(chain: Chain, ground: Any, x: Any, low: int, high: int) -> tuple[Value, Value]:
    """The drift across the storeys from `low` to `high` - 1, and its rate."""
    drift, rate = x[low], x[chain.floors + high - 1]
    for storey in range(low + 1, high):
        drift += x[storey]
    if low:
        return drift, rate - x[chain.floors + low - 1]
    return drift - ground[0], rate - ground[1]


@inline
def _take_unknowns(chain: Chain, work: Workspace, point: Any) -> None:
    numbers, shifts = lanes(work.numbers), lanes(work.input_shifts)
    for tie in range(len(chain.ties)):
        slot, value = chain.ties[tie, 0], point[chain.ties[tie, 1]]
        numbers[slot] = value
        if slot < STOREY_NUMBERS * chain.floors and slot % STOREY_NUMBERS == 0:
            lanes(work.inverse_masses)[slot // STOREY_NUMBERS] = 1.0 / value
    for index in range(len(chain.inputs)):
        shift = point[chain.first_input_row + index]
        if chain.inputs[index, tables.OFFSET_ROW] >= 0:
            shift -= chain.input_scales[index] * point[chain.inputs[index, tables.OFFSET_ROW]]
        if chain.inputs[index, tables.WANDER_ROW] >= 0:
            shift -= point[chain.inputs[index, tables.WANDER_ROW]]
        shifts[index] = shift


@inline
def _fold(target: Any, row: int, slope: Value) -> None:
    """Set one row of the state that follows this stage."""
    start, following, ahead = target
    following[row] = start[row] + ahead * slope


@inline
def _sum_stages(work: Workspace, point: Any) -> None:
    """The substep's end, but for the last slope. The stages' states give the first three, which saves a store
    of each: that is what limits the speed.
    """
    stages = lanes(work.stages)
    for row in range(len(work.sums)):
        x = point[row]
        moved = (stages[0, row] - x) + 2.0 * (stages[1, row] - x) + (stages[2, row] - x)
        lanes(work.sums)[row] = x + moved * (1 / 3)


@inline
def _pull_elements(chain: Chain, work: Workspace, x: Any, ground: Any, target: Any, lean: bool) -> None:
    pulls, last = lanes(work.pulls), -1
    for index in range(len(chain.elements)):
        element = chain.elements[index]
        low, high, z_row = element[tables.LOW], element[tables.HIGH], element[tables.Z_ROW]
        on_wall, sign = (
            not lean and element[tables.ON_WALL] > 0,
            -1.0 if not lean and element[tables.REVERSED] else 1.0,
        )
        high = low + 1 if lean else high
        drift, rate = deformation(chain, ground, x, low, high)
        drift, rate = sign * drift, sign * rate
        if on_wall:
            drift += table_motion(chain, work, x, 0)
            rate += table_motion(chain, work, x, 1)
        force, z_rate = element_law(
            element[tables.KIND],
            drift,
            rate,
            x[max(z_row, 0)],
            lanes(work.numbers),
            element[tables.FIRST_SLOT],
        )
        if lean:  # the elements come in the order of their storeys, so none need be cleared
            pulls[low], last = pulls[low] + force if low == last else force, low
        elif on_wall:
            lanes(work.loads)[high - 1] -= force
        else:
            for storey in range(low, high):
                pulls[storey] += sign * force
        if z_row >= 0:
            _fold(target, z_row, z_rate)


@inline
def _balance(
    chain: Chain, work: Workspace, i: int, drift: Value, rate: Value, above: Value, lean: bool
) -> tuple[Value, Value]:
    """Storey i's shear and its floor's acceleration. Clears `pulls` and `loads` for the next stage."""
    numbers, pulls, loads = lanes(work.numbers), lanes(work.pulls), lanes(work.loads)
    shear = pulls[i] + numbers[STOREY_NUMBERS * i + 1] * drift + numbers[STOREY_NUMBERS * i + 2] * rate
    net = above - shear
    if chain.forced:
        net += loads[i]
        loads[i] = 0.0
    acceleration = net * lanes(work.inverse_masses)[i]
    if not lean:
        lanes(work.shears)[i], lanes(work.accelerations)[i], pulls[i] = shear, acceleration, 0.0
    return shear, acceleration


@inline
def _move_floors(chain: Chain, work: Workspace, x: Any, ground: Any, target: Any, lean: bool) -> None:
    """Balance the forces from the roof down. The first storey stands on the table, so it comes apart."""
    n, shear = chain.floors, 0.0
    if chain.forced:
        for index in range(len(chain.inputs)):
            if chain.inputs[index, tables.FLOOR]:
                lanes(work.loads)[chain.inputs[index, tables.FLOOR] - 1] += lanes(work.inputs)[index]
    velocity = x[2 * n - 1]
    for i in range(n - 1, 0, -1):
        below = x[n + i - 1]
        shear, acceleration = _balance(chain, work, i, x[i], velocity - below, shear, lean)
        _fold(target, i, velocity - below)
        _fold(target, n + i, acceleration - ground[2])
        velocity = below
    _, acceleration = _balance(chain, work, 0, x[0] - ground[0], velocity - ground[1], shear, lean)
    _fold(target, 0, velocity if chain.absolute_first else velocity - ground[1])
    _fold(target, n, acceleration - ground[2])


@inline
def _integrate(
    chain: Chain, work: Workspace, points: Array, drive: Array, stages: int, h: Value, ahead: bool, lean: bool
) -> None:
    inputs, shifts = lanes(work.inputs), lanes(work.input_shifts)
    for pack in range(len(points)):
        point = lanes(points)[pack]
        _take_unknowns(chain, work, point)
        if not lean and chain.coupled:
            call(work.routines[tables.COUPLE], (chain, work))
        for count in range(stages):
            turn = count & 3
            node = (count >> 2) * 2 + ((turn + 1) >> 1)
            state = work.stages[turn - 1] if turn else points[pack]
            x, start, following = lanes(state), point, point
            if turn < 3:
                following = lanes(work.stages)[turn]
            else:
                _sum_stages(work, point)
                start = lanes(work.sums)
            target = start, following, h * _AHEAD[turn]
            if not lean and chain.extended:
                lanes(work.clock)[1] = h * (0.5 * node if ahead else 0.0)
                call(work.routines[tables.BEFORE], (chain, work, state, drive[0 if ahead else node], ahead))
            else:
                for index in range(len(chain.inputs)):
                    inputs[index] = drive[node, index] + shifts[index]
            ground = ground_of(chain, work)
            if chain.table_displacement_row >= 0:
                _fold(target, chain.table_displacement_row, table_motion(chain, work, x, 1))
            if chain.table_velocity_row >= 0:
                _fold(target, chain.table_velocity_row, ground[2])
            _pull_elements(chain, work, x, ground, target, lean)
            _move_floors(chain, work, x, ground, target, lean)
            if not lean and chain.extended:
                call(work.routines[tables.AFTER], (chain, work, state))
                for row in range(chain.first_extra_row, chain.states):
                    _fold(target, row, lanes(work.slopes)[row])


@hot_kernel
def integrate(chain: Chain, work: Workspace, points: Array, drive: Array, stages: int, ahead: bool) -> None:
    """Take (packs, rows, lanes) points through so many Runge-Kutta stages, four to a substep.

    One stage moves nothing, and leaves the forces at the point in `work`. Looking `ahead`, each lane has its
    own step, and the drive's one row gives the inputs by their series.
    """
    for floor in range(chain.floors):  # the lean form leaves them as they were
        lanes(work.pulls)[floor] = 0.0
    h = lanes(work.clock)[0] if ahead else chain.substep_s
    _integrate(chain, work, points, drive, stages, h, ahead, False)


@hot_kernel
def integrate_lean(
    chain: Chain, work: Workspace, points: Array, drive: Array, stages: int, ahead: bool
) -> None:
    """The same for whole steps of a chain that is `plain`, compiled without all that it does not need."""
    _integrate(chain, work, points, drive, stages, chain.substep_s, False, True)
