"""The linear part of a system: its matrices, modes and frequency response, and how fast it can move."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from labid.model.system import FORCE, Link, Sensor, System, Term, Values
from labid.rig.elements.base import Slopes
from labid.types import Array

# "numbers" are a formula's.
_TIMING_ROLES = ("stiffness", "mass", "inertia", "centre", "at", "joint_flexibility", "delay", "numbers")
_DIVISORS = ("mass", "inertia", "smoothing", "length", "joint_flexibility")  # small ones make it faster
_USUAL_MOTION = 0.005, 0.2  # m and m/s


def typical_values(system: System) -> dict[str, float]:
    """The prior means, but for the geometric middle of a range that spans decades."""
    return {
        name: math.sqrt(math.prod(p.limits))
        if p.mean is None and 0 < 20 * p.limits[0] < p.limits[1]
        else p.prior_mean
        for name, p in system.unknowns.items()
    }


def fastest_values(system: System) -> dict[str, float]:
    """The end of each unknown's range that makes the structure fastest."""
    values = {
        n: p.limits[0] if p.role in _DIVISORS else max(p.limits, key=abs) for n, p in system.unknowns.items()
    }
    for name, each in system.unknowns.items():
        if each.role == "numbers":  # only a trial tells whether a formula divides by it
            low, high = each.limits
            ends = low or high / 100, high
            rates = [sum(fastest_rates(system, values | {name: end}, *_USUAL_MOTION)) for end in ends]
            values[name] = ends[rates[1] >= rates[0]]
    return values


def timing_unknowns(system: System) -> list[str]:
    """Those that set the phase of the response, and so can match it in more ways than one."""
    return [name for name, each in system.unknowns.items() if each.role in _TIMING_ROLES]


def may_have_modes(system: System) -> bool:
    """Whether distinct values may fit alike: several unknowns set the phase, or one over a wide range."""
    priors = [system.unknowns[name] for name in timing_unknowns(system)]
    ranges = [np.clip(p.prior_mean + np.array([-2, 2]) * (p.std or np.inf), *p.limits) for p in priors]
    several = len(ranges) > 1 and not all(0 < high < 1.5 * low for low, high in ranges)
    return several or any(0 < 5 * low < high for low, high in ranges)


def law_numbers(system: System, link: Link, values: Values) -> dict[str, Any]:
    """The arguments of a link's law."""
    return {k: system.value(n, values) for k, n in zip(link.law.number_names(), link.numbers, strict=True)}


def _assembled(parts: Sequence[Term | Link], sizes: Array) -> Array:
    """The sum of (..., parts) sizes times each row's outer product."""
    rows = np.array([each.row for each in parts])
    return (rows.T * sizes[..., None, :]) @ rows


def _whitened(mass: Array, *others: Array) -> list[Array]:
    """W with W M W' = 1, and W A W' for other matrices: their eigenvalues are omega^2, or 1/s."""
    inverse = np.linalg.inv(np.linalg.cholesky(mass))
    return [inverse, *(inverse @ each @ inverse.mT for each in others)]


