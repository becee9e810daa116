"""The simulated rig, from drive volts through the table and the structure to the sensors' volts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from daq.device import DeviceError
from labid.experiment.actual import actual_values, random_stream
from labid.experiment.calibration import drives_forces, scales
from labid.experiment.integrator import (
    QUANTITIES,
    STOP_OMEGA,
    Frame,
    Places,
    Platform,
    Weights,
    integrate,
    weights_of,
)
from labid.experiment.sensors import SimulatedSensors, are_ideal
from labid.experiment.tables import simulated_table
from labid.model.builder import system_of
from labid.model.forces import code_of, padded
from labid.model.linear import fastest_rates, frame_matrices, law_numbers
from labid.model.system import Link, System
from labid.rig import Rig
from labid.rig.numbers import value_of
from labid.types import Array

_LONGEST_STEP_S = 1e-4
_MOST_STEPS_A_SECOND = 2e6

Reading = tuple[int, Array]
"""An index in QUANTITIES, and weights on the bodies."""


class SimulatedRig:
    """A `daq.simulated.Plant`. Its channels have their declared faults, but no noise or fixed offset."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._system = rig, system_of(rig)
        self._channels = as_channels(placed(rig, self._system))
        self._scales = scales(rig)
        self._moves_table = not drives_forces(rig)

    def start(self, rate_hz: float) -> None:
        """Come to rest, and compile the integrator."""
        rig, simulation = self._rig, self._rig.simulation
        self._rate_hz, self._sample = rate_hz, 0
        self._follow, platform = simulated_table(rig, rate_hz)
        values = actual_values(rig)
        phases = [(0, values)]
        for change in sorted(simulation.changes, key=lambda change: change.time):
            values = values | {change.parameter: change.value}
            phases.append((math.ceil(change.time * rate_hz - 1e-6), values))
        steps = max(
            1 / _LONGEST_STEP_S, *(steps_a_second(self._system, values, platform, 10) for _, values in phases)
        )
        self._substeps = max(math.ceil(steps / rate_hz - 1e-6), 2)
        self._phases = [(first, frame_of(self._system, values, platform)) for first, values in phases]
        frame, values = self._phases[0][1], phases[0][1]
        self._state = state_at_rest(frame)
        self._random, self._drifts = random_stream(rig, "process"), random_stream(rig, "drift")
        self._sensors = None if are_ideal(rig) else SimulatedSensors(rig, values, rate_hz, self._substeps)
        self._gains = np.array([value_of(channel.gain, values, 1.0) for channel in rig.channels])
        self._hum_phases = random_stream(rig, "hum").uniform(0, 2 * math.pi, len(rig.channels))
        declared = np.array([(each.offset_drift or 0.0) * each.si_factor for each in rig.channels])
        self._walks = np.hypot(simulation.drift, declared / self._scales) / math.sqrt(rate_hz)
        self._drifted = np.zeros((1, len(rig.channels)))
        self._advance(np.zeros((0, 6)))

    def respond(self, drive: Array) -> Array:
        """The sensors' volts, (samples, channels), for the next drive samples about neutral."""
        path, parts = self._follow(drive), [np.zeros((0, len(self._scales)))]
        while len(path):
            while len(self._phases) > 1 and self._phases[1][0] <= self._sample:
                del self._phases[0]
            count = self._phases[1][0] - self._sample if len(self._phases) > 1 else len(path)
            parts.append(self._advance(path[:count]))
            path = path[count:]
        if not np.isfinite(self._state).all():
            raise DeviceError(
                f"the simulated structure diverged before {self._sample / self._rate_hz:.2f} s; "
                "check its actual values for a negative stiffness or damping, or lower the amplitude"
            )
        readings = np.concatenate(parts)
        return readings * self._gains / self._scales + self._interference(len(readings))

    def _interference(self, count: int) -> Array | float:
        """Hum and drift on the last so many samples, in volts."""
        simulation = self._rig.simulation
        if not (simulation.hum or self._walks.any()):
            return 0.0
        steps = self._walks * self._drifts.standard_normal((count, len(self._walks)))
        self._drifted = np.cumsum(np.vstack([self._drifted[-1], steps]), axis=0)
        time = np.arange(self._sample - count, self._sample)[:, None] / self._rate_hz
        hum = simulation.hum * np.sin(2 * math.pi * simulation.mains * time + self._hum_phases)
        return self._drifted[1:] + hum

    def _advance(self, path: Array) -> Array:
        intensity = self._rig.simulation.process_noise
        kicks = self._random.normal(
            scale=intensity / math.sqrt(self._rate_hz * self._substeps),
            size=(len(path) if intensity else 0, self._substeps, self._system.frame),
        )
        self._sample += len(path)
        timing = (self._moves_table, float(self._rate_hz), self._substeps)
        every = 1 if self._sensors else self._substeps
        motion = integrate(self._phases[0][1], self._state, path, *timing, kicks, *self._channels, every)
        return self._sensors.read(motion) if self._sensors else motion


