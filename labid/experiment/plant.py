"""The simulated rig, from drive volts through the table and the structure to the sensors' volts."""

import math
from collections.abc import Mapping

import numpy as np

from daq.device import DeviceError
from labid.experiment.actual import actual_values, random_stream
from labid.experiment.calibration import drives_forces, scales
from labid.experiment.integrator import QUANTITIES, STOP_OMEGA, Frame, Platform, integrate
from labid.experiment.sensors import SimulatedSensors, are_ideal
from labid.experiment.tables import simulated_table
from labid.model.builder import system_of
from labid.model.forces import code_of, padded
from labid.model.linear import fastest_rates, frame_matrices
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.numbers import body_of, elements_of, numbers_of, value_of
from labid.types import Array

_LONGEST_STEP_S = 1e-4
_MOST_STEPS_A_SECOND = 2e6


class SimulatedRig:
    """A `daq.simulated.Plant`. Its channels have their declared faults, but no noise or fixed offset."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._channels = np.array([placed(rig, channel) for channel in rig.channels], dtype=np.int64)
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
        steps = max(1 / _LONGEST_STEP_S, *(steps_a_second(rig, values, platform, 10) for _, values in phases))
        self._substeps = max(math.ceil(steps / rate_hz - 1e-6), 2)
        self._phases = [(first, frame_of(rig, values, platform)) for first, values in phases]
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
        path, parts = self._follow(drive), [np.zeros((0, len(self._channels)))]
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
            size=(len(path) if intensity else 0, self._substeps, len(self._rig.storeys)),
        )
        self._sample += len(path)
        timing = (self._moves_table, float(self._rate_hz), self._substeps)
        every = 1 if self._sensors else self._substeps
        motion = integrate(self._phases[0][1], self._state, path, *timing, kicks, self._channels, every)
        return self._sensors.read(motion) if self._sensors else motion


def table_body(rig: Rig) -> int:
    """The table's place among the bodies; the wall comes after it."""
    return sum(1 + len(storey.attached) for storey in rig.storeys)


def placed(rig: Rig, channel: Channel) -> tuple[int, int, int]:
    """What a channel measures, on which body, and against which."""
    table = table_body(rig)
    if channel.measures == "other":  # it reads nothing but its noise
        return 0, table + 1, table + 1
    body = body_of(rig, channel) if channel.floor else table
    against = table if channel.relative else table + 1
    if channel.measures == "drift":
        below = channel.floor if channel.attached else channel.floor - 1  # the floor that it is tied to
        against = below - 1 if below else table
    return QUANTITIES.index(channel.quantity), body, against


def frame_of(rig: Rig, values: Mapping[str, float], platform: Platform) -> Frame:
    """The structure at these values, on this table."""
    table, floors = table_body(rig), slice(len(rig.storeys))
    stiffness, damping, mass = (each[floors, floors] for each in frame_matrices(system_of(rig), values))
    floor_masses = mass.diagonal()
    attached = [
        (floor, *numbers_of(each, values).values())
        for floor, storey in enumerate(rig.storeys)
        for each in storey.attached
    ]
    elements = []
    for floor, other, element in elements_of(rig):
        fixed = table + 1 if element.against == "wall" else table
        end = other - 1 if other else fixed
        elements.append([floor - 1, end, code_of(element.behaviour), *numbers_of(element, values).values()])
    forced = [each.floor for each in rig.channels if each.measures == "force"]
    attached_rows = np.reshape(attached, (-1, 4))  # floor, mass, stiffness, damping
    element_rows = padded(elements, 3)
    moves = [True] * table + [platform.mass > 0, False]
    return Frame(
        masses=np.append(floor_masses, attached_rows[:, 1]),
        forces=np.bincount(np.array(forced, dtype=int), minlength=len(rig.storeys) + 1)[1:].astype(float),
        stiffness=np.array(stiffness, dtype=float, order="C"),
        damping=np.array(damping, dtype=float, order="C"),
        band=int(np.abs(np.subtract(*np.nonzero((stiffness != 0) | (damping != 0)))).max(initial=0)),
        attached_floors=attached_rows[:, 0].astype(np.uint32),
        attached=attached_rows[:, 2:].astype(float),
        element_bodies=element_rows[:, :3].astype(np.uint64),
        elements=element_rows[:, 3:].astype(float),
        platform=platform,
        free=np.flatnonzero(
            [*moves, *moves, *[True] * len(elements), *[platform.second_mass > 0] * 2]
        ).astype(np.uint32),
    )


def state_at_rest(frame: Frame) -> Array:
    """The integrator's first state."""
    return np.zeros(2 * (len(frame.masses) + 2) + len(frame.elements) + 2)


def steps_a_second(rig: Rig, values: Mapping[str, float], platform: Platform, per_radian: float) -> float:
    """So many steps to a radian of the fastest mode, and one to the fastest decay."""
    omega, decay = fastest_rates(system_of(rig), values, drift=0.05, rate=1.0)
    if mass := platform.mass:
        # The lightest floor stands in for the frame that is tied to the table.
        floor_mass = min(value_of(storey.mass, values) for storey in rig.storeys)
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
