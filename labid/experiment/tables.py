"""The simulator's tables: what turns the volts into the path that the integrator takes."""

import math
from collections.abc import Callable

import numpy as np

from daq.device import Volts
from daq.drive import Timeline
from daq.glide import Glide
from daq.table import Table
from labid.experiment.calibration import drives_forces, force_gain, table_gain
from labid.experiment.integrator import Platform
from labid.rig import Rig
from labid.rig.table import SimulatedTable
from labid.types import Array

_SHAKER_GAIN = 10.0  # N/V
_SLIDING = 1e-4  # m/s, from which the bearings slide
_CRANK_OVER_ROD = 0.05


def simulated_table(rig: Rig, rate_hz: float) -> tuple[Callable[[Volts], Array], Platform]:
    """What gives the path for the next volts about neutral, and the table that it moves."""
    simulation, table = rig.simulation, rig.simulation.table
    if drives_forces(rig):
        return Table(rate_hz, force_gain(rig), simulation.bandwidth).follow, Platform()
    if table is None or table.kind == "motor":
        # A model without an input stands on fixed ground.
        gain = (table.crank if table else table_gain(rig)) * any(each.is_table for each in rig.channels)
        return Table(rate_hz, gain, simulation.bandwidth, simulation.stroke).follow, Platform()
    omega, is_servo = 2 * math.pi * table.frequency, table.kind == "servo"
    stiffness, damping = table.mass * omega**2, 2 * table.damping_ratio * table.mass * omega
    gain = table.gain if table.gain is not None else table_gain(rig) if is_servo else _SHAKER_GAIN
    platform = Platform(
        mass=table.mass,
        stiffness=stiffness * (not is_servo),
        damping=damping * (not is_servo),
        servo_stiffness=stiffness * is_servo,
        servo_damping=damping * is_servo,
        friction=table.friction,
        smoothing=_SLIDING,
        max_force=table.max_force or math.inf,
        max_speed=table.max_speed or math.inf,
        stroke=simulation.stroke,
        second_mass=table.second_mass,
        second_omega=2 * math.pi * table.second_frequency if table.second_mass else 0.0,
    )
    amplifier = Table(rate_hz, 1.0, simulation.bandwidth)
    train = _DriveTrain(
        gain * (stiffness if is_servo else 1.0), table.delay * rate_hz, table.backlash * stiffness
    )
    return lambda volts: amplifier.follow(train.force(volts)), platform


class _DriveTrain:
    """From volts to the commanded force: a gain (N/V), a delay (samples), and a backlash (N)."""

    def __init__(self, gain: float, delay: float, backlash: float) -> None:
        self._gain, self._delay, self._half_play = gain, delay, backlash / 2
        self._past, self._held = np.zeros(math.ceil(delay) + 1), 0.0

    def force(self, volts: Volts) -> Array:
        joined = np.concatenate([self._past, self._gain * volts])
        late = np.interp(
            np.arange(len(self._past), len(joined)) - self._delay, np.arange(len(joined)), joined
        )
        self._past = joined[len(volts) :]
        if self._half_play:
            for index, force in enumerate(late.tolist()):
                late[index] = self._held = min(
                    max(self._held, force - self._half_play), force + self._half_play
                )
        return late


def motor_motion(table: SimulatedTable, frequency_hz: float, line: Timeline) -> Array:
    """A crank's path over a whole run, in radii.

    It spins up after the rest, and holds each speed equally long.
    """
    speeds, speed = table.speeds or (frequency_hz,), Glide(0.0, line.ramp)
    starts = line.rest + np.linspace(0, line.shaking - line.ramp, len(speeds) + 1).astype(int)
    turns = np.zeros(line.samples)
    for start, target in zip(starts.tolist(), (*speeds, 0.0), strict=True):
        speed.move(start, target)
        turns[start:] = speed.integral(np.arange(start, line.samples)) / line.rate_hz
    angle = 2 * np.pi * turns
    return np.sin(angle) + _CRANK_OVER_ROD / 2 * np.sin(angle) ** 2
