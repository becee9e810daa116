"""The simulator's own integrator: classical Runge-Kutta in absolute coordinates, apart from the filters'.

Bodies are the model's degrees of freedom and then the table, which carries every support. A state is
[displacements and velocities of all bodies, one z per element, displacement and velocity of the table's
second mass]. Those of the table are set from its path, unless it has a mass and so moves by its forces.
"""

import math

import numpy as np
from numpy.typing import NDArray

from labid.model.forces import element_law
from labid.numerics.bundle import Bundle
from labid.numerics.jit import inline, kernel
from labid.types import Array

QUANTITIES = ("displacement", "velocity", "acceleration", "force", "base-shear")

Places = NDArray[np.uint32]  # unsigned, which spares each look-up the check for a negative index


STOP_OMEGA = 1000.0  # rad/s, of the table against an end stop
_BRAKING = 1000.0  # 1/s: how steeply the force per mass falls off at the highest speed


class Platform(Bundle):
    """A table that moves by its forces, in SI units. With no mass, it follows its path exactly instead."""

    mass: float = 0.0
    stiffness: float = 0.0  # of its suspension
    damping: float = 0.0
    servo_stiffness: float = 0.0  # feedback, which is part of the actuator's force
    servo_damping: float = 0.0
    friction: float = 0.0
    smoothing: float = 1.0
    max_force: float = math.inf
    max_speed: float = math.inf
    stroke: float = math.inf
    second_mass: float = 0.0
    second_omega: float = 0.0


class Weights(Bundle):
    """Sparse rows on the bodies, one after the other."""

    starts: Places  # (rows + 1,)
    bodies: Places
    sizes: Array


def weights_of(rows: Array) -> Weights:
    """From (rows, bodies) numbers."""
    index, bodies = np.nonzero(rows)
    starts = np.searchsorted(index, np.arange(len(rows) + 1))
    return Weights(starts.astype(np.uint32), bodies.astype(np.uint32), rows[index, bodies].astype(float))


class Frame(Bundle):
    """A structure with its actual values."""

    inverse_mass: Weights  # (dofs,)
    carried: Array  # (dofs,) how far each moves with the table
    forces: Array  # (dofs,) how the shaker's force bears on each
    stiffness: Array  # (dofs, dofs) on the motion relative to the table
    damping: Array
    band: int  # how far from their diagonals these reach
    deformations: Weights  # (elements,)
    laws: NDArray[np.int64]  # (elements,) their codes, which hold in this process alone
    elements: Array  # (elements, numbers)
    platform: Platform
    free: Places  # the rows of the state that are integrated


@inline
def _along(path: Array, u: float, rate_hz: float) -> tuple[float, float, float]:
    """A polynomial in u, the share of a sample interval, and its first two derivatives in time."""
    value = slope = half_curvature = 0.0
    for power in range(len(path) - 1, -1, -1):
        half_curvature = half_curvature * u + slope
        slope = slope * u + value
        value = value * u + path[power]
    return value, slope * rate_hz, 2 * half_curvature * rate_hz**2


@inline
def _weighed(rows: Weights, row: int, values: Array) -> float:
    total = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        total += rows.sizes[entry] * values[rows.bodies[entry]]
    return total


@inline
def _rates(frame: Frame, state: Array, force: float, out: Array) -> float:
    """Fill `out` with the state's derivative, and return the force on the table."""
    table, rows = len(frame.carried), frame.deformations
    bodies, on_table = table + 1, 0.0
    velocity, pulls = state[bodies:], out  # the forces wait in the place of the velocities
    for i in range(table):
        pull = 0.0
        for j in range(np.uint64(max(i - frame.band, 0)), np.uint64(min(i + frame.band + 1, table))):
            pull += frame.stiffness[i, j] * (state[j] - frame.carried[j] * state[table])
            pull += frame.damping[i, j] * (velocity[j] - frame.carried[j] * velocity[table])
        pulls[i], on_table = frame.forces[i] * force - pull, on_table + frame.carried[i] * pull
    pulls[table] = on_table
    for index in range(len(frame.elements)):
        drift, rate, z = (
            _weighed(rows, index, state),
            _weighed(rows, index, velocity),
            velocity[bodies + index],
        )
        pull, out[2 * bodies + index] = element_law(
            frame.laws[index], drift, rate, z, frame.elements[index], 0
        )
        for entry in range(rows.starts[index], rows.starts[index + 1]):
            pulls[rows.bodies[entry]] -= rows.sizes[entry] * pull
    for i in range(table):
        out[bodies + i] = _weighed(frame.inverse_mass, i, pulls)
    shear = pulls[table]
    for i in range(bodies):
        out[i] = velocity[i]
    return shear


