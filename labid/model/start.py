"""What is known before the first step: offsets, noise levels, and the first state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from labid.model.linear import angular_frequencies, frame_matrices, sensor_response, typical_values
from labid.model.model import Model
from labid.model.system import DISPLACEMENT, VELOCITY, Sensor, System
from labid.signals.hum import find_hum, without_hum
from labid.signals.noise import passband_ratios
from labid.signals.rest import rest_statistics
from labid.signals.whiteness import LAGS, autocorrelation
from labid.types import Array

_FASTEST_LIVE_DRIFT = (0.01, 0.3)  # m and m/s, assumed for the integration step before any motion is seen
_IMPOSED_RADIANS = 0.05  # a sample, assumed of a motion that no mode gives a frequency to
_UNKNOWN_NOISE = 1e-3  # SI, where neither the rig nor any samples give a level


@dataclass(frozen=True, eq=False)
class Start:
    """Per channel, in SI: the offset to remove, how far it may be off, and the noise."""

    offsets: Array  # 0 for one that is an unknown of the rig
    offset_std: Array  # 0 for one that the rig declares
    noise: Array  # the rig's, or else as measured
    measured_noise: Array  # at rest, or else the rig's; both are those of white noise of the same density
    first: Array  # the first reading, less its offset
    rested: bool  # it starts at rest, and that rest has been measured
    swing: Array | None  # the size of the motion about the start; None at rest
    motion: tuple[float, float]  # largest drift (m) and drift rate (m/s) expected
    filled: Array  # the share of the spectrum that the noise fills; below 1 behind a low-pass filter
    correlations: Array  # (LAGS, channels) of such noise at rest, from lag 1; 0 for white noise
    hum_hz: tuple[float, ...] = ()  # the lines of mains hum, which the other figures leave out


def assess_start(
    system: System, rate_hz: float, rest: Array | None = None, moving: Array | None = None
) -> Start:
    """Judge the start from (samples, channels) at `rest`, and from those to come if already `moving`.

    With neither, the structure is taken to be at rest and its sensors to read zero.
    """
    count = len(system.sensors)
    offsets, offset_std, measured, first = np.zeros((4, count))
    ratios, correlations = np.ones(count), np.zeros((LAGS, count))
    hum_hz: tuple[float, ...] = ()
    if rest is not None and len(rest) > 1:
        hum_hz = find_hum(rest, rate_hz, at_rest=True)
        rest = without_hum(rest, hum_hz, rate_hz)
        (offsets, measured), ratios = rest_statistics(rest), passband_ratios(rest)
        measured, correlations = measured * np.sqrt(ratios), autocorrelation(rest - offsets) * (ratios > 1)
        # A frame that is never quite still makes the mean less sure than its scatter says.
        quarters = np.array([rest_statistics(part)[0] for part in np.array_split(rest, min(4, len(rest)))])
        offset_std, first = (
            np.maximum(2 * measured / math.sqrt(len(rest)), quarters.std(axis=0)),
            offsets.copy(),
        )
    elif moving is not None:
        hum_hz = find_hum(moving, rate_hz, at_rest=False)
        means, spread = rest_statistics(moving)
        # Over a long time a velocity or an acceleration averages to zero; a position or a force need not.
        averages_out = [each.lost_integrals > 0 for each in system.sensors]
        offsets = np.where(averages_out, _tapered_mean(moving), 0.0)
        offset_std = np.where(averages_out, 0.02, 1.0) * spread + np.abs(means - offsets)
    for index, sensor in enumerate(system.sensors):
        if sensor.offset:
            known = 0.0 if sensor.offset in system.unknowns else system.value(sensor.offset, {})
            offsets[index], offset_std[index] = known * sensor.scale, 0.0
    given = np.array([sensor.noise for sensor in system.sensors]) * np.sqrt(ratios)
    guessed = np.zeros(count) if moving is None else _roughness(moving)
    noise = _first_positive(given, measured, guessed, np.full(count, _UNKNOWN_NOISE))
    swing, motion = None, _FASTEST_LIVE_DRIFT
    if moving is not None:
        first = np.nan_to_num(moving[0])
        swing = np.hypot(*rest_statistics(moving - offsets))
        motion = expected_motion(system, rate_hz, swing)
    rested = moving is None and bool(measured.any())
    measured = _first_positive(measured, noise)
    return Start(
        offsets,
        offset_std,
        noise,
        measured,
        first - offsets,
        rested,
        swing,
        motion,
        1 / ratios,
        correlations,
        hum_hz,
    )


def _first_positive(*candidates: Array) -> Array:
    return np.select([each > 0 for each in candidates], candidates)


def _tapered_mean(values: Array) -> Array:
    """The mean of each column under a Hann window, which keeps an unfinished cycle out of it."""
    weights = np.hanning(len(values) + 2)[1:-1, None] * np.isfinite(values)
    return (weights * np.nan_to_num(values)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)


def _roughness(values: Array) -> Array:
    """An upper bound on white noise, from fourth differences, which smooth motion hardly reaches."""
    return rest_statistics(np.diff(values, n=min(4, len(values) - 1), axis=0))[1] / math.sqrt(70)


def _angular_frequencies(system: System, rate_hz: float, values: dict[str, float]) -> Array:
    """Those of the linear part, rad/s; a structure with no spring gets a slow one."""
    return np.maximum(
        angular_frequencies(system, values), (_IMPOSED_RADIANS if system.is_imposed else 1e-3) * rate_hz
    )


def _as_velocities(system: System, sizes: Array, omega: float, values: dict[str, float]) -> list[float]:
    """The velocity amplitude that would give each sensor of the motion this size, at `omega` rad/s."""
    n, sensors = len(system.dofs), system.inputs if system.is_imposed else system.observed
    mass = system.rigid @ frame_matrices(system, values)[2][:n, :n] @ system.rigid
    factors = omega, 1, 1 / omega, 1 / (mass * omega)
    return [
        sizes[column] * factors[sensor.order] / _amplification(system, sensor, values, omega)
        for column, sensor in zip(system.columns(sensors), sensors, strict=True)
    ]


def _amplification(system: System, sensor: Sensor, values: dict[str, float], omega: float) -> float:
    """Roughly, a sensor's reading over the actual value at `omega` rad/s."""
    shape = sensor_response(system, replace(sensor, gain=None), values, np.array(1j * omega))
    return (abs(system.value(sensor.gain, values, 1.0)) or 1.0) * max(float(abs(shape)), 0.05)


