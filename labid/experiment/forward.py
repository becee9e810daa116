"""The rig's model, run forward from rest: under a drive, or on a table that follows a given motion."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from daq.device import DeviceError
from daq.table import Table, spline_gain, spline_path
from labid.analysis.table_sensors import channel_response
from labid.experiment.calibration import drives_forces, force_gain, table_gain
from labid.experiment.integrator import QUANTITIES, Platform, integrate
from labid.experiment.plant import (
    Reading,
    as_channels,
    frame_of,
    on_bodies,
    placed,
    state_at_rest,
    steps_a_second,
    table_row,
)
from labid.model.builder import system_of
from labid.model.linear import frame_matrices, matrices, motions
from labid.model.system import System
from labid.rig import Rig
from labid.rig.numbers import value_of
from labid.rig.table import TableModel
from labid.signals.filtering import filtered
from labid.types import Array

_STEPS_A_RADIAN = 4  # Runge-Kutta then errs by 0.003 % in the fastest mode's frequency
STEPS_WITH_FRICTION = 2000.0  # a second, to catch the instant at which the table turns


@dataclass(frozen=True, eq=False)
class Motion:
    """The model's response in SI units, a row per sample."""

    table: Array  # (samples, 3) displacement, velocity and acceleration
    reaction: Array  # (samples,) N, of the structure on the table
    channels: Array  # (samples, channels) as each would read, about its rest
    drift: Array  # (samples, storeys)
    shear: Array  # (samples, storeys) the inertia force of all that a storey carries
    acceleration: Array  # (samples, floors) absolute


@dataclass(frozen=True, eq=False)
class Forcing:
    """What moves the model. Make one with `under_drive` or `along`."""

    path: Array  # (samples, 6), as `integrate` takes it
    rate_hz: float
    platform: Platform

    @classmethod
    def along(cls, displacement: Array, rate_hz: float) -> "Forcing":
        """A table that has exactly this displacement (m)."""
        return cls(_path_through(displacement, rate_hz, np.ones_like), rate_hz, Platform())

    @classmethod
    def on_table(cls, table: TableModel, volts: Array, rate_hz: float) -> "Forcing":
        """A tuned table under these volts about neutral."""
        platform = Platform(
            table.mass, table.stiffness, table.damping, friction=table.friction, smoothing=table.smoothing
        )
        return cls(_path_through(volts, rate_hz, partial(amplifier_response, table)), rate_hz, platform)

    @classmethod
    def under_drive(cls, rig: Rig, volts: Array, rate_hz: float) -> "Forcing":
        """The rig's table or shaker under these volts: as tuned, or else true to its one gain."""
        if rig.table and not drives_forces(rig):
            return cls.on_table(rig.table, volts, rate_hz)
        gain = force_gain(rig) if drives_forces(rig) else table_gain(rig)
        if rig.daq.device != "sim":
            return cls.along(gain * volts, rate_hz)
        return cls(Table(rate_hz, gain, rig.simulation.bandwidth).follow(volts), rate_hz, Platform())

    def substeps(self, rig: Rig, values: Mapping[str, float]) -> int:
        """How many steps of the integrator a sample takes."""
        steps = steps_a_second(system_of(rig), values, self.platform, _STEPS_A_RADIAN)
        return max(
            math.ceil(max(steps, STEPS_WITH_FRICTION * (self.platform.friction > 0)) / self.rate_hz), 1
        )

    def table_velocity(self, rig: Rig, values: Mapping[str, float]) -> Array:
        """The (samples,) velocity of the table, and nothing else, which is quicker."""
        system = system_of(rig)
        return self._readings(rig, system, values, [(1, table_row(system))])[:, 0]

    def motion(self, rig: Rig, values: Mapping[str, float]) -> Motion:
        """All that the model does. Raises DeviceError if it is too stiff to simulate, or diverges."""
        system = system_of(rig)
        table, floors, n = table_row(system), system.storeys, len(system.dofs)
        parts: Sequence[list[Reading]] = (
            [(order, table) for order in range(3)],
            [(QUANTITIES.index(each), table) for each in ("base-shear", "force")],
            placed(rig, system),
            [(0, on_bodies(system, each.row)) for each in system.probes[:floors]],
            [(2, row) for row in np.eye(n, n + 1)],
        )
        readings = self._readings(rig, system, values, [row for part in parts for row in part])
        own, forces, channels, drift, bodies = np.hsplit(readings, np.cumsum(list(map(len, parts)))[:-1])
        for column, channel in enumerate(rig.channels):
            if channel.measures == "other":
                continue
            if channel.delay or channel.high_pass or channel.low_pass or channel.geophone:
                response = partial(channel_response, rig, channel, values)
                channels[:, column] = filtered(channels[:, column], self.rate_hz, response)
            else:
                channels[:, column] *= value_of(channel.gain, values, 1.0)
        carried_by = np.reshape([each.row[:n] for each in system.probes[floors : 2 * floors]], (-1, n)).T
        applied = forces[:, 1:] * (system.influence @ (1 - system.supports[n:]))
        shear = (applied - bodies @ frame_matrices(system, values)[2][:n, :n]) @ carried_by
        return Motion(
            own, forces[:, 0], channels, drift, shear - system.is_imposed * forces[:, :1], bodies[:, :floors]
        )

    def _readings(self, rig: Rig, system: System, values: Mapping[str, float], rows: list[Reading]) -> Array:
        frame, substeps = frame_of(system, values, self.platform), self.substeps(rig, values)
        timing, no_kicks = (not drives_forces(rig), float(self.rate_hz), substeps), np.zeros((0, substeps, 0))
        readings = integrate(
            frame, state_at_rest(frame), self.path, *timing, no_kicks, *as_channels(rows), substeps
        )
        if not np.isfinite(readings[-1:]).all():
            raise DeviceError(
                "the model diverges under this drive; check it for a negative stiffness or damping"
            )
        return np.asarray(readings)


def amplifier_response(table: TableModel, f: Array) -> Any:
    """The force on a tuned table per volt (N/V), complex, at these frequencies (Hz)."""
    s = 2j * np.pi * f
    return table.gain * np.exp(-s * table.delay) / (1 + table.lag * s) * ac_coupling(table.high_pass, f)


def ac_coupling(corner_hz: float, f: Array) -> Any:
    """The response of a first-order high-pass; a corner of 0 is none."""
    return 1j * f / (1j * f + corner_hz) if corner_hz else np.ones(np.shape(f))


def table_response(rig: Rig, values: Mapping[str, float], f: Array) -> Any:
    """A tuned table's displacement per volt (m/V), complex, with a linear structure and no friction."""
    table, system, s = rig.table, system_of(rig), 2j * np.pi * f
    assert table
    moved = motions(system, values, s)[0] @ system.supports[len(system.dofs) :]
    load = sum(
        s**power * (moved @ each @ system.supports) for power, each in enumerate(matrices(system, values))
    )
    return amplifier_response(table, f) / (table.mass * s**2 + table.damping * s + table.stiffness + load)


def largest_gain(rig: Rig, values: Mapping[str, float]) -> float:
    """The most that a volt moves a tuned table (m/V), from 0.05 Hz to a quarter of the sample rate."""
    return float(np.abs(table_response(rig, values, np.geomspace(0.05, rig.daq.rate / 4, 2000))).max())


def _path_through(samples: Array, rate_hz: float, response: Callable[[Array], Any]) -> Array:
    points = filtered(np.pad(samples, (2, 3)), rate_hz, lambda f: response(f) / spline_gain(f / rate_hz))
    return spline_path(points)
