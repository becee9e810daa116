"""What a plain chain does without: inputs read by imperfect sensors, attached masses, and coupled storeys."""

import math
from typing import Any

from labid.model import chain as tables
from labid.model.chain import Chain, Workspace
from labid.model.motion import deformation, ground_of
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.lanes import lanes, maximum, minimum
from labid.types import Array


@inline
def _from_series(chain: Chain, work: Workspace, row: Array, index: int) -> Value:
    """An input at the stage's time, by Clenshaw's sum, and with an unknown low-pass filter undone."""
    entry, numbers = chain.inputs[index], lanes(work.numbers)
    time = lanes(work.clock)[1] + numbers[entry[tables.DELAY_SLOT]] - chain.series_spans[index, 0]
    place = minimum(maximum(time * chain.series_spans[index, 1], -1.0), 1.0)
    value = 0.0
    for power in range(entry[tables.POWERS] - 1, -1, -1):
        first, nearer, further = entry[tables.FIRST_TERM] + power * chain.terms, 0.0, 0.0
        for term in range(chain.terms - 1, 0, -1):
            nearer, further = row[first + term] + 2.0 * place * nearer - further, nearer
        value += row[first] + place * nearer - further
        if power:
            value /= numbers[entry[tables.CORNER_SLOT]]
    return value


@inline
def _undo_stages(chain: Chain, work: Workspace, x: Any, index: int) -> None:
    """Turn an input's reading into the actual input, and likewise the derivatives of the table's."""
    entry, numbers, slopes, inputs = (
        chain.inputs[index],
        lanes(work.numbers),
        lanes(work.slopes),
        lanes(work.inputs),
    )
    value, rate, curvature = inputs[index], inputs[chain.table_inputs[1]], inputs[chain.table_inputs[2]]
    for stage in range(entry[tables.FIRST_STAGE], entry[tables.END_STAGE]):
        row, omega = chain.stages[stage, 3], 2 * math.pi * numbers[chain.stages[stage, 1]]
        slopes[row] = omega * value
        if chain.stages[stage, 0] == tables.HIGH_PASS:
            value, rate, curvature = value + x[row], rate + omega * value, curvature + omega * rate
        else:
            twice, slopes[row + 1] = 2 * numbers[chain.stages[stage, 2]], omega * x[row]
            curvature += omega * (twice * rate + omega * value)
            rate += omega * (twice * value + x[row])
            value += twice * x[row] + x[row + 1]
    inputs[index] = value
    if index == chain.table_inputs[0]:
        inputs[chain.table_inputs[2]] = curvature
        inputs[chain.table_inputs[1]] = rate
        inputs[len(chain.inputs)] = 0.0  # it stands in for a derivative that is not needed


@inline
def _find_inputs(chain: Chain, work: Workspace, x: Any, row: Array, by_series: bool) -> None:
    inputs = lanes(work.inputs)
    for index in range(len(chain.inputs)):
        entry = chain.inputs[index]
        value = _from_series(chain, work, row, index) if by_series else row[index]
        value += lanes(work.input_shifts)[index]
        inputs[index] = (
            value / lanes(work.numbers)[entry[tables.GAIN_SLOT]] if entry[tables.GAIN_SLOT] >= 0 else value
        )
    for index in range(len(chain.inputs)):
        if chain.inputs[index, tables.FIRST_STAGE] < chain.inputs[index, tables.END_STAGE]:
            _undo_stages(chain, work, x, index)


@inline
def _swing_attached(chain: Chain, work: Workspace, x: Any) -> None:
    numbers, slopes = lanes(work.numbers), lanes(work.slopes)
    for index in range(len(chain.attached)):
        floor, slot, row = chain.attached[index, 0], chain.attached[index, 1], chain.attached[index, 2]
        rate = x[row + 1] - x[chain.floors + floor]
        force = numbers[slot + 1] * x[row] + numbers[slot + 2] * rate
        acceleration = -force / numbers[slot]
        lanes(work.loads)[floor] += force
        lanes(work.accelerations)[chain.floors + index] = acceleration
        slopes[row], slopes[row + 1] = rate, acceleration - lanes(work.inputs)[chain.frame_acceleration]


@hot_kernel
def prepare_stage(chain: Chain, work: Workspace, state: Array, row: Array, ahead: bool) -> None:
    """The routine BEFORE: set the inputs, and the forces that are neither a storey's nor an element's."""
    x, coupling = lanes(state), lanes(work.coupling)
    _find_inputs(chain, work, x, row, ahead or chain.shaped)
    _swing_attached(chain, work, x)
    for j in range(chain.floors if chain.coupled else 0):
        drift, rate = deformation(chain, ground_of(chain, work), x, j, j + 1)
        for i in range(chain.floors):
            lanes(work.pulls)[i] += coupling[0, i, j] * drift + coupling[1, i, j] * rate
