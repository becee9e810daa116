"""The linear part of a rig's structure, and bounds on how fast the whole can move."""

from collections.abc import Mapping

import numpy as np

from labid.model.forces import linear_stiffness, steepest_slopes
from labid.rig import Rig
from labid.rig.fields import Table, declaration
from labid.types import Array


def quantities(table: Table) -> dict[str, float | str]:
    """The physical numbers of a storey or an element, or the unknowns' names, in declared order."""
    fields = type(table).model_fields
    return {key: getattr(table, key) for key, field in fields.items() if declaration(field).sign}


def numbers_of(table: Table, values: Mapping[str, float]) -> dict[str, float]:
    """`quantities`, with each unknown given its value."""
    return {key: values[each] if isinstance(each, str) else each for key, each in quantities(table).items()}


def prior_means(rig: Rig) -> dict[str, float]:
    """The prior mean of each unknown."""
    return {name: unknown.prior_mean for name, unknown in rig.unknowns.items()}


def storey_numbers(rig: Rig, values: Mapping[str, float]) -> tuple[Array, Array, Array]:
    """Mass (kg), linear stiffness (N/m) and damping (N s/m) of each storey."""
    mass, stiffness, damping = np.array([list(numbers_of(each, values).values()) for each in rig.storeys]).T
    for index, storey in enumerate(rig.storeys):
        stiffness[index] += sum(linear_stiffness(e.kind, numbers_of(e, values)) for e in storey.elements)
    return mass, stiffness, damping


def drift_matrix(floors: int) -> Array:
    """Turns floor displacements, relative to the table, into drifts."""
    return np.eye(floors) - np.eye(floors, k=-1)


def assemble(per_storey: Array) -> Array:
    """The (floors, floors) stiffness or damping matrix of a chain."""
    drifts = drift_matrix(len(per_storey))
    return drifts.T @ (per_storey[:, None] * drifts)


def state_matrix(mass: Array, stiffness: Array, damping: Array) -> Array:
    """A in dx/dt = A x, for x = (drifts, velocities)."""
    drifts = drift_matrix(len(mass))
    return np.block(
        [
            [np.zeros_like(drifts), drifts],
            [-drifts.T * stiffness / mass[:, None], -assemble(damping) / mass[:, None]],
        ]
    )


def eigenvalues_per_mass(mass: Array, per_storey: Array) -> Array:
    """Ascending eigenvalues of a stiffness (giving omega^2) or a damping (giving 1/s) over the masses."""
    return np.linalg.eigvalsh(assemble(per_storey) / np.sqrt(np.outer(mass, mass))).astype(np.float64)


def fastest_rates(rig: Rig, values: Mapping[str, float], drift: float, rate: float) -> tuple[float, float]:
    """The highest angular frequency (rad/s) and decay rate (1/s) at drifts and rates up to these sizes."""
    mass, stiffness, damping = np.abs([list(numbers_of(each, values).values()) for each in rig.storeys]).T
    relaxation = 0.0
    for index, storey in enumerate(rig.storeys):
        for element in storey.elements:
            slopes = steepest_slopes(element.kind, numbers_of(element, values), drift, rate)
            stiffness[index] += slopes[0]
            damping[index] += slopes[1]
            relaxation = max(relaxation, slopes[2])
    omega = np.sqrt(max(eigenvalues_per_mass(mass, stiffness)[-1], 0.0))
    return float(omega), float(max(eigenvalues_per_mass(mass, damping)[-1], relaxation))


def fastest_values(rig: Rig) -> dict[str, float]:
    """The end of each unknown's range that makes the structure fastest."""
    divisors = {use.value for use in rig.uses() if use.key in ("mass", "smoothing", "length")}
    return {
        name: unknown.range[0] if name in divisors else max(unknown.range, key=abs)
        for name, unknown in rig.unknowns.items()
    }
