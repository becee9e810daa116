"""What is known before the first step: offsets, noise levels, and the first state."""

import math
from dataclasses import dataclass

import numpy as np

from labid.model.linear import angular_frequencies, sensor_response, typical_values, value_of
from labid.model.model import Model
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.signals.hum import find_hum, without_hum
from labid.signals.rest import rest_statistics
from labid.types import Array

_FASTEST_LIVE_DRIFT = (0.01, 0.3)  # m and m/s, assumed for the integration step before any motion is seen
_UNKNOWN_NOISE = 1e-3  # SI, where neither the rig nor any samples give a level


@dataclass(frozen=True, eq=False)
class Start:
    """Per channel, in SI: the offset to remove, how far it may be off, and the noise."""

    offsets: Array  # 0 for one that is an unknown of the rig
    offset_std: Array  # 0 for one that the rig declares
    noise: Array  # the rig's, or else as measured
    measured_noise: Array  # at rest, or else the rig's
    first: Array  # the first reading, less its offset
    rested: bool  # it starts at rest, and that rest has been measured
    swing: Array | None  # the size of the motion about the start; None at rest
    motion: tuple[float, float]  # largest drift (m) and drift rate (m/s) expected
    hum_hz: tuple[float, ...] = ()  # the lines of mains hum, which the other figures leave out


def assess_start(rig: Rig, rate_hz: float, rest: Array | None = None, moving: Array | None = None) -> Start:
    """Judge the start from (samples, channels) at `rest`, and from those to come if already `moving`.

    With neither, the structure is taken to be at rest and its sensors to read zero.
    """
    count = len(rig.channels)
    offsets, offset_std, measured, first = np.zeros((4, count))
    hum_hz: tuple[float, ...] = ()
    if rest is not None and len(rest) > 1:
        hum_hz = find_hum(rest, rate_hz, at_rest=True)
        rest = without_hum(rest, hum_hz, rate_hz)
        offsets, measured = rest_statistics(rest)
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
        averages_out = [
            channel.measures in ("velocity", "acceleration") or blocks_steady_values(channel)
            for channel in rig.channels
        ]
        offsets = np.where(averages_out, _tapered_mean(moving), 0.0)
        offset_std = np.where(averages_out, 0.02, 1.0) * spread + np.abs(means - offsets)
    for index, channel in enumerate(rig.channels):
        if channel.offset is not None:
            offsets[index] = 0.0 if isinstance(channel.offset, str) else channel.offset * channel.si_factor
            offset_std[index] = 0.0
    given = np.array([(channel.noise or 0.0) * channel.si_factor for channel in rig.channels])
    guessed = np.zeros(count) if moving is None else _roughness(moving)
    noise = _first_positive(given, measured, guessed, np.full(count, _UNKNOWN_NOISE))
    swing, motion = None, _FASTEST_LIVE_DRIFT
    if moving is not None:
        first = np.nan_to_num(moving[0])
        swing = np.hypot(*rest_statistics(moving - offsets))
        motion = expected_motion(rig, rate_hz, swing)
    rested = moving is None and bool(measured.any())
    return Start(
        offsets,
        offset_std,
        noise,
        _first_positive(measured, noise),
        first - offsets,
        rested,
        swing,
        motion,
        hum_hz,
    )


def blocks_steady_values(channel: Channel) -> bool:
    """Whether a channel reads zero for any constant. As an input, its reading is then integrated."""
    return bool(channel.high_pass or channel.geophone)


def _first_positive(*candidates: Array) -> Array:
    return np.select([each > 0 for each in candidates], candidates)


def _tapered_mean(values: Array) -> Array:
    """The mean of each column under a Hann window, which keeps an unfinished cycle out of it."""
    weights = np.hanning(len(values) + 2)[1:-1, None] * np.isfinite(values)
    return (weights * np.nan_to_num(values)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)


def _roughness(values: Array) -> Array:
    """An upper bound on white noise, from fourth differences, which smooth motion hardly reaches."""
    return rest_statistics(np.diff(values, n=min(4, len(values) - 1), axis=0))[1] / math.sqrt(70)


