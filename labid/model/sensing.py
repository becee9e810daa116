"""Through the sensors: what an output reads, and what an input was, given gains, dynamics and delays."""

import math
from typing import Any

from labid.model import tables
from labid.model.tables import Equations, Sensors, Workspace, dot
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.lanes import lanes, maximum, minimum
from labid.numerics.routines import call
from labid.types import Array


@inline
def _motion(work: Workspace, sensors: Sensors, index: int, signals: Any) -> Value:
    """The quantity that a sensor measures, times its gain."""
    value, slot = dot(sensors.rows, index, signals), sensors.table[index, tables.GAIN_SLOT]
    return value * lanes(work.numbers)[slot] if slot >= 0 else value


@inline
def _through_stages(eq: Equations, work: Workspace, sensors: Sensors, which: int) -> Value:
    """What a sensor's dynamics make of the last evaluation. Sets the slopes of their states."""
    numbers, slopes, x = lanes(work.numbers), lanes(work.slopes), lanes(work.signals)
    sensor, value = sensors.table[which], _motion(work, sensors, which, x)
    for index in range(sensor[tables.FIRST_STAGE], sensor[tables.END_STAGE]):
        kind, row = eq.stages[index, 0], eq.stages[index, 3]
        omega, twice = 2 * math.pi * numbers[eq.stages[index, 1]], 2 * numbers[eq.stages[index, 2]]
        if kind == tables.HIGH_PASS:
            value -= x[row]
            slopes[row] = omega * value
        elif kind == tables.GEOPHONE:
            value -= twice * x[row] + x[row + 1]
            slopes[row], slopes[row + 1] = omega * value, omega * x[row]
        elif kind == tables.LOW_PASS_POLE:
            slopes[row], value = omega * (value - x[row]), x[row]
        else:
            slopes[row], slopes[row + 1] = omega * x[row + 1], omega * (value - x[row] - twice * x[row + 1])
            value = x[row]
    return value


@inline
def _with_offset(sensors: Sensors, index: int, point: Any, value: Value) -> Value:
    sensor = sensors.table[index]
    if sensor[tables.OFFSET_ROW] >= 0:
        value += sensors.scales[index] * point[sensor[tables.OFFSET_ROW]]
    return value + point[sensor[tables.WANDER_ROW]] if sensor[tables.WANDER_ROW] >= 0 else value


@hot_kernel
def observe_packs(
    eq: Equations, work: Workspace, sensors: Sensors, points: Array, inputs: Array, out: Array
) -> None:
    """The routine behind `observe`."""
    for column in range(len(inputs)):
        work.row[0, column] = inputs[column]
    for pack in range(len(points)):
        point = lanes(points)[pack]
        if sensors.evaluated:
            call(work.routines[tables.INTEGRATE], (eq, work, points[pack : pack + 1], work.row, 1, False))
        for index in range(len(sensors.table)):
            value = _motion(work, sensors, index, lanes(work.signals) if sensors.evaluated else point)
            lanes(out)[pack, index] = _with_offset(sensors, index, point, value)
        if sensors.imperfect:
            call(work.routines[tables.READ_LATE], (eq, work, sensors, points[pack], out[pack]))


@hot_kernel
def read_late(eq: Equations, work: Workspace, sensors: Sensors, point: Array, out: Array) -> None:
    """Read again, on a point that has just been evaluated, the sensors that have dynamics or read ahead."""
    x, ahead, reached = lanes(work.ahead)[0], work.ahead, -1
    for row in range(len(point)):
        x[row] = lanes(point)[row]
    for index in range(len(sensors.table)):
        sensor = sensors.table[index]
        steps, slot = sensor[tables.STEPS_AHEAD], sensor[tables.DELAY_SLOT]
        if not steps and sensor[tables.FIRST_STAGE] == sensor[tables.END_STAGE]:
            continue
        if (slot if steps else -1) != reached:  # sensors with one delay share a slot
            for row in range(len(point)):
                x[row] = lanes(point)[row]
            reached, span = (
                slot if steps else -1,
                sensors.leads[index] - lanes(work.numbers)[slot] if steps else 0.0,
            )
            lanes(work.clock)[0] = span / max(steps, 1)
            call(work.routines[tables.INTEGRATE], (eq, work, ahead, work.row, 4 * steps + 1, steps > 0))
        lanes(out)[index] = _with_offset(sensors, index, x, _through_stages(eq, work, sensors, index))


@hot_kernel
def move_sensors(eq: Equations, work: Workspace) -> None:
    """The routine AFTER: set the slopes of the outputs' states, once the forces are known."""
    for index in range(len(eq.dynamic.table)):
        _through_stages(eq, work, eq.dynamic, index)


@inline
def _from_series(eq: Equations, work: Workspace, row: Array, index: int) -> Value:
    """An input at the stage's time, by Clenshaw's sum, and with an unknown low-pass filter undone."""
    entry, numbers = eq.inputs[index], lanes(work.numbers)
    time = lanes(work.clock)[1] + numbers[entry[tables.DELAY_SLOT]] - eq.series_spans[index, 0]
    place = minimum(maximum(time * eq.series_spans[index, 1], -1.0), 1.0)
    value = 0.0
    for power in range(entry[tables.POWERS] - 1, -1, -1):
        first, nearer, further = entry[tables.FIRST_TERM] + power * eq.terms, 0.0, 0.0
        for term in range(eq.terms - 1, 0, -1):
            nearer, further = row[first + term] + 2.0 * place * nearer - further, nearer
        value += row[first] + place * nearer - further
        if power:
            value /= numbers[entry[tables.CORNER_SLOT]]
    return value


@inline
def _undo_stages(eq: Equations, work: Workspace, index: int) -> None:
    """Turn an input's reading into the actual input, and likewise its derivatives."""
    entry, inputs, x = eq.inputs[index], lanes(work.inputs), lanes(work.signals)
    numbers, slopes = lanes(work.numbers), lanes(work.slopes)
    value, rate, curvature = inputs[index], inputs[entry[tables.RATE]], inputs[entry[tables.CURVATURE]]
    for stage in range(entry[tables.FIRST_STAGE], entry[tables.END_STAGE]):
        row, omega = eq.stages[stage, 3], 2 * math.pi * numbers[eq.stages[stage, 1]]
        slopes[row] = omega * value
        if eq.stages[stage, 0] == tables.HIGH_PASS:
            value, rate, curvature = value + x[row], rate + omega * value, curvature + omega * rate
        else:
            twice, slopes[row + 1] = 2 * numbers[eq.stages[stage, 2]], omega * x[row]
            curvature += omega * (twice * rate + omega * value)
            rate += omega * (twice * value + x[row])
            value += twice * x[row] + x[row + 1]
    inputs[index], inputs[entry[tables.CURVATURE]], inputs[entry[tables.RATE]] = value, curvature, rate
    inputs[len(eq.inputs)] = 0.0  # it stands in for a derivative that is not needed


@hot_kernel
def find_inputs(eq: Equations, work: Workspace, row: Array, ahead: bool) -> None:
    """The routine BEFORE: set the actual inputs, from a row of the drive."""
    for index in range(len(eq.inputs)):
        value, slot = lanes(work.input_shifts)[index], eq.inputs[index, tables.GAIN_SLOT]
        value += _from_series(eq, work, row, index) if ahead or eq.shaped else row[index]
        lanes(work.inputs)[index] = value / lanes(work.numbers)[slot] if slot >= 0 else value
    for index in range(len(eq.inputs)):
        if eq.inputs[index, tables.FIRST_STAGE] < eq.inputs[index, tables.END_STAGE]:
            _undo_stages(eq, work, index)