def frame_matrices(system: System, values: Values) -> list[Array]:
    """Stiffness, damping and mass without the links, each over the degrees of freedom and the inputs."""
    k, c, m = (
        system.stacked([each.numbers[index] for each in terms], values)
        for terms, index in ((system.springs, 0), (system.springs, 1), (system.masses, 0))
    )
    stiffness, damping, mass = (
        _assembled(system.springs, k),
        _assembled(system.springs, c),
        _assembled(system.masses, m),
    )
    if system.joints:
        # Each storey is a beam, and each floor turns on a spring; the rotations have no mass.
        unit, flexibility = np.eye(k.shape[-1]), system.stacked([system.joints], values)[..., None]
        bend = unit - np.eye(len(unit), k=-1)
        turning = np.abs(bend).T * k[..., None, :] / 2
        rotation = turning @ np.abs(bend) / 2 + (bend.T * k[..., None, :]) @ bend / 12
        spring = (k.mean(axis=-1)[..., None, None] + 1e-300) * unit
        moments = turning @ np.array([each.row for each in system.springs])
        stiffness = stiffness - moments.mT @ np.linalg.solve(
            flexibility * rotation + spring, flexibility * moments
        )
    inner = np.eye(system.frame, mass.shape[-1])
    own_mass, own_stiffness = (each[..., : system.frame, : system.frame] for each in (mass, stiffness))
    for name, matrix in zip(system.rayleigh, (own_mass, own_stiffness), strict=False):
        damping = damping + inner.T @ (system.stacked([name], values)[..., None] * matrix) @ inner
    if ratios := system.modal_damping:
        inverse, whitened = _whitened(own_mass, own_stiffness)
        squares, vectors = np.linalg.eigh(whitened)
        factors = 2 * system.stacked([*ratios, *ratios[-1:] * (system.frame - len(ratios))], values)
        inertias = inner.T @ own_mass @ inverse.mT @ vectors
        damping = damping + (inertias * (factors * np.sqrt(np.abs(squares)))[..., None, :]) @ inertias.mT
    return [stiffness, damping, mass]


def matrices(
    system: System, values: Values, slopes: Callable[[Link], Slopes] | None = None, external: bool = True
) -> list[Array]:
    """`frame_matrices` with each link at these `slopes`, or else as it is at rest."""
    found = frame_matrices(system, values)
    if links := [each for each in system.links if external or not each.external]:
        sizes = [slopes(e) if slopes else e.law.at_rest(**law_numbers(system, e, values)) for e in links]
        for power in (0, 1):
            found[power] = found[power] + _assembled(links, system.stacked([e[power] for e in sizes], {}))
    return found


def _normalised(system: System, found: list[Array]) -> list[Array]:
    stiffness, damping, mass = (each[..., : len(system.dofs), : len(system.dofs)] for each in found)
    return _whitened(mass, stiffness, damping)


def _for_each(values: Values, figures: Array) -> Array:
    """(..., modes) figures for each set of values, even if they do not depend on them."""
    return figures + np.zeros((*next((v.shape for v in values.values() if np.ndim(v)), ()), 1))


def angular_frequencies(system: System, values: Values) -> Array:
    """Those of the undamped modes, ascending, in rad/s."""
    return _for_each(
        values, np.sqrt(np.abs(np.linalg.eigvalsh(_normalised(system, matrices(system, values))[1])))
    )


def modal_numbers(system: System, values: Values) -> tuple[Array, Array, Array]:
    """The undamped frequencies (Hz), their damping ratios, and (dofs, modes) mass-normalised shapes."""
    inverse, stiffness, damping = _normalised(system, matrices(system, values))
    squares, vectors = np.linalg.eigh(stiffness)
    # A mode without a restoring force has neither a frequency nor a damping ratio.
    omega = np.sqrt(np.where(squares > 1e-12 * np.abs(squares[..., -1:]), squares, 0.0))
    ratios = (vectors * (damping @ vectors)).sum(axis=-2) / np.where(omega > 0, 2 * omega, np.inf)
    return _for_each(values, omega) / (2 * np.pi), _for_each(values, ratios), inverse.mT @ vectors


def state_matrix(system: System, values: Values) -> Array:
    """A in dx/dt = A x, for the coordinates and then the velocities."""
    n = len(system.dofs)
    stiffness, damping, mass = (each[:n, :n] for each in matrices(system, values))
    forces = np.hstack([stiffness @ np.linalg.inv(system.coordinates), damping])
    return np.vstack([np.hstack([np.zeros((n, n)), system.coordinates]), -np.linalg.solve(mass, forces)])


