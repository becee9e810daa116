"""A system as the kernels see it: its tables, and the two calls `advance` and `observe`.

A point is a column of rows: the states, then the unknowns, then one disturbance per input. Points come in
packs, shaped (pack, row, lane), and may be particles, sigma points, finite differences or trial parameters.

The states are the coordinates, the velocities, the z of each hysteretic link, integrals of the supports'
motion where they are needed, and those of the sensors. They are chosen so that a support's signal enters as
it was measured: given its displacement the coordinates include it, and given its acceleration the velocities
are relative to it.

The signals are the states, the inputs and a zero, and then what an evaluation finds: the force of each spring
and link, the frame's damping forces, the accelerations, and the slopes of the z and of the sensors' states.
All that is linear is a sparse row on those.

A drive has a row for each half substep. It holds the value of each input and then, where a delay makes the
model read an input at other times, that input's Chebyshev series in time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labid.numerics.bundle import Bundle
from labid.numerics.functions import Value
from labid.numerics.jit import inline
from labid.numerics.routines import call
from labid.types import Array

Indices = NDArray[np.int64]

HIGH_PASS, GEOPHONE, LOW_PASS_POLE, LOW_PASS_PAIR = range(4)
INTEGRATE, OBSERVE, COUPLE, BEFORE, AFTER, READ_LATE = range(6)  # entries of `Workspace.routines`

# The columns of the tables. A slot is an index into `Workspace.numbers`; -1 means that there is none.
KIND, FIRST_SLOT, Z_ROW, STOREY = range(4)  # of a link
OFFSET_ROW, WANDER_ROW, GAIN_SLOT, DELAY_SLOT, FIRST_STAGE, END_STAGE = range(6)  # of any sensor
CORNER_SLOT, FIRST_TERM, POWERS = range(6, 9)  # of an input, whose series is a polynomial in 1 / corner
RATE, CURVATURE, FLOOR = range(
    9, 12
)  # the inputs that are its derivatives; in a chain, the floor that it pushes
STEPS_AHEAD = 6  # of an output


class Rows(Bundle):
    """Sparse rows, one after the other."""

    starts: Indices  # (rows + 1,)
    columns: Indices
    weights: Array


class Sensors(Bundle):
    """What to read on a point."""

    table: Indices  # (sensors, 7)
    rows: Rows
    scales: Array  # (sensors,) turn an unknown offset into SI
    leads: Array  # (sensors,) s; less its delay, it is how far ahead of the point the sensor reads
    evaluated: bool  # whether any needs more than the point's own rows
    imperfect: bool  # whether any has stages or reads ahead


class Equations(Bundle):
    """The slots begin with the masses, then each spring's stiffness and damping, then the frame's numbers."""

    dofs: int
    states: int
    first_input_row: int
    substeps: int
    substep_s: float
    ties: Indices  # (ties, 2): a slot, and the row of the unknown that fills it
    springs: int
    links: Indices  # (links, 4)
    deformations: Rows  # of each spring and link, each followed by its rate; then the frame's own velocities
    forces: Rows  # on each degree of freedom
    slopes: Rows  # of each state
    lumped: bool  # whether each degree of freedom has one mass of its own

    frame: int  # its degrees of freedom, if it has joints, or Rayleigh or modal damping; else 0
    terms_of_frame: Rows  # on the degrees of freedom: the masses, then the springs
    frame_slot: int  # joint flexibility, the two Rayleigh factors, then the modal damping ratios
    modal_ratios: int
    jointed: bool
    damped: bool

    plain: bool  # a chain with ideal inputs, and each link beside a storey's spring. Only it uses these two:
    ground: Indices  # (3,) the inputs to take from the first coordinate, the velocities and the accelerations
    integrals: Indices  # (2,) the states for the table's velocity and displacement

    extended: bool  # whether the routines BEFORE and AFTER have work
    inputs: Indices  # (inputs, 12); derivatives of the supports' signals come last
    input_scales: Array  # (inputs,) turn an unknown offset into SI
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
    signals: Array  # at the last evaluation; the next five are its parts
    inputs: Array
    forces: Array
    damping_forces: Array
    accelerations: Array  # absolute
    slopes: Array  # (states,)
    pulls: Array  # (dofs,) in a chain, the links' force in each storey
    stages: Array  # (3, states) at which the later Runge-Kutta stages are evaluated
    sums: Array
    clock: Array  # (2,) the length of a step ahead, and the time of the present stage
    ahead: Array  # (rows,) a point on its way to a late reading
    row: Array  # (1, columns) a drive of one node
    matrices: Array  # (6, dofs, dofs): what joints take from the springs, damping, the mass's root, scratch
    coupled_for: Array  # the numbers behind `matrices`

    def __reduce__(self) -> tuple[Any, ...]:
        # The addresses hold in this process alone, so a copy is made anew.
        return vars(self)["recipe"]


@inline
def dot(rows: Rows, index: int, signals: Any) -> Value:
    """One row times the signals."""
    total = 0.0
    for entry in range(np.uint64(rows.starts[index]), np.uint64(rows.starts[index + 1])):
        total += rows.weights[entry] * signals[rows.columns[entry]]
    return total


@inline
def advance(eq: Equations, work: Workspace, points: Array, drive: Array) -> None:
    """Move (packs, rows, lanes) points one sample on, in place, under a (2 substeps + 1, columns) drive."""
    call(work.routines[INTEGRATE], (eq, work, points, drive, 4 * eq.substeps, False))


@inline
def observe(
    eq: Equations, work: Workspace, sensors: Sensors, points: Array, inputs: Array, out: Array
) -> None:
    """Read the sensors on (packs, rows, lanes) points into (packs, sensors, lanes), given a drive's row."""
    call(work.routines[OBSERVE], (eq, work, sensors, points, inputs, out))
