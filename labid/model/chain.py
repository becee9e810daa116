"""The one kernel of the physics: step a batch of points forward, and read sensors on them.

A point is a column of rows: the states, then the unknowns, then one disturbance per input. Points come in
packs, shaped (pack, row, lane), and may be particles, sigma points, finite differences or trial parameters.

For n floors, the states are n drifts, n floor velocities, the z of each hysteretic element and, where a
sensor needs them, integrals of the table's motion. They are chosen so that the table's signal enters as it
was measured: given its displacement, the first "drift" is the first floor's absolute displacement, and given
its acceleration, the velocities are relative to the table.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labid.model.forces import element_force
from labid.numerics.bundle import Bundle
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.lanes import LANES, lanes
from labid.types import Array

Indices = NDArray[np.int64]

NONE, DISPLACEMENT, VELOCITY, ACCELERATION, SHEAR, DRIFT = range(6)
_AHEAD, _WEIGHTS = np.array([[1 / 2, 1 / 2, 1, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]])
STOREY_NUMBERS = 3  # mass, stiffness, damping


class Chain(Bundle):
    """A model as tables. A row or an index of -1 means that there is none."""

    floors: int
    states: int
    table: int  # what the table's input is: NONE, DISPLACEMENT, VELOCITY or ACCELERATION
    table_input: int
    table_rate_input: int  # the derivative of a measured displacement
    table_velocity_row: int
    table_displacement_row: int
    forced: bool  # whether any input is a force
    first_input_row: int
    substeps: int
    substep_s: float
    elements: Indices  # (elements, 4): kind, storey from 0, first number, row of z; in order of storeys
    ties: Indices  # (ties, 2): a number, and the row of the unknown that gives it
    inputs: Indices  # (inputs, 2): the floor that a force acts on or else 0, and the row of an unknown offset
    input_scales: Array  # (inputs,) turn an unknown offset into SI


class Sensors(Bundle):
    """What to read on a point."""

    table: Indices  # (sensors, 3): quantity, floor from 1, row of an unknown offset
    scales: Array  # (sensors,) turn an unknown offset into SI


class Workspace(Bundle):
    """One pack's scratch, each (count, lane). A thread needs its own."""

    numbers: Array  # those of the storeys, then of the elements; the known ones are filled in once
    inverse_masses: Array
    element_forces: Array  # per storey
    input_shifts: Array
    stage: Array
    slopes: Array


@inline
def _take_unknowns(chain: Chain, work: Workspace, point: Any) -> None:
    numbers, shifts = lanes(work.numbers), lanes(work.input_shifts)
    for tie in range(len(chain.ties)):
        number, value = chain.ties[tie, 0], point[chain.ties[tie, 1]]
        numbers[number] = value
        if number < STOREY_NUMBERS * chain.floors and number % STOREY_NUMBERS == 0:
            lanes(work.inverse_masses)[number // STOREY_NUMBERS] = 1.0 / value
    for index in range(len(chain.inputs)):
        shift = point[chain.first_input_row + index]
        if chain.inputs[index, 1] >= 0:
            shift -= chain.input_scales[index] * point[chain.inputs[index, 1]]
        shifts[index] = shift


@inline
def _deformation(
    chain: Chain, work: Workspace, x: Any, inputs: Array, table: Value, i: int
) -> tuple[Value, Value, Value]:
    """The drift of storey i, its rate, and the slope of the storey's first state."""
    velocity = x[chain.floors + i]
    if i > 0:
        rate = velocity - x[chain.floors + i - 1]
        return x[i], rate, rate
    if chain.table == DISPLACEMENT:
        index = chain.table_rate_input
        return x[0] - table, velocity - inputs[index] - lanes(work.input_shifts)[index], velocity
    rate = velocity - table if chain.table == VELOCITY else velocity
    return x[0], rate, rate


@inline
def _evaluate(chain: Chain, work: Workspace, x: Any, inputs: Array, use: Any, target: Any) -> None:
    """Evaluate the equations of motion at `x`, and call `use(target, row, slope)` for each state.

    Going from the roof down lets `use` overwrite a row of `x`: no lower storey needs it.
    """
    n, numbers, shifts = chain.floors, lanes(work.numbers), lanes(work.input_shifts)
    table = 0.0
    if chain.table != NONE:
        table = inputs[chain.table_input] + shifts[chain.table_input]
    if chain.table_displacement_row >= 0:
        moving = table if chain.table == VELOCITY else x[chain.table_velocity_row]
        use(target, chain.table_displacement_row, moving)
    if chain.table_velocity_row >= 0:
        use(target, chain.table_velocity_row, table)

    # The elements have a loop of their own, so that their long formulas crowd no register out of the next.
    pulls, last = lanes(work.element_forces), -1
    for index in range(len(chain.elements)):
        element = chain.elements[index]
        i, at, z_row = element[1], element[2], element[3]
        drift, rate, _ = _deformation(chain, work, x, inputs, table, i)
        force, z_rate = element_force(
            element[0], drift, rate, x[max(z_row, 0)],
            numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3], numbers[at + 4],
        )  # fmt: skip
        pulls[i] = pulls[i] + force if i == last else force
        last = i
        if z_row >= 0:
            use(target, z_row, z_rate)

    above = 0.0
    for i in range(n - 1, -1, -1):
        drift, rate, growth = _deformation(chain, work, x, inputs, table, i)
        shear = pulls[i] + numbers[STOREY_NUMBERS * i + 1] * drift + numbers[STOREY_NUMBERS * i + 2] * rate
        net = above - shear
        if chain.forced:
            for index in range(len(chain.inputs)):
                if chain.inputs[index, 0] == i + 1:
                    net += inputs[index] + shifts[index]
        acceleration = net * lanes(work.inverse_masses)[i]
        if chain.table == ACCELERATION:
            acceleration -= table
        use(target, i, growth)
        use(target, n + i, acceleration)
        above = shear


