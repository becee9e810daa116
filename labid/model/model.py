"""A rig at a sample rate, laid out for the kernel in `labid.model.chain`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from labid.errors import RigError
from labid.model import chain as kernel
from labid.model.forces import ELEMENT_NUMBERS, HYSTERETIC, KINDS
from labid.model.inputs import InputStream
from labid.model.linear import (
    fastest_rates,
    fastest_values,
    prior_means,
    quantities,
    state_matrix,
    storey_numbers,
)
from labid.numerics.lanes import lane_zeros
from labid.results import Response
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.types import Array

MAX_SUBSTEPS = 200
_DECAY_PER_SUBSTEP = 1.5  # Runge-Kutta is stable up to 2.8

_QUANTITIES = {
    "displacement": kernel.DISPLACEMENT,
    "velocity": kernel.VELOCITY,
    "acceleration": kernel.ACCELERATION,
    "base-shear": kernel.SHEAR,
}


def substeps_for(
    rig: Rig, rate_hz: float, values: Mapping[str, float], motion: tuple[float, float], radians: float
) -> int:
    """Substeps per sample that keep each under `radians` of the fastest mode.

    `motion` is the largest drift (m) and drift rate (m/s) expected.
    """
    omega, decay = fastest_rates(rig, values, *motion)
    substeps = math.ceil(max(omega / radians, decay / _DECAY_PER_SUBSTEP, 1e-9) / rate_hz)
    if max(omega, decay) / rate_hz > _DECAY_PER_SUBSTEP * MAX_SUBSTEPS:
        raise RigError(
            f"{rig.name}: the model changes at up to {max(omega, decay):.3g} per second, far too fast for "
            f"{rate_hz:g} samples a second; check the units of its numbers, and narrow the unknowns' ranges"
        )
    return min(substeps, MAX_SUBSTEPS)


def _indices(rows: Iterable[Sequence[int]], columns: int) -> kernel.Indices:
    return np.array(list(rows), dtype=np.int64).reshape(-1, columns)


class Model:
    """The tables of a rig's model, the meaning of each row of a point, and sensors to read on it."""

    def __init__(self, rig: Rig, rate_hz: float, substeps: int) -> None:
        self.rig, self.rate_hz, self.floors = rig, rate_hz, len(rig.storeys)
        self.table = next((channel for channel in rig.channels if channel.is_table), None)
        self.input_columns = [i for i, channel in enumerate(rig.channels) if channel.is_input]
        self.observed_columns = [rig.channels.index(channel) for channel in rig.observed]
        self.output_columns = [i for i, channel in enumerate(rig.channels) if not channel.is_input]
        self.state_names = self._name_states()
        self.states = len(self.state_names)
        self.unknown_rows = {name: self.states + index for index, name in enumerate(rig.unknowns)}
        self.estimated = self.states + len(rig.unknowns)  # the rows that a filter estimates
        self._numbers: list[float | str] = []
        self.chain = self._lay_out(substeps)
        self.inputs = len(self.chain.inputs)
        self.rows = self.estimated + self.inputs
        self.sensors = self.sensors_for(rig.observed)

    def _name_states(self) -> tuple[str, ...]:
        table = self.table.measures if self.table else None
        measured = {channel.measures for channel in self.rig.channels if not channel.is_input}
        names = [f"{kind}{floor}" for kind in ("drift", "velocity") for floor in range(1, self.floors + 1)]
        if table == "displacement":
            names[0] = "displacement1"
        hysteretic = [e for storey in self.rig.storeys for e in storey.elements if e.kind in HYSTERETIC]
        names += [f"z{index + 1}" for index in range(len(hysteretic))]
        if table == "acceleration" and measured & {"velocity", "displacement"}:
            names.append("table_velocity")
        if table in ("velocity", "acceleration") and "displacement" in measured:
            names.append("table_displacement")
        return tuple(names)

    def _row(self, state: str) -> int:
        return self.state_names.index(state) if state in self.state_names else -1

    def _offset_row(self, channel: Channel) -> int:
        return self.unknown_rows[channel.offset] if isinstance(channel.offset, str) else -1

    def _lay_out(self, substeps: int) -> kernel.Chain:
        numbers = self._numbers
        numbers += [value for storey in self.rig.storeys for value in quantities(storey).values()]
        elements, z_rows = [], iter(range(2 * self.floors, self.states))
        for storey, element in ((i, e) for i, each in enumerate(self.rig.storeys) for e in each.elements):
            z_row = next(z_rows) if element.kind in HYSTERETIC else -1
            elements.append((KINDS[element.kind], storey, len(numbers), z_row))
            numbers += [*quantities(element).values(), *[0.0] * ELEMENT_NUMBERS][:ELEMENT_NUMBERS]
        channels = [self.rig.channels[column] for column in self.input_columns]
        inputs = [(channel.floor, self._offset_row(channel)) for channel in channels]
        table = _QUANTITIES[self.table.measures] if self.table else kernel.NONE
        has_rate = table == kernel.DISPLACEMENT
        return kernel.Chain(
            floors=self.floors,
            states=self.states,
            table=table,
            table_input=channels.index(self.table) if self.table else -1,
            table_rate_input=len(inputs) if has_rate else -1,
            table_velocity_row=self._row("table_velocity"),
            table_displacement_row=self._row("table_displacement"),
            forced=any(channel.measures == "force" for channel in channels),
            first_input_row=self.estimated,
            substeps=substeps,
            substep_s=1 / self.rate_hz / substeps,
            elements=_indices(elements, 4),
            ties=_indices(
                ((i, self.unknown_rows[n]) for i, n in enumerate(numbers) if isinstance(n, str)), 2
            ),
            inputs=_indices(inputs + [(0, -1)] * has_rate, 2),
            input_scales=np.array([channel.si_factor for channel in channels] + [1.0] * has_rate),
        )

    def workspace(self) -> kernel.Workspace:
        """New scratch for `advance` and `observe`."""
        known = np.array([1.0 if isinstance(number, str) else number for number in self._numbers])
        counts = (len(known), self.floors, self.floors, self.inputs, self.states, self.states)
        work = kernel.Workspace(*(lane_zeros(count) for count in counts))
        work.numbers[:] = known[:, None]
        work.inverse_masses[:] = 1 / work.numbers[:: kernel.STOREY_NUMBERS][: self.floors]
        return work

    def sensors_for(self, channels: Sequence[Channel], quantities: Sequence[int] = ()) -> kernel.Sensors:
        """Sensors for these channels, followed by each of `quantities` on every floor."""
        table = [
            (
                _QUANTITIES[each.measures],
                1 if each.measures == "base-shear" else each.floor,
                self._offset_row(each),
            )
            for each in channels
        ]
        extra = [(quantity, floor + 1, -1) for quantity in quantities for floor in range(self.floors)]
        scales = [channel.si_factor for channel in channels] + [1.0] * len(extra)
        return kernel.Sensors(_indices(table + extra, 3), np.array(scales))

    def input_stream(self) -> InputStream:
        """A new interpolator, from blocks of the rig's channels to the drive of `advance`."""
        has_rate = self.table is not None and self.chain.table_rate_input >= 0
        differentiate = self.input_columns[self.chain.table_input] if has_rate else None
        highest_hz = (
            fastest_rates(self.rig, fastest_values(self.rig), 0.0, 0.0)[0] / (2 * math.pi) if has_rate else 0
        )
        band_hz = 1.5 * highest_hz or math.inf
        return InputStream(self.input_columns, differentiate, self.chain.substeps, self.rate_hz, band_hz)

    def unit_process_covariance(self, floors: Sequence[int] | None = None) -> Array:
        """The (estimated, estimated) covariance that a step adds under white acceleration of intensity 1.

        It acts on the given floors (from 0), or on all, and passes through the linear part at the prior mean.
        """
        n, substeps = self.floors, self.chain.substeps
        slope = state_matrix(*storey_numbers(self.rig, prior_means(self.rig))) * self.chain.substep_s
        pushed = np.eye(2 * n)[:, [n + floor for floor in (range(n) if floors is None else floors)]]
        # Gauss-Legendre quadrature of the integral of e^(At) D D' e^(A't), substep by substep.
        nodes, weights = np.polynomial.legendre.leggauss(4)
        responses = [_small_exponential(slope * (node + 1) / 2) @ pushed for node in nodes]
        piece = sum(w / 2 * self.chain.substep_s * g @ g.T for w, g in zip(weights, responses, strict=True))
        transition, covariance = _small_exponential(slope), np.zeros((2 * n, 2 * n))
        for _ in range(substeps):
            covariance = transition @ covariance @ transition.T + piece
        return np.pad(covariance, (0, self.estimated - 2 * n))

    def response(self, estimates: Array, inputs: Array, samples: Array, offsets: Array) -> Response:
        """The motion at (samples, estimated) points under (samples, inputs).

        `samples` are the channels with their known (channels,) `offsets` removed.
        """
        sensors, work = self._response_sensors
        columns, outputs = np.empty((len(estimates), len(sensors.table))), len(self.output_columns)
        scratch = lane_zeros(1, self.rows), lane_zeros(1, len(sensors.table))
        inputs = np.vstack([inputs, np.zeros(self.inputs)])
        kernel.observe_path(self.chain, work, sensors, estimates, inputs, *scratch, columns)
        channels = samples.copy()
        channels[:, self.output_columns] = columns[:, :outputs]
        return Response(channels + offsets, *np.hsplit(columns[:, outputs:], 4))

    @cached_property
    def _response_sensors(self) -> tuple[kernel.Sensors, kernel.Workspace]:
        outputs = [self.rig.channels[column] for column in self.output_columns]
        per_floor = (kernel.DRIFT, kernel.SHEAR, kernel.VELOCITY, kernel.ACCELERATION)
        return self.sensors_for(outputs, per_floor), self.workspace()


def _small_exponential(matrix: Array) -> Array:
    """e^matrix for eigenvalues up to about 1.5, which spares a live start the import of SciPy."""
    term = result = np.eye(len(matrix))
    for order in range(1, 20):
        term = term @ matrix / order
        result = result + term
    return result
