"""The model as the kernels see it: its tables, and the two calls `advance` and `observe`.

A point is a column of rows: the states, then the unknowns, then one disturbance per input. Points come in
packs, shaped (pack, row, lane), and may be particles, sigma points, finite differences or trial parameters.

For n floors, the states are n drifts, n floor velocities, the z of each hysteretic element, integrals of the
table's motion where they are needed, and then the extra ones of attached masses and of sensors. They are
chosen so that the table's signal enters as it was measured: given its displacement, the first "drift" is the
first floor's absolute displacement, and given its acceleration, the velocities are relative to the table.

A drive has a row for each half substep. It holds the value of each input and then, where a delay makes the
model read an input at other times, that input's Chebyshev series in time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labid.numerics.bundle import Bundle
from labid.numerics.jit import inline
from labid.numerics.routines import call
from labid.types import Array

Indices = NDArray[np.int64]

DISPLACEMENT, VELOCITY, ACCELERATION, SHEAR, DRIFT = range(5)
HIGH_PASS, GEOPHONE, LOW_PASS_POLE, LOW_PASS_PAIR = range(4)
ADVANCE, INTEGRATE, OBSERVE, COUPLE, BEFORE, AFTER, READ_LATE = range(7)  # entries of `Workspace.routines`
STOREY_NUMBERS = 3  # mass, stiffness, damping

# The columns of the tables. A slot is an index into `Workspace.numbers`; -1 means that there is none.
KIND, FIRST_SLOT, Z_ROW, LOW, HIGH, REVERSED, ON_WALL = range(7)  # an element spans storeys LOW to HIGH - 1
FLOOR, OFFSET_ROW, WANDER_ROW, GAIN_SLOT, DELAY_SLOT, FIRST_STAGE, END_STAGE = range(7)  # of any channel
CORNER_SLOT, FIRST_TERM, POWERS = range(7, 10)  # of an input, whose series is a polynomial in 1 / corner
QUANTITY, RELATIVE, ATTACHED, STEPS_AHEAD = range(7, 11)  # of a sensor


class Sensors(Bundle):
    """What to read on a point."""

    table: Indices  # (sensors, 11)
    scales: Array  # (sensors,) turn an unknown offset into SI
    leads: Array  # (sensors,) s; less its delay, it is how far ahead of the point the sensor reads
    evaluated: bool  # whether any needs more than the point's own rows
    imperfect: bool  # whether any has stages or reads ahead


class Chain(Bundle):
    """A model as tables."""

    floors: int
    states: int
    first_extra_row: int
    first_input_row: int
    substeps: int
    substep_s: float
    ties: Indices  # (ties, 2): a slot, and the row of the unknown that fills it
    elements: Indices  # (elements, 7)
    attached: (
        Indices  # (masses, 3): floor from 0, first slot, and the row of its stretch, before its velocity
    )
    forced: bool  # whether anything but the storeys pushes on a floor
    extended: bool  # whether the routines BEFORE and AFTER have work
    plain: bool  # it is not extended, and each element spans just its own storey
    coupled: bool  # whether the storeys act on each other through joints or modal damping
    structure_slot: int  # joint flexibility, the two Rayleigh factors, then the modal damping ratios
    modal_ratios: int

    inputs: Indices  # (inputs, 10); derivatives of the table's signal come last
    input_scales: Array  # (inputs,) turn an unknown offset into SI
    table_inputs: Indices  # (3,) the table's signal and its two derivatives, among `Workspace.inputs`
    table_motion: Indices  # (3,) its displacement, velocity and acceleration there; else the final zero
    frame_acceleration: int  # likewise, that of the frame in which the velocities are taken
    absolute_first: bool  # whether the first state is an absolute displacement
    table_velocity_row: int
    table_displacement_row: int
    shaped: bool  # whether the inputs are always read from their series
    terms: int  # of each series
    series_spans: Array  # (inputs, 2): the middle of a series (s), and 1 over its half-width

    stages: Indices  # (stages, 4) of sensors' dynamics: kind, slots of frequency and damping, first row
    dynamic: Sensors  # those with stages


class Workspace(Bundle):
    """One pack's scratch; the arrays of floats but `row` end in a lane axis. A thread needs its own."""

    routines: Indices
    numbers: Array  # by slot; the known ones are filled in once
    inverse_masses: Array
    input_shifts: Array  # disturbance less offset
    inputs: Array  # (inputs + 1,) the actual ones at the present stage, then a zero
    pulls: Array  # (floors,) force in each storey besides that of its own spring and damper
    loads: Array  # (floors,) force on each floor from outside the storeys
    shears: Array  # (floors,) at the last evaluation
    accelerations: Array  # (floors + attached,) absolute, at the last evaluation
    stages: Array  # (3, states) at which the later Runge-Kutta stages are evaluated
    sums: Array
    slopes: Array  # (states,) of the extra rows
    clock: Array  # (2,) the length of a step ahead, and the time of the present stage
    ahead: Array  # (rows,) a point on its way to a late reading
    row: Array  # (1, columns) a drive of one node
    coupling: Array  # (4, floors, floors): stiffness and damping between storeys, then scratch
    vectors: Array  # (3, floors) scratch
    coupled_for: Array  # the numbers behind `coupling`

    def __reduce__(self) -> tuple[Any, ...]:
        # The addresses hold in this process alone, so a copy is made anew.
        return vars(self)["recipe"]


@inline
def advance(chain: Chain, work: Workspace, points: Array, drive: Array) -> None:
    """Move (packs, rows, lanes) points one sample on, in place, under a (2 substeps + 1, columns) drive."""
    call(work.routines[ADVANCE], (chain, work, points, drive, 4 * chain.substeps, False))


@inline
def observe(
    chain: Chain, work: Workspace, sensors: Sensors, points: Array, inputs: Array, out: Array
) -> None:
    """Read the sensors on (packs, rows, lanes) points into (packs, sensors, lanes), given a drive's row."""
    call(work.routines[OBSERVE], (chain, work, sensors, points, inputs, out))