@inline
def _fold(target: Any, row: int, slope: Value) -> None:
    """Add a slope to the Runge-Kutta sum, and set the state at which the next stage is evaluated."""
    start, stage, sums, new_sums, ahead, weight = target
    stage[row] = start[row] + ahead * slope
    new_sums[row] = sums[row] + weight * slope


@inline
def _keep(slopes: Any, row: int, slope: Value) -> None:
    slopes[row] = slope


@hot_kernel
def advance(chain: Chain, work: Workspace, points: Array, drive: Array) -> None:
    """Move (packs, rows, lanes) points one sample on, in place, by the classical Runge-Kutta method.

    `drive` holds the inputs at every half substep, shape (2 substeps + 1, inputs).
    """
    h, stage, sums = chain.substep_s, lanes(work.stage), lanes(work.slopes)
    for pack in range(len(points)):
        point = lanes(points)[pack]
        _take_unknowns(chain, work, point)
        for count in range(4 * chain.substeps):
            turn = count % 4
            ahead, weight = h * _AHEAD[turn], h * _WEIGHTS[turn]
            target = (point, stage, sums if turn else point, sums if turn < 3 else point, ahead, weight)
            inputs = drive[count // 4 * 2 + (turn + 1) // 2]
            _evaluate(chain, work, stage if turn else point, inputs, _fold, target)


@inline
def _acceleration(chain: Chain, work: Workspace, inputs: Array, i: int) -> Value:
    relative = lanes(work.slopes)[chain.floors + i]
    if chain.table == ACCELERATION:
        return relative + (inputs[chain.table_input] + lanes(work.input_shifts)[chain.table_input])
    return relative


@inline
def _read(chain: Chain, work: Workspace, point: Any, inputs: Array, quantity: int, floor: int) -> Value:
    if quantity == VELOCITY:
        row = chain.table_velocity_row
        return point[chain.floors + floor - 1] + (point[row] if row >= 0 else 0.0)
    if quantity == ACCELERATION:
        return _acceleration(chain, work, inputs, floor - 1)
    if quantity == SHEAR:  # it balances the inertia of the floors above, and the forces on them
        shear = 0.0
        for i in range(floor - 1, chain.floors):
            shear -= lanes(work.numbers)[STOREY_NUMBERS * i] * _acceleration(chain, work, inputs, i)
        for index in range(len(chain.inputs)):
            if chain.inputs[index, 0] >= floor:
                shear += inputs[index] + lanes(work.input_shifts)[index]
        return shear
    if quantity == DRIFT:
        if floor == 1 and chain.table == DISPLACEMENT:
            return point[0] - inputs[chain.table_input] - lanes(work.input_shifts)[chain.table_input]
        return point[floor - 1]
    displacement = point[chain.table_displacement_row] if chain.table_displacement_row >= 0 else 0.0
    for below in range(floor):
        displacement += point[below]
    return displacement


@hot_kernel
def observe(
    chain: Chain, work: Workspace, sensors: Sensors, points: Array, inputs: Array, out: Array
) -> None:
    """Read the sensors on (packs, rows, lanes) points into (packs, sensors, lanes), given (inputs,)."""
    needs_forces = False
    for index in range(len(sensors.table)):
        needs_forces |= sensors.table[index, 0] >= ACCELERATION
    for pack in range(len(points)):
        point = lanes(points)[pack]
        if needs_forces:
            _take_unknowns(chain, work, point)
            _evaluate(chain, work, point, inputs, _keep, lanes(work.slopes))
        for index in range(len(sensors.table)):
            reading = _read(chain, work, point, inputs, sensors.table[index, 0], sensors.table[index, 1])
            if sensors.table[index, 2] >= 0:
                reading += sensors.scales[index] * point[sensors.table[index, 2]]
            lanes(out)[pack, index] = reading


@hot_kernel
def observe_path(
    chain: Chain,
    work: Workspace,
    sensors: Sensors,
    path: Array,
    inputs: Array,
    pack: Array,
    read: Array,
    out: Array,
) -> None:
    """Read the sensors along (samples, estimated) points under (samples, inputs), into (samples, sensors).

    Lanes run over time here, so the inputs travel in the rows of their disturbances. `pack` and `read` are
    scratch for one pack of `observe`; the last row of `inputs`, an extra one, must be zeros.
    """
    for first in range(0, len(path), LANES):
        count = min(LANES, len(path) - first)
        for lane in range(count):
            for row in range(path.shape[1]):
                pack[0, row, lane] = path[first + lane, row]
            for index in range(inputs.shape[1]):
                pack[0, path.shape[1] + index, lane] = inputs[first + lane, index]
        observe(chain, work, sensors, pack, inputs[len(path)], read)
        for lane in range(count):
            for index in range(out.shape[1]):
                out[first + lane, index] = read[0, index, lane]