def expected_motion(system: System, rate_hz: float, swing: Array) -> tuple[float, float]:
    """The largest drift (m) and drift rate (m/s) to expect where the sensors have this (sensors,) RMS."""
    values = typical_values(system)
    omega = float(_angular_frequencies(system, rate_hz, values)[0])
    velocity = 3 * max(_as_velocities(system, swing, omega, values))
    return velocity / omega, velocity


def typical_process_noise(system: System, rate_hz: float, start: Start) -> float:
    """The intensity, m/s^1.5, at which one step disturbs the floors as much as the sensors' noise."""
    values = typical_values(system)
    omega = max(_angular_frequencies(system, rate_hz, values)[-1], 0.1 * rate_hz)
    return min(_as_velocities(system, start.noise, omega, values)) * math.sqrt(rate_hz)


def first_state(model: Model, start: Start) -> tuple[Array, Array]:
    """The mean and the standard deviation of the states at the first sample, each (states,)."""
    system, n, values, layout = model.system, model.dofs, model.typical, model.layout
    sizes, omega = (
        start.noise if start.swing is None else start.swing,
        _angular_frequencies(system, model.rate_hz, values)[0],
    )
    velocity = max(_as_velocities(system, sizes, omega, values))
    mean, std = np.zeros(model.states), np.full(model.states, velocity / omega)
    std[[*range(n, 2 * n), *(row for (_, order), row in layout.integrals.items() if order == VELOCITY)]] = (
        velocity
    )
    carried = (
        0.0  # a structure that stands away from zero has been carried there, by its table or as a free body
    )
    for column, sensor in enumerate(system.sensors):
        gain, first = (
            system.value(sensor.gain, values, 1.0),
            start.first[column] * (sensor.offset not in system.unknowns),
        )
        actual = sizes[column] / _amplification(system, sensor, values, omega)
        std[layout.channel_rows[sensor.name]] = actual * (1.0 if sensor.is_input else abs(gain) or 1.0)
        if sensor.name in layout.wander_rows:
            std[layout.wander_rows[sensor.name]] = 0.3 * start.noise[column]
        if sensor.order == DISPLACEMENT and sensor.is_input:
            mean[:n] += system.coordinates @ system.influence @ sensor.row[n:] * first / gain
        elif sensor.order == DISPLACEMENT and sensor.used and is_absolute(system, sensor):
            carried = max(carried, abs(first))
    if all(each.order != DISPLACEMENT for each in system.inputs):
        rows = [row for (_, order), row in layout.integrals.items() if order == DISPLACEMENT] or [0]
        std[rows] = np.maximum(std[rows], carried)
    return mean, std


def is_absolute(system: System, sensor: Sensor) -> bool:
    """Whether a sensor of motion would notice if the whole were moved."""
    return bool(
        sensor.row @ system.supports
        if system.supports.any()
        else sensor.row[: len(system.dofs)] @ system.rigid
    )
