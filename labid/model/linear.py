"""The linear part of a rig's structure and sensors, and bounds on how fast the whole can move.

Its bodies are the floors and then the attached masses, each with its displacement relative to the table.
The unknowns' values may be arrays of one shape, which then leads the shape of each matrix.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.elements.base import Element, Slopes
from labid.rig.fields import Table, declaration
from labid.types import Array

Values = Mapping[str, Any]
"""A number or an array for each unknown."""

_TIMING_KEYS = ("stiffness", "mass", "joint_flexibility", "delay")
_DIVISORS = ("mass", "smoothing", "length", "joint_flexibility")  # the structure is faster if they are small


class Linear(NamedTuple):
    """M x'' + C x' + K x = forces - M table'' - (wall terms) table."""

    mass: Array  # (bodies,) kg
    stiffness: Array  # (bodies, bodies) N/m, that against the wall included
    damping: Array  # N s/m
    wall_stiffness: Array  # (bodies,)
    wall_damping: Array

    def per_mass(self, matrix: Array) -> Array:
        """A stiffness or damping in mass-normalised coordinates: its eigenvalues are omega^2, or 1/s."""
        return matrix / np.sqrt(self.mass[..., :, None] * self.mass[..., None, :])


def value_of(number: Any, values: Values, default: float = 0.0) -> Any:
    """A number of the rig, which may be the name of an unknown, or left out."""
    return values[number] if isinstance(number, str) else default if number is None else number


def quantities(table: Table) -> dict[str, float | str]:
    """The physical numbers of a storey, an attached mass or an element, or the unknowns' names."""
    fields = type(table).model_fields
    return {key: getattr(table, key) for key, field in fields.items() if declaration(field).sign}


def numbers_of(table: Table, values: Values) -> dict[str, Any]:
    """`quantities`, or all that an element's law takes, with each unknown given its value."""
    numbers = table.numbers() if isinstance(table, Element) else quantities(table)
    return {key: value_of(each, values) for key, each in numbers.items()}


def prior_means(rig: Rig) -> dict[str, float]:
    """The prior mean of each unknown."""
    return {name: unknown.prior_mean for name, unknown in rig.unknowns.items()}


def typical_values(rig: Rig) -> dict[str, float]:
    """The prior means, but for the geometric middle of a range that spans decades."""
    values = prior_means(rig)
    for name, unknown in rig.unknowns.items():
        low, high = unknown.limits
        if unknown.mean is None and 0 < 20 * low < high:
            values[name] = math.sqrt(low * high)
    return values


def elements_of(rig: Rig) -> Iterator[tuple[int, int, Element]]:
    """Each element with its floor and its other end, from 1; 0 is the table, or else the wall."""
    for floor, storey in enumerate(rig.storeys, 1):
        for element in storey.elements:
            other = floor - 1 if element.against == "below" else element.against
            yield floor, other if isinstance(other, int) else 0, element


def body_of(rig: Rig, channel: Channel) -> int:
    """The body that a sensor is on, from 0."""
    if not channel.attached:
        return channel.floor - 1
    below = sum(len(storey.attached) for storey in rig.storeys[: channel.floor - 1])
    return len(rig.storeys) + below + channel.attached - 1


def drift_matrix(floors: int) -> Array:
    """Turns floor displacements, relative to the table, into drifts."""
    return np.eye(floors) - np.eye(floors, k=-1)


def _stacked(numbers: list[Any], values: Values) -> Array:
    shape = next((each.shape for each in values.values() if isinstance(each, np.ndarray) and each.ndim), ())
    stacked = np.empty((*shape, len(numbers)))
    for index, number in enumerate(numbers):
        stacked[..., index] = value_of(number, values)
    return stacked


def _diagonal(entries: Array) -> Array:
    return entries[..., None] * np.eye(entries.shape[-1])