def _angular_frequencies(rig: Rig, rate_hz: float, values: dict[str, float]) -> tuple[float, float]:
    """The lowest and highest of the linear part, rad/s; a structure with no spring gets a slow one."""
    omega = np.maximum(angular_frequencies(rig, values), 1e-3 * rate_hz)
    return float(omega.min()), float(omega.max())


def _as_velocities(rig: Rig, sizes: Array, omega: float, values: dict[str, float]) -> list[float]:
    """The velocity amplitude that would give each observed channel this size, at `omega` rad/s."""
    masses = [each.mass for each in rig.storeys] + [
        body.mass for each in rig.storeys for body in each.attached
    ]
    mass = sum(value_of(each, values) for each in masses)
    factors = {
        "displacement": omega,
        "velocity": 1,
        "acceleration": 1 / omega,
        "base-shear": 1 / (mass * omega),
    }
    return [
        sizes[rig.channels.index(channel)]
        * factors[channel.quantity]
        / _amplification(channel, values, omega)
        for channel in rig.observed
    ]


def _amplification(channel: Channel, values: dict[str, float], omega: float) -> float:
    """Roughly, a channel's reading over the actual value at `omega` rad/s."""
    gain = abs(value_of(channel.gain, values, 1.0)) or 1.0
    shape = sensor_response(
        channel.model_copy(update={"gain": None}), values, np.array(omega / (2 * math.pi))
    )
    return gain * max(float(abs(shape)), 0.05)


def expected_motion(rig: Rig, rate_hz: float, swing: Array) -> tuple[float, float]:
    """The largest drift (m) and drift rate (m/s) to expect where the channels have this (channels,) RMS."""
    drift, rate = _motion_behind(rig, rate_hz, swing, typical_values(rig))
    return 3 * drift, 3 * rate


def _motion_behind(rig: Rig, rate_hz: float, sizes: Array, values: dict[str, float]) -> tuple[float, float]:
    omega = _angular_frequencies(rig, rate_hz, values)[0]
    velocity = max(_as_velocities(rig, sizes, omega, values))
    return velocity / omega, velocity


def typical_process_noise(rig: Rig, rate_hz: float, start: Start) -> float:
    """The intensity, m/s^1.5, at which one step disturbs the floors as much as the sensors' noise."""
    values = typical_values(rig)
    omega = max(_angular_frequencies(rig, rate_hz, values)[1], 0.1 * rate_hz)
    return min(_as_velocities(rig, start.noise, omega, values)) * math.sqrt(rate_hz)


def first_state(model: Model, start: Start) -> tuple[Array, Array]:
    """The mean and the standard deviation of the states at the first sample, each (states,)."""
    rig, n, values = model.rig, model.floors, model.typical
    drift, velocity = _motion_behind(
        rig, model.rate_hz, start.noise if start.swing is None else start.swing, values
    )
    mean, std = np.zeros(model.states), np.full(model.states, drift)
    std[n : 2 * n] = velocity
    std[
        [row for row, name in enumerate(model.state_names) if name.startswith(("table_vel", "attached_vel"))]
    ] = velocity
    omega = _angular_frequencies(rig, model.rate_hz, values)[0]
    for column, channel in enumerate(rig.channels):
        size = (start.noise if start.swing is None else start.swing)[column]
        gain = abs(value_of(channel.gain, values, 1.0)) or 1.0
        actual = size / _amplification(channel, values, omega)
        std[model.layout.channel_rows[channel.name]] = actual * (1.0 if channel.is_input else gain)
        if channel.name in model.layout.wander_rows:
            std[model.layout.wander_rows[channel.name]] = 0.3 * start.noise[column]
    if model.table is not None and model.table.measures == "displacement":
        mean[0] = 0.0 if isinstance(model.table.offset, str) else start.first[rig.channels.index(model.table)]
        mean[0] /= value_of(model.table.gain, values, 1.0)
    else:
        # A structure that stands away from zero has been carried there, by its table or as a free body.
        positions = [
            c
            for c in rig.observed
            if c.measures == "displacement" and not (isinstance(c.offset, str) or c.relative)
        ]
        row = max(model.chain.table_displacement_row, 0)
        std[row] = max([std[row]] + [abs(start.first[rig.channels.index(each)]) for each in positions])
    return mean, std