def polynomial(system: System, values: Values) -> Array:
    """(..., 3, dofs + sensors, dofs + inputs) in rising powers of s: the forces that must balance on each
    degree of freedom, and then what each sensor would read if it were ideal.
    """
    n, whole = len(system.dofs), np.broadcast_arrays(*matrices(system, values))
    found = np.zeros((*whole[0].shape[:-2], 3, n + len(system.sensors), n + len(system.inputs)))
    found[..., :n, :] = np.stack(whole, axis=-3)[..., :n, :]
    found[..., 0, :n, n:] -= system.influence * (1 - system.supports[n:])
    for row, sensor in enumerate(system.sensors, n):
        if sensor.order != FORCE or sensor.is_input:
            found[..., sensor.order % FORCE, row, :] = sensor.row
        else:
            for power, matrix in enumerate(matrices(system, values, external=False)[:2]):
                found[..., power, row, :] = sensor.row @ matrix
    return found


def motions(system: System, values: Values, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per unit of each input, at (lines,) s: the (..., lines, dofs + inputs, inputs) displacements, and the
    (..., lines, sensors, inputs) readings of ideal sensors.
    """
    n, terms = len(system.dofs), polynomial(system, values)
    dynamic = np.einsum("lp,...pij->...lij", s[:, None] ** np.arange(3), terms)
    own = -np.linalg.solve(dynamic[..., :n, :n], dynamic[..., :n, n:])
    unit = np.broadcast_to(np.eye(own.shape[-1]), (*own.shape[:-2], own.shape[-1], own.shape[-1]))
    moved = np.concatenate([own, unit], axis=-2)
    return moved, dynamic[..., n:, :] @ moved


def butterworth_dampings(order: int) -> list[float]:
    """The damping ratio of each pair of poles of a Butterworth filter; an odd order has one more pole."""
    return [math.sin(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2)]


def butterworth_polynomial(order: int) -> Array:
    """The (order + 1,) coefficients of a Butterworth filter's denominator, in rising powers of s / omega."""
    found = np.ones(1 + order % 2)
    for damping in butterworth_dampings(order):
        found = np.convolve(found, [1.0, 2 * damping, 1.0])
    return found


def sensor_response(system: System, sensor: Sensor, values: Values, s: np.ndarray) -> np.ndarray:
    """A sensor's reading over the actual value, at each s other than 0."""
    f = s / (2 * np.pi)
    response = system.value(sensor.gain, values, 1.0) * np.exp(-s * system.value(sensor.delay, values))
    if sensor.high_pass:
        response = response * f / (f + system.value(sensor.high_pass, values))
    if sensor.geophone:
        natural, damping = (system.value(name, values) for name in sensor.geophone)
        response = response * f**2 / (f**2 + 2 * damping * natural * f + natural**2)
    if sensor.low_pass:
        powers = butterworth_polynomial(sensor.low_pass_order)[::-1]
        response = response / np.polyval(powers, f / system.value(sensor.low_pass, values))
    return response


def fastest_rates(system: System, values: Values, drift: float, rate: float) -> tuple[float, float]:
    """The highest angular frequency (rad/s) and decay rate (1/s) at drifts and rates up to these sizes."""
    sizes = {name: abs(value) for name, value in values.items()}

    bounds = {}
    for link in system.links:
        numbers = law_numbers(system, link, values)
        if isinstance(link.law, type):  # a built-in bound takes sizes, and a formula is tried as it is
            numbers = {key: abs(value) for key, value in numbers.items()}
        bounds[id(link)] = link.law.steepest(drift, rate, **numbers)

    square, decay = np.abs(
        np.linalg.eigvalsh(_normalised(system, matrices(system, sizes, lambda link: bounds[id(link)]))[1:])
    ).max(axis=1)
    rates = [decay, *(each.relaxation for each in bounds.values())]
    for sensor in system.sensors:
        # A sensor's own motion is well damped, so it needs stable steps more than fine ones.
        natural, damping = (system.value(name, sizes) for name in sensor.geophone or (None, None))
        corners = [
            system.value(n, sizes) for n in (sensor.high_pass, None if sensor.is_input else sensor.low_pass)
        ]
        rates.append(4 * math.pi * max(*corners, natural * max(1.0, damping)))
    return math.sqrt(square), float(max(rates))