def frame_matrices(rig: Rig, values: Values) -> tuple[Array, Array, Array]:
    """The floors' masses, and the stiffness and damping of the storeys alone, without their elements."""
    n, structure = len(rig.storeys), rig.structure
    mass, k, c = (
        _stacked([getattr(storey, key) for storey in rig.storeys], values)
        for key in ("mass", "stiffness", "damping")
    )
    flexibility, per_mass, per_stiffness = (
        _stacked([number], values)[..., None]
        for number in (structure.joint_flexibility, structure.rayleigh_mass, structure.rayleigh_stiffness)
    )
    drifts, shear = drift_matrix(n), _diagonal(k)
    if structure.joint_flexibility != 0:
        # Each storey is a beam, and each floor turns on a spring; the rotations have no mass.
        mean_turn, bend = np.abs(drifts) / 2, drifts
        rotation = mean_turn.T @ shear @ mean_turn + bend.T @ shear @ bend / 12
        spring = (k.mean(axis=-1)[..., None, None] + 1e-300) * np.eye(n)
        moments = mean_turn.T @ shear
        shear = shear - moments.mT @ np.linalg.solve(flexibility * rotation + spring, flexibility * moments)
    stiffness = drifts.T @ shear @ drifts
    damping = drifts.T @ _diagonal(c) @ drifts + per_mass * _diagonal(mass) + per_stiffness * stiffness
    if ratios := structure.modal_damping:
        roots = np.sqrt(mass)
        squares, vectors = np.linalg.eigh(stiffness / (roots[..., :, None] * roots[..., None, :]))
        factors = 2 * _stacked([*ratios, *ratios[-1:] * (n - len(ratios))], values) * np.sqrt(np.abs(squares))
        weighted = roots[..., None] * vectors
        damping = damping + weighted @ _diagonal(factors) @ weighted.mT
    return mass, stiffness, damping


def linear_part(rig: Rig, values: Values, slopes: Callable[[Element], Slopes] | None = None) -> Linear:
    """The whole structure, with each element at these `slopes`, or else as it is at rest."""
    floor_mass, *of_frame = frame_matrices(rig, values)
    attached = [(floor, each) for floor, storey in enumerate(rig.storeys, 1) for each in storey.attached]
    n, mass = (
        len(rig.storeys),
        np.concatenate([floor_mass, _stacked([a.mass for _, a in attached], values)], -1),
    )
    matrices, on_wall = np.zeros((2, *mass.shape, mass.shape[-1])), np.zeros((2, *mass.shape))
    matrices[..., :n, :n] = of_frame
    links = [
        (n + index, floor, [value_of(each.stiffness, values), value_of(each.damping, values)], False)
        for index, (floor, each) in enumerate(attached, 1)
    ]
    for floor, other, element in elements_of(rig):
        found = slopes(element) if slopes else element.at_rest(**numbers_of(element, values))
        links.append((floor, other, [found.stiffness, found.damping], element.against == "wall"))
    ends = np.eye(mass.shape[-1] + 1)[:, 1:]
    for body, other, pair, is_on_wall in links:
        if all(isinstance(each, float) and not each for each in pair):
            continue
        stretch, sizes = ends[body] - ends[other], np.moveaxis(_stacked(pair, values), -1, 0)
        matrices += sizes[..., None, None] * np.outer(stretch, stretch)
        on_wall += is_on_wall * sizes[..., None] * stretch
    return Linear(mass, matrices[0], matrices[1], on_wall[0], on_wall[1])


def angular_frequencies(rig: Rig, values: Values) -> Array:
    """Those of the undamped modes, ascending, in rad/s."""
    linear = linear_part(rig, values)
    return np.sqrt(np.abs(np.linalg.eigvalsh(linear.per_mass(linear.stiffness))))


def modal_numbers(rig: Rig, values: Values) -> tuple[Array, Array, Array]:
    """The undamped frequencies (Hz), their damping ratios, and (bodies, modes) mass-normalised shapes."""
    linear = linear_part(rig, values)
    squares, vectors = np.linalg.eigh(linear.per_mass(linear.stiffness))
    shapes = vectors / np.sqrt(linear.mass)[..., None]
    # A mode without a restoring force has neither a frequency nor a damping ratio.
    omega = np.sqrt(np.where(squares > 1e-12 * np.abs(squares[..., -1:]), squares, 0.0))
    damping = (shapes * (linear.damping @ shapes)).sum(axis=-2)
    return (
        omega / (2 * np.pi),
        np.divide(damping, 2 * omega, out=np.zeros_like(omega), where=omega > 0),
        shapes,
    )


