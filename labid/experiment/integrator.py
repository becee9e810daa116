"""The simulator's own integrator: classical Runge-Kutta in absolute coordinates, apart from the filters'.

A state is [floor displacements, floor velocities, one z per element].
"""

import numpy as np

from labid.model.forces import element_force
from labid.numerics.jit import inline, kernel
from labid.types import Array

MOTIONS = ("displacement", "velocity", "acceleration", "force", "base-shear")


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
def _rates(
    state: Array, table_x: float, table_v: float, force: float, storeys: Array, elements: Array, out: Array
) -> float:
    """Fill `out` with the state's derivative, and return the base shear."""
    floors, above, element = len(storeys), 0.0, len(elements) - 1
    for i in range(floors - 1, -1, -1):
        drift = state[i] - (state[i - 1] if i else table_x)
        rate = state[floors + i] - (state[floors + i - 1] if i else table_v)
        shear = storeys[i, 1] * drift + storeys[i, 2] * rate
        while element >= 0 and elements[element, 0] == i:
            e, z = elements[element], state[2 * floors + element]
            pull, z_rate = element_force(int(e[1]), drift, rate, z, e[2], e[3], e[4], e[5], e[6])
            shear += pull
            out[2 * floors + element] = z_rate
            element -= 1
        out[i] = state[floors + i]
        out[floors + i] = (above - shear + storeys[i, 3] * force) / storeys[i, 0]
        above = shear
    return above


@kernel
def integrate(
    state: Array,
    path: Array,
    moves_table: bool,
    rate_hz: float,
    substeps: int,
    storeys: Array,
    elements: Array,
    kicks: Array,
    channels: Array,
) -> Array:
    """Advance `state` in place, and return every channel's SI value at the start of each sample interval.

    path: (samples, 6) polynomials of the table's displacement, or else of the applied force.
    storeys: rows of mass, stiffness, damping, and how many forces act on the floor.
    elements: rows of storey, kind and five numbers, from the ground up.
    kicks: (samples, substeps, floors) random steps in velocity, or no rows.
    channels: rows of the index in MOTIONS and the floor.
    """
    floors, size, h = len(storeys), len(state), 1 / (rate_hz * substeps)
    readings = np.empty((len(path), len(channels)))
    slope, trial, total = np.empty(size), np.empty(size), np.empty(size)
    for k in range(len(path)):
        for step in range(substeps):
            for stage in range(4):
                reach = 0.0 if stage == 0 else 1.0 if stage == 3 else 0.5
                for j in range(size):
                    trial[j] = state[j] + reach * h * slope[j] if stage else state[j]
                x, v, a = _along(path[k], (step + reach) / substeps, rate_hz)
                force = 0.0
                if not moves_table:
                    force, x, v, a = x, 0.0, 0.0, 0.0
                shear = _rates(trial, x, v, force, storeys, elements, slope)
                for j in range(size):
                    total[j] = (total[j] if stage else 0.0) + (2.0 if reach == 0.5 else 1.0) * slope[j]
                if step == 0 and stage == 0:
                    for c in range(len(channels)):
                        i = int(channels[c, 1]) - 1
                        if i >= 0:
                            motions = (state[i], state[floors + i], slope[floors + i], force, shear)
                        else:
                            motions = (x, v, a, force, shear)
                        readings[k, c] = motions[int(channels[c, 0])]
            for j in range(size):
                state[j] += h / 6 * total[j]
            if len(kicks):
                for i in range(floors):
                    state[floors + i] += kicks[k, step, i]
    return readings