def on_bodies(system: System, row: Array) -> Array:
    """A row of the system, as (dofs + 1,) weights on the bodies' absolute motions."""
    own = row[: len(system.dofs)]
    return np.append(own, np.round(row @ system.supports - own @ _carried(system), 14))


def _carried(system: System) -> Array:
    """Without a measured table, the structure stands on one that is still."""
    return system.influence @ system.supports[len(system.dofs) :] if system.supports.any() else system.rigid


def table_row(system: System) -> Array:
    """The weights that give the table's own motion."""
    return np.eye(len(system.dofs) + 1)[-1]


def placed(rig: Rig, system: System) -> list[Reading]:
    """What each of a rig's channels reads."""
    sensors, table, readings = {each.name: each for each in system.sensors}, table_row(system), []
    for channel in rig.channels:
        if channel.measures == "other":  # it reads nothing but its noise
            readings.append((0, 0 * table))
            continue
        row = table if channel.is_input else on_bodies(system, sensors[channel.name].row)
        if channel.measures == "base-shear":  # a specimen pulls on its actuator, and not on its support
            row = -table if system.is_imposed else table
        readings.append((QUANTITIES.index(channel.quantity), row))
    return readings


def as_channels(readings: Sequence[Reading]) -> tuple[Places, Weights]:
    """In the form that `integrate` takes."""
    quantities, rows = zip(*readings, strict=True)
    return np.array(quantities, dtype=np.uint32), weights_of(np.array(rows))


def frame_of(system: System, values: Mapping[str, float], platform: Platform) -> Frame:
    """The structure at these values, on this table."""
    n, links = len(system.dofs), system.links
    stiffness, damping, mass = (each[:n, :n] for each in frame_matrices(system, values))
    moves = [True] * n + [platform.mass > 0]
    has_z = [each.law.hysteretic for each in links]
    return Frame(
        inverse_mass=weights_of(np.linalg.inv(mass).astype(float)),
        carried=np.array(_carried(system), dtype=float),
        forces=system.influence @ (1.0 - system.supports[n:]),
        stiffness=np.array(stiffness, dtype=float, order="C"),
        damping=np.array(damping, dtype=float, order="C"),
        band=int(np.abs(np.subtract(*np.nonzero((stiffness != 0) | (damping != 0)))).max(initial=0)),
        deformations=weights_of(np.reshape([_deformation(system, each) for each in links], (-1, n + 1))),
        laws=np.array([code_of(each.law) for each in links], dtype=np.int64),
        elements=padded([list(law_numbers(system, each, values).values()) for each in links], 1),
        platform=platform,
        free=np.flatnonzero([*moves, *moves, *has_z, *[platform.second_mass > 0] * 2]).astype(np.uint32),
    )


def _deformation(system: System, link: Link) -> Array:
    row = on_bodies(system, link.row)
    row[-1] *= not link.external  # a wall is no part of the table, even of one that is not measured
    return row


def state_at_rest(frame: Frame) -> Array:
    """The integrator's first state."""
    return np.zeros(2 * (len(frame.carried) + 1) + len(frame.elements) + 2)


def steps_a_second(
    system: System, values: Mapping[str, float], platform: Platform, per_radian: float
) -> float:
    """So many steps to a radian of the fastest mode, and one to the fastest decay."""
    omega, decay = fastest_rates(system, values, drift=0.05, rate=1.0)
    if mass := platform.mass:
        # The lightest floor stands in for the frame that is tied to the table.
        floor_mass = frame_matrices(system, values)[2].diagonal()[: system.storeys or 1].min()
        tied = omega**2 * min(floor_mass / mass, 1e4) + platform.second_omega**2 * (
            1 + platform.second_mass / mass
        )
        omega = max(omega, math.sqrt((platform.stiffness + platform.servo_stiffness) / mass + tied))
        damping = platform.damping + platform.servo_damping + platform.friction / platform.smoothing / 2
        decay = max(decay, damping / mass, STOP_OMEGA * math.isfinite(platform.stroke))
    steps = max(per_radian * omega, decay)
    if steps > _MOST_STEPS_A_SECOND:
        raise DeviceError(
            f"the structure is too stiff to simulate: it needs {steps:.2g} steps a second; "
            "check that masses are in kg and stiffnesses in N/m, or widen a friction element's smoothing"
        )
    return steps