def state_matrix(rig: Rig, values: Values) -> Array:
    """A in dx/dt = A x, for x = (drifts, velocities) of the floors, with attached masses held still."""
    n, linear = len(rig.storeys), linear_part(rig, values)
    drifts, mass = drift_matrix(n), linear.mass[:n, None]
    by_drift = linear.stiffness[:n, :n] @ np.tri(n)
    return np.block([[np.zeros((n, n)), drifts], [-by_drift / mass, -linear.damping[:n, :n] / mass]])


def butterworth_dampings(order: int) -> list[float]:
    """The damping ratio of each pair of poles of a Butterworth filter; an odd order has one more pole."""
    return [math.sin(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2)]


def butterworth_polynomial(order: int) -> Array:
    """The (order + 1,) coefficients of a Butterworth filter's denominator, in rising powers of s / omega."""
    polynomial = np.ones(1 + order % 2)
    for damping in butterworth_dampings(order):
        polynomial = np.convolve(polynomial, [1.0, 2 * damping, 1.0])
    return polynomial


def sensor_response(channel: Channel, values: Values, frequencies_hz: Array) -> Array:
    """A channel's reading over the actual value, complex, at each frequency above 0."""
    f = 1j * np.asarray(frequencies_hz)  # s / 2 pi
    response = value_of(channel.gain, values, 1.0) * np.exp(-2 * np.pi * f * value_of(channel.delay, values))
    if corner := value_of(channel.high_pass, values):
        response = response * f / (f + corner)
    if channel.geophone:
        natural, damping = numbers_of(channel.geophone, values).values()
        response = response * f**2 / (f**2 + 2 * damping * natural * f + natural**2)
    if channel.low_pass is not None:
        powers = butterworth_polynomial(channel.low_pass_order)[::-1]
        response = response / np.polyval(powers, f / value_of(channel.low_pass, values))
    return response


def fastest_rates(rig: Rig, values: Values, drift: float, rate: float) -> tuple[float, float]:
    """The highest angular frequency (rad/s) and decay rate (1/s) at drifts and rates up to these sizes."""
    sizes = {name: abs(value) for name, value in values.items()}

    def steepest(element: Element) -> Slopes:
        return element.steepest(drift, rate, **{k: abs(v) for k, v in numbers_of(element, sizes).items()})

    linear = linear_part(rig, sizes, steepest)
    square, decay = (np.abs(np.linalg.eigvalsh(linear.per_mass(each))).max() for each in linear[1:3])
    rates = [decay, *(steepest(element).relaxation for *_, element in elements_of(rig))]
    for channel in rig.channels:
        corners = [channel.high_pass, None if channel.is_input else channel.low_pass]
        # A sensor's own motion is well damped, so it needs stable steps more than fine ones.
        rates += [4 * math.pi * value_of(corner, sizes) for corner in corners]
        if channel.geophone:
            natural, damping = numbers_of(channel.geophone, sizes).values()
            rates.append(4 * math.pi * natural * max(1.0, damping))
    return math.sqrt(square), float(max(rates))


def fastest_values(rig: Rig) -> dict[str, float]:
    """The end of each unknown's range that makes the structure fastest."""
    divisors = {use.value for use in rig.uses() if use.key in _DIVISORS}
    return {
        name: unknown.limits[0] if name in divisors else max(unknown.limits, key=abs)
        for name, unknown in rig.unknowns.items()
    }


def timing_unknowns(rig: Rig) -> list[str]:
    """Those that set the phase of the response, and so can match it in more ways than one."""
    return [name for name in rig.unknowns if rig.use_of(name).key in _TIMING_KEYS]


def may_have_modes(rig: Rig) -> bool:
    """Whether distinct values may fit alike: several unknowns set the phase, or one over a wide range."""
    ranges = [rig.unknowns[name].likely for name in timing_unknowns(rig)]
    several = len(ranges) > 1 and not all(0 < high < 1.5 * low for low, high in ranges)
    return several or any(0 < 5 * low < high for low, high in ranges)


def is_linear(rig: Rig) -> bool:
    """Whether the response is proportional to the input."""
    return all(element.linear for *_, element in elements_of(rig))