@inline
def _table_acceleration(
    platform: Platform, state: Array, x: float, v: float, command: float, shear: float, out: Array
) -> float:
    """Under the commanded force and the frame's shear. Fills in the rates of the second mass too."""
    push = command - platform.servo_stiffness * x - platform.servo_damping * v
    braking = _BRAKING * platform.mass
    push = min(max(push, -braking * (platform.max_speed + v)), braking * (platform.max_speed - v))
    total = min(max(push, -platform.max_force), platform.max_force) + shear
    total -= platform.stiffness * x + platform.damping * v
    slip = v / platform.smoothing
    total -= platform.friction * (math.tanh(slip) if abs(slip) < 10 else math.copysign(1.0, slip))
    if abs(x) > platform.stroke:
        side = math.copysign(1.0, x)
        total -= (
            side * platform.mass * STOP_OMEGA * max(STOP_OMEGA * (abs(x) - platform.stroke) + side * v, 0.0)
        )
    last, omega = len(state) - 1, platform.second_omega
    pull = omega * (omega * (state[last - 1] - x) + 0.1 * (state[last] - v))  # 5 % of critical damping
    out[last - 1], out[last] = state[last], -pull
    return (total + platform.second_mass * pull) / platform.mass


@kernel
def integrate(
    frame: Frame,
    state: Array,
    path: Array,
    moves_table: bool,
    rate_hz: float,
    substeps: int,
    kicks: Array,
    quantities: Places,
    channels: Weights,
    every: int,
) -> Array:
    """Advance `state` in place, and return each channel's SI value at the start of `every` so many substeps.

    path: (samples, 6) polynomials of the table's displacement, or of the force on a table that has a mass;
        unless `moves_table`, of the force applied at the floors.
    kicks: (samples, substeps, floors) random steps in velocity, or no rows.
    quantities: each channel's index in QUANTITIES. `channels` weigh the motions, and scale the base shear.
    """
    table, size, h = len(frame.carried), len(state), 1 / (rate_hz * substeps)
    bodies, readings = table + 1, np.empty((len(path) * substeps // every, len(quantities)))
    slope, trial, total = np.empty(size), state.copy(), np.empty(size)
    x = v = a = force = 0.0
    is_pushed = frame.platform.mass > 0
    for k in range(len(path)):
        for step in range(substeps):
            for stage in range(4):
                reach = 0.0 if stage == 0 else 1.0 if stage == 3 else 0.5
                if stage != 2:  # which is at the same time as the one before
                    x, v, a = _along(path[k], (step + reach) / substeps, rate_hz)
                    force, x, v, a = (0.0, x, v, a) if moves_table else (x, 0.0, 0.0, 0.0)
                if not is_pushed:
                    trial[table], trial[bodies + table] = x, v
                shear = _rates(frame, trial, force, slope)
                if is_pushed:
                    a = _table_acceleration(
                        frame.platform, trial, trial[table], trial[bodies + table], x, shear, slope
                    )
                slope[bodies + table] = a
                if stage == 0 and step % every == 0:
                    read = readings[(k * substeps + step) // every]
                    for c, quantity in enumerate(quantities):
                        if quantity < 3:
                            read[c] = _weighed(channels, c, (trial, slope, slope[bodies:])[quantity])
                        else:
                            read[c] = force if quantity == 3 else shear * channels.sizes[channels.starts[c]]
                weight, ahead = 2.0 if reach == 0.5 else 1.0, h if stage == 2 else h / 2
                for j in frame.free:
                    total[j] = (total[j] if stage else 0.0) + weight * slope[j]
                    if stage == 3:
                        state[j] += h / 6 * total[j]
                    trial[j] = state[j] if stage == 3 else state[j] + ahead * slope[j]
            if len(kicks):
                for i in range(kicks.shape[2]):
                    trial[bodies + i] = state[bodies + i] = state[bodies + i] + kicks[k, step, i]
    return readings
