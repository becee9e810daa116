"""One simulated record of a case: its drive, its actual motion, and what its sensors read."""

from collections.abc import Mapping
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from labid.model.forces import code_of, padded
from labid.rig.numbers import numbers_of
from labid.studies.integrator import integrate
from labid.studies.schema import Case, Drive
from labid.types import Array

RUNAWAY = 1e50  # SI; motion beyond it has no meaning, and its squares would overflow


def _sines(drive: Drive, signals: int, generator: np.random.Generator) -> Array:
    """Amplitudes, angular frequencies and phases, shape (3, sines, signals)."""
    phase = np.radians(drive.phase)
    if not isinstance(drive.omega, tuple):
        return np.tile(np.reshape([drive.amplitude, drive.omega, phase], (3, 1, 1)), signals)
    ranges = [(-drive.amplitude, drive.amplitude), drive.omega, (0.0, phase)]
    return np.array([low + (high - low) * generator.random((drive.sines, signals)) for low, high in ranges])


def _tables(case: Case, values: Mapping[str, float]) -> tuple[Array, Array]:
    """The storeys and the elements, as `integrate` takes them."""
    z_rows, elements = iter(range(2 * len(case.storeys), len(case.states))), []
    for index, storey in enumerate(case.storeys):
        for element in storey.elements:
            numbers = numbers_of(element, values).values()
            z_row = next(z_rows) if element.behaviour.hysteretic else 0
            elements.append([index, code_of(element.behaviour), z_row, *numbers])
    storeys = np.array([list(numbers_of(storey, values).values()) for storey in case.storeys])
    return storeys, padded(elements, 3)


class Truth:
    """Record number `record` of a case. Cases that differ only in their sensors share their motion."""

    def __init__(self, case: Case, seed: int, record: int) -> None:
        self.case, self.seeds, self._floors = case, (seed, record), len(case.storeys)
        for_drive, for_process, for_sensors = np.random.default_rng([seed, record]).spawn(3)
        self.time = np.arange(case.steps + 1) / case.rate_hz
        later = case.actual | (case.jump.values if case.jump else {})
        self._jump_step = round(case.jump.time_s * case.rate_hz) if case.jump else case.steps
        self._structures = _tables(case, case.actual), _tables(case, later)
        self.parameters = np.where(
            np.arange(case.steps + 1)[:, None] > self._jump_step,
            [later[name] for name in case.unknowns],
            [case.actual[name] for name in case.unknowns],
        )
        self._sines, self._on_table = np.zeros((3, 0, 1)), False
        if case.drive:
            self._on_table = case.drive.acts == "table"
            self._sines = _sines(case.drive, self._floors if case.drive.acts == "floors" else 1, for_drive)
        self._h = 1 / (case.rate_hz * case.fine_steps)
        self._loads = self.loads(np.arange(2 * case.steps * case.fine_steps + 1) * self._h / 2)
        self.peak_acceleration = float(np.abs(self._signal(self.time, 2)).max())
        self.process_noise = case.process_noise + case.process_share * self.peak_acceleration
        self._kicks = self._draw_kicks(for_process)

        self.motion = self._whole_motion(case.start or np.zeros(len(case.states)))
        """(samples, states + 1) without control; the last column is the base shear."""
        self._draw_sensor_noise(for_sensors)

    def _whole_motion(self, start: ArrayLike) -> Array:
        first = np.append(start, np.nan)
        before = np.vstack([first, self.move(first, 0, self._jump_step)])
        return np.vstack([before, self.move(before[-1], self._jump_step, self.case.steps)])

    def realisation(self, start: ArrayLike, generator: np.random.Generator) -> Array:
        """The (samples, states) motion under the same drive, from this start and with other process noise."""
        other = copy(self)
        other._kicks = self._draw_kicks(generator)
        return other._whole_motion(start)[:, :-1]

    def _signal(self, time: Array, derivative: int = 0) -> Array:
        total = np.zeros((len(time), self._sines.shape[2]))
        for amplitude, omega, phase in self._sines.swapaxes(0, 1):
            angle = omega * time[:, None] + phase + derivative * np.pi / 2
            total += amplitude * omega**derivative * np.sin(angle)
        return total

    def loads(self, time: Array) -> Array:
        """The force on each floor, and then the table's velocity: (times, floors + 1)."""
        loads = np.zeros((len(time), self._floors + 1))
        if self._on_table:
            loads[:, -1:] = self._signal(time, 1)
        elif self.case.drive and self.case.drive.acts == "support":
            loads[:, :-1] = -self._structures[0][0][:, 0] * self._signal(time, 2)
        else:
            loads[:, :-1] = self._signal(time)
        return loads

    def _draw_kicks(self, generator: np.random.Generator) -> Array:
        case, n = self.case, self._floors
        intensity = np.repeat(
            [0.0, self.process_noise, case.hysteretic_noise], [n, n, len(case.states) - 2 * n]
        )
        kicks = generator.standard_normal((case.steps, case.fine_steps, 2, len(case.states)))
        kicks *= intensity * np.sqrt(self._h / 2)
        kicks[:, -1, 1] += case.step_noise * generator.standard_normal((case.steps, len(case.states)))
        return kicks

    def _draw_sensor_noise(self, generator: np.random.Generator) -> None:
        case, clean = self.case, self._clean(self.motion[1:])
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = {"peak": np.abs(clean).max(axis=0), "rms": np.sqrt(np.mean(clean**2, axis=0))}
        self.sensor_std = np.array(
            [s.noise * (1.0 if s.of == "unit" else sizes[s.of][j]) for j, s in enumerate(case.sensors)]
        )
        self._errors = self.sensor_std * generator.standard_normal((case.steps + 1, len(case.sensors)))
        # As in the papers, the filters start from the prior, and the first observation follows a step.
        self._errors[0] = np.nan
        self._errors[np.arange(case.steps + 1) % case.observe_every > 0] = np.nan
        columns = slice(-1, None) if self._on_table else slice(self._floors if case.drive else 0)
        self.inputs = self._loads[:: 2 * case.fine_steps, columns].copy()
        self.input_std = np.full(self.inputs.shape[1], (case.drive and case.drive.noise) or 0.0)
        self.inputs += self.input_std * generator.standard_normal(self.inputs.shape)

    def move(self, state: Array, first: int, last: int, force: float = 0.0) -> Array:
        """Rows of motion after the steps from sample `first` to `last`, with more `force` on floor 1."""
        nodes = 2 * self.case.fine_steps
        loads = self._loads[first * nodes : last * nodes + 1].copy()
        loads[:, 0] += force
        storeys, elements = self._structures[first >= self._jump_step]
        return integrate(storeys, elements, state[:-1], loads, self._kicks[first:last], self._h)

    def _clean(self, motion: Array) -> Array:
        n = self._floors
        columns = {"displacement": np.cumsum(motion[:, :n], axis=1), "velocity": motion[:, n : 2 * n]}
        sensors = self.case.sensors
        return np.column_stack(
            [
                motion[:, -1] if s.measures == "base-shear" else columns[s.measures][:, s.floor - 1]
                for s in sensors
            ]
        )

    def samples(self, motion: Array, first: int = 0) -> Array:
        """What the rig's channels read on rows of motion that begin at sample `first`."""
        rows = slice(first, first + len(motion))
        return np.hstack([self.inputs[rows], self._clean(motion) + self._errors[rows]])
