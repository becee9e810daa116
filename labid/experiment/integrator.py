"""The simulator's own integrator: classical Runge-Kutta in absolute coordinates, apart from the filters'.

Bodies are the floors, the attached masses, the table and the wall, in that order. A state is [displacements
and velocities of all bodies, one z per element]; those of the table are set from its path.
"""

import numpy as np
from numpy.typing import NDArray

from labid.model.forces import element_law
from labid.numerics.bundle import Bundle
from labid.numerics.jit import inline, kernel
from labid.types import Array

QUANTITIES = ("displacement", "velocity", "acceleration", "force", "base-shear")

Places = NDArray[np.uint32]  # unsigned, which spares each look-up the check for a negative index


class Frame(Bundle):
    """A structure with its actual values."""

    masses: Array  # (moving bodies,)
    forces: Array  # (floors,) how many of the shaker's forces act on each
    stiffness: Array  # (floors, floors) on the floors' motion relative to the table
    damping: Array
    band: int  # how far from their diagonals these reach
    attached_floors: Places  # (attached masses,)
    attached: Array  # (attached masses, 2): stiffness and damping
    element_bodies: Places  # (elements, 3): its two bodies, and its kind
    elements: Array  # (elements, numbers)
    free: Places  # the rows of the state that are integrated: all but those of the table and the wall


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
def _rates(frame: Frame, state: Array, force: float, out: Array) -> float:
    """Fill `out` with the state's derivative, and return the force on the table."""
    floors, table = len(frame.stiffness), len(frame.masses)
    bodies, on_table = table + 2, 0.0
    velocity, pulls = state[bodies:], out[bodies:]
    for i in range(bodies):
        out[i] = velocity[i]
    for i in range(floors):
        total = frame.forces[i] * force
        for j in range(np.uint64(max(i - frame.band, 0)), np.uint64(min(i + frame.band + 1, floors))):
            pull = frame.stiffness[i, j] * (state[j] - state[table])
            pull += frame.damping[i, j] * (velocity[j] - velocity[table])
            total, on_table = total - pull, on_table + pull
        pulls[i] = total
    pulls[table], pulls[table + 1] = on_table, 0.0
    for index in range(len(frame.attached)):
        i, j, numbers = floors + index, frame.attached_floors[index], frame.attached[index]
        pull = numbers[0] * (state[i] - state[j]) + numbers[1] * (velocity[i] - velocity[j])
        pulls[i] = -pull
        pulls[j] += pull
    for index in range(len(frame.elements)):
        i, j, kind = frame.element_bodies[index]
        drift, rate, z = state[i] - state[j], velocity[i] - velocity[j], velocity[bodies + index]
        pull, pulls[bodies + index] = element_law(int(kind), drift, rate, z, frame.elements[index], 0)
        pulls[i] -= pull
        pulls[j] += pull
    for i in range(table):
        pulls[i] /= frame.masses[i]
    shear, pulls[table], pulls[table + 1] = pulls[table], 0.0, 0.0
    return shear


@kernel
def integrate(
    frame: Frame,
    state: Array,
    path: Array,
    moves_table: bool,
    rate_hz: float,
    substeps: int,
    kicks: Array,
    channels: Array,
    every: int,
) -> Array:
    """Advance `state` in place, and return each channel's SI value at the start of `every` so many substeps.

    path: (samples, 6) polynomials of the table's displacement, or else of the applied force.
    kicks: (samples, substeps, floors) random steps in velocity, or no rows.
    channels: rows of the index in QUANTITIES, the body, and the body that it is measured against.
    """
    table, size, h = len(frame.masses), len(state), 1 / (rate_hz * substeps)
    bodies, readings = table + 2, np.empty((len(path) * substeps // every, len(channels)))
    slope, trial, total = np.empty(size), state.copy(), np.empty(size)
    x = v = a = force = 0.0
    for k in range(len(path)):
        for step in range(substeps):
            for stage in range(4):
                reach = 0.0 if stage == 0 else 1.0 if stage == 3 else 0.5
                if stage != 2:  # which is at the same time as the one before
                    x, v, a = _along(path[k], (step + reach) / substeps, rate_hz)
                    force, x, v, a = (0.0, x, v, a) if moves_table else (x, 0.0, 0.0, 0.0)
                trial[table], trial[bodies + table] = x, v
                shear = _rates(frame, trial, force, slope)
                slope[bodies + table] = a
                if stage == 0 and step % every == 0:
                    for c in range(len(channels)):
                        i, j = channels[c, 1], channels[c, 2]
                        motion = (
                            trial[i] - trial[j],
                            slope[i] - slope[j],
                            slope[bodies + i] - slope[bodies + j],
                        )
                        readings[(k * substeps + step) // every, c] = (*motion, force, shear)[channels[c, 0]]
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
