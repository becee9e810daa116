"""The simulated rig, from drive volts through the table and the structure to the sensors' volts."""

import math
from collections.abc import Mapping

import numpy as np

from daq.device import DeviceError
from daq.table import Table
from labid.experiment.actual import actual_values, random_stream, resolve
from labid.experiment.calibration import drives_forces, force_gain, scales, table_gain
from labid.experiment.integrator import MOTIONS, integrate
from labid.model.forces import ELEMENT_NUMBERS, KINDS, steepest_slopes
from labid.rig import Rig
from labid.rig.structure import Element
from labid.types import Array

_LONGEST_STEP_S = 1e-4
_MOST_STEPS_A_SECOND = 2e6


class SimulatedRig:
    """A `daq.simulated.Plant`. All its channels are read at the same instant, without noise or offset."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._channels = np.array([(MOTIONS.index(c.measures), c.floor) for c in rig.channels], dtype=float)
        self._scales = scales(rig)
        self._moves_table = not drives_forces(rig)

    def start(self, rate_hz: float) -> None:
        """Come to rest, and compile the integrator."""
        rig, simulation = self._rig, self._rig.simulation
        self._rate_hz, self._sample = rate_hz, 0
        if not self._moves_table:
            self._table = Table(rate_hz, force_gain(rig), simulation.bandwidth)
        else:
            # A model without an input stands on fixed ground.
            gain = table_gain(rig) if any(channel.is_table for channel in rig.channels) else 0.0
            self._table = Table(rate_hz, gain, simulation.bandwidth, simulation.stroke)

        values = actual_values(rig)
        phases = [(0, values)]
        for change in sorted(simulation.changes, key=lambda change: change.time):
            values = values | {change.parameter: change.value}
            phases.append((math.ceil(change.time * rate_hz - 1e-6), values))
        steps_a_second = max(_steps_a_second(rig, values) for _, values in phases)
        self._substeps = max(math.ceil(steps_a_second / rate_hz - 1e-6), 2)
        self._phases = [(first, _arrays(rig, values)) for first, values in phases]
        self._state = np.zeros(2 * len(rig.storeys) + sum(len(storey.elements) for storey in rig.storeys))
        self._random = random_stream(rig, "process")
        self._advance(np.zeros((0, 6)))

    def respond(self, drive: Array) -> Array:
        """The sensors' volts, (samples, channels), for the next drive samples about neutral."""
        path, parts = self._table.follow(drive), [np.zeros((0, len(self._channels)))]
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
        return np.concatenate(parts) / self._scales

    def _advance(self, path: Array) -> Array:
        intensity = self._rig.simulation.process_noise
        kicks = self._random.normal(
            scale=intensity / math.sqrt(self._rate_hz * self._substeps),
            size=(len(path) if intensity else 0, self._substeps, len(self._rig.storeys)),
        )
        self._sample += len(path)
        timing = (self._moves_table, float(self._rate_hz), self._substeps)
        return integrate(self._state, path, *timing, *self._phases[0][1], kicks, self._channels)


def _numbers(element: Element, values: Mapping[str, float]) -> dict[str, float]:
    return {key: resolve(number, values) for key, number in element if key != "kind"}


def _arrays(rig: Rig, values: Mapping[str, float]) -> tuple[Array, Array]:
    storeys, elements = [], []
    for index, storey in enumerate(rig.storeys):
        forces = sum(c.measures == "force" and c.floor == index + 1 for c in rig.channels)
        storeys.append([resolve(n, values) for n in (storey.mass, storey.stiffness, storey.damping, forces)])
        for element in storey.elements:
            numbers = list(_numbers(element, values).values())
            elements.append([index, KINDS[element.kind], *numbers] + [0] * (ELEMENT_NUMBERS - len(numbers)))
    return np.array(storeys, dtype=float), np.array(elements, dtype=float).reshape(-1, 2 + ELEMENT_NUMBERS)


def _steps_a_second(rig: Rig, values: Mapping[str, float]) -> float:
    """Ten steps to a radian of the fastest mode, and one to the fastest decay, from bounds on both."""
    lightest = min(resolve(storey.mass, values) for storey in rig.storeys)
    steps = 1 / _LONGEST_STEP_S
    for storey in rig.storeys:
        stiffness, damping = abs(resolve(storey.stiffness, values)), abs(resolve(storey.damping, values))
        for element in storey.elements:
            slopes = steepest_slopes(element.kind, _numbers(element, values), drift=0.05, rate=1.0)
            stiffness, damping, steps = stiffness + slopes[0], damping + slopes[1], max(steps, slopes[2])
        steps = max(steps, 10 * math.sqrt(4 * stiffness / lightest), 4 * damping / lightest)
    if steps > _MOST_STEPS_A_SECOND:
        raise DeviceError(
            f"the structure is too stiff to simulate: it needs {steps:.2g} steps a second; "
            "check that masses are in kg and stiffnesses in N/m, or widen a friction element's smoothing"
        )
    return steps
