"""The one kernel of the physics: step a batch of points forward, and read sensors on them.

A point is a column of rows: the states, then the unknowns, then one disturbance per input. Points come in
packs, shaped (pack, row, lane), and may be particles, sigma points, finite differences or trial parameters.

For n floors, the states are n drifts, n floor velocities, the z of each hysteretic element and, where a
sensor needs them, integrals of the table's motion. They are chosen so that the table's signal enters as it
was measured: given its displacement, the first "drift" is the first floor's absolute displacement, and given
its acceleration, the velocities are relative to the table.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labid.model.forces import element_force
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.lanes import lanes
from labid.types import Array

Indices = NDArray[np.int64]

NONE, DISPLACEMENT, VELOCITY, ACCELERATION, SHEAR, DRIFT = range(6)
STOREY_NUMBERS = 3  # mass, stiffness, damping
_FIRST, _MIDDLE, _LAST, _SLOPES = range(4)


class Chain(NamedTuple):
    """A model as tables. A row or an index of -1 means that there is none."""

    floors: int
    states: int
    table: int  # what the table's input is: NONE, DISPLACEMENT, VELOCITY or ACCELERATION
    table_input: int
    table_rate_input: int  # the derivative of a measured displacement
    table_velocity_row: int
    table_displacement_row: int
    first_input_row: int
    substeps: int
    substep_s: float
    first_element: Indices  # (floors + 1,) where each storey's elements start
    elements: Indices  # (elements, 3): kind, first number, row of z
    ties: Indices  # (ties, 2): a number, and the row of the unknown that gives it
    inputs: Indices  # (inputs, 2): the floor that a force acts on or else 0, and the row of an unknown offset
    input_scales: Array  # (inputs,) turn an unknown offset into SI


class Sensors(NamedTuple):
    """What to read on a point."""

    table: Indices  # (sensors, 3): quantity, floor from 1, row of an unknown offset
    scales: Array  # (sensors,) turn an unknown offset into SI


class Workspace(NamedTuple):
    """One pack's scratch, each (count, lane). A thread needs its own."""

    numbers: Array  # those of the storeys, then of the elements; the known ones are filled in once
    inverse_masses: Array
    input_shifts: Array
    stage: Array
    slopes: Array
    shears: Array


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
def _use_slope(
    work: Workspace, point: Any, row: int, slope: Value, stage: int, ahead: float, weight: float
) -> None:
    """Fold one slope into the Runge-Kutta sum, and set the state at which the next stage is evaluated."""
    sums = lanes(work.slopes)
    if stage == _SLOPES:
        sums[row] = slope
    elif stage == _LAST:
        point[row] = sums[row] + weight * slope
    else:
        sums[row] = (point[row] if stage == _FIRST else sums[row]) + weight * slope
        lanes(work.stage)[row] = point[row] + ahead * slope


@inline
def _evaluate(
    chain: Chain, work: Workspace, point: Any, inputs: Array, stage: int, ahead: float, weight: float
) -> None:
    """Evaluate the equations of motion once. Going from the roof down lets a stage overwrite the last."""
    n = chain.floors
    x = point if stage in (_FIRST, _SLOPES) else lanes(work.stage)
    numbers, shifts = lanes(work.numbers), lanes(work.input_shifts)
    table = 0.0
    if chain.table != NONE:
        table = inputs[chain.table_input] + shifts[chain.table_input]
    if chain.table_displacement_row >= 0:
        moving = table if chain.table == VELOCITY else x[chain.table_velocity_row]
        _use_slope(work, point, chain.table_displacement_row, moving, stage, ahead, weight)
    if chain.table_velocity_row >= 0:
        _use_slope(work, point, chain.table_velocity_row, table, stage, ahead, weight)

    above = 0.0
    for down in range(n):
        i = n - 1 - down
        drift, growth = x[i], x[n + i]
        if i > 0:
            growth -= x[n + i - 1]
        elif chain.table == VELOCITY:
            growth -= table
        rate = growth
        if i == 0 and chain.table == DISPLACEMENT:
            drift -= table
            rate -= inputs[chain.table_rate_input] + shifts[chain.table_rate_input]
        shear = numbers[STOREY_NUMBERS * i + 1] * drift + numbers[STOREY_NUMBERS * i + 2] * rate
        for element in range(chain.first_element[i], chain.first_element[i + 1]):
            kind, at, z_row = (
                chain.elements[element, 0],
                chain.elements[element, 1],
                chain.elements[element, 2],
            )
            force, z_rate = element_force(
                kind, drift, rate, x[max(z_row, 0)],
                numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3], numbers[at + 4],
            )  # fmt: skip
            shear += force
            if z_row >= 0:
                _use_slope(work, point, z_row, z_rate, stage, ahead, weight)
        net = above - shear
        for index in range(len(chain.inputs)):
            if chain.inputs[index, 0] == i + 1:
                net += inputs[index] + shifts[index]
        acceleration = net * lanes(work.inverse_masses)[i]
        if stage == _SLOPES:
            lanes(work.shears)[i] = shear
        elif chain.table == ACCELERATION:
            acceleration -= table
        _use_slope(work, point, i, growth, stage, ahead, weight)
        _use_slope(work, point, n + i, acceleration, stage, ahead, weight)
        above = shear


@hot_kernel
def advance(chain: Chain, work: Workspace, points: Array, drive: Array) -> None:
    """Move (packs, rows, lanes) points one sample on, in place, by the classical Runge-Kutta method.

    `drive` holds the inputs at every half substep, shape (2 substeps + 1, inputs).
    """
    h = chain.substep_s
    for pack in range(len(points)):
        point = lanes(points)[pack]
        _take_unknowns(chain, work, point)
        for substep in range(chain.substeps):
            node = 2 * substep
            _evaluate(chain, work, point, drive[node], _FIRST, h / 2, h / 6)
            for second in range(2):
                _evaluate(chain, work, point, drive[node + 1], _MIDDLE, h * (1 + second) / 2, h / 3)
            _evaluate(chain, work, point, drive[node + 2], _LAST, 0.0, h / 6)


@inline
def _read(chain: Chain, work: Workspace, point: Any, inputs: Array, quantity: int, floor: int) -> Value:
    if quantity == VELOCITY:
        row = chain.table_velocity_row
        return point[chain.floors + floor - 1] + (point[row] if row >= 0 else 0.0)
    if quantity == ACCELERATION:
        return lanes(work.slopes)[chain.floors + floor - 1]
    if quantity == SHEAR:
        return lanes(work.shears)[floor - 1]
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
            _evaluate(chain, work, point, inputs, _SLOPES, 0.0, 0.0)
        for index in range(len(sensors.table)):
            reading = _read(chain, work, point, inputs, sensors.table[index, 0], sensors.table[index, 1])
            if sensors.table[index, 2] >= 0:
                reading += sensors.scales[index] * point[sensors.table[index, 2]]
            lanes(out)[pack, index] = reading
