"""A system at a sample rate, laid out for the kernels."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from labid.errors import RigError
from labid.model.inputs import Taps, drive_taps
from labid.model.layout import Layout
from labid.model.linear import fastest_rates, fastest_values, state_matrix, typical_values
from labid.model.sensing import observe_packs
from labid.model.system import ACCELERATION, System
from labid.model.tables import Workspace
from labid.model.timing import Timing
from labid.model.workspace import new_workspace
from labid.numerics.lanes import from_packs, lane_zeros, to_packs
from labid.types import Array

MAX_SUBSTEPS = 200
_STABLE = 2.0  # radians or decay per substep; Runge-Kutta is stable up to 2.6
_QUADRATURE = np.polynomial.legendre.leggauss(4)


def substeps_for(
    system: System, rate_hz: float, values: Mapping[str, float], motion: tuple[float, float], radians: float
) -> int:
    """Substeps per sample that keep each under `radians` of the fastest mode that the samples can show.

    `motion` is the largest drift (m) and drift rate (m/s) expected.
    """
    omega, decay = fastest_rates(system, values, *motion)
    substeps = math.ceil(
        max(min(omega, math.pi * rate_hz) / radians, max(omega, decay) / _STABLE, 1e-9) / rate_hz
    )
    if max(omega, decay) / rate_hz > _STABLE * MAX_SUBSTEPS:
        raise RigError(
            f"{system.name}: the model changes at up to {max(omega, decay):.3g} per second, far too fast for "
            f"{rate_hz:g} samples a second; check the units of its numbers, and narrow the unknowns' ranges"
        )
    return min(substeps, MAX_SUBSTEPS)


class Model:
    """The tables of a system, the meaning of each row of a point, and sensors to read on it."""

    def __init__(
        self, system: System, rate_hz: float, substeps: int, near: Mapping[str, float] | None = None
    ) -> None:
        """`near` gives values that some unknowns are already known to be close to."""
        self.near = {name: near[name] for name in system.unknowns if name in near} if near else {}
        self.system, self.rate_hz, self.typical = system, rate_hz, typical_values(system) | self.near
        self.input_columns, self.observed_columns = (
            system.columns(system.inputs),
            system.columns(system.observed),
        )
        self.output_columns = [i for i, sensor in enumerate(system.sensors) if not sensor.is_input]
        self.timing = Timing.of(system, rate_hz)
        self.layout = Layout(system, self.timing, substeps)
        self.equations, self.sensors = self.layout.equations, self.layout.sensors(system.observed)
        self.state_names, self.unknown_rows = tuple(self.layout.state_names), self.layout.unknown_rows
        self.dofs, self.states = len(system.dofs), len(self.state_names)
        self.estimated = self.states + len(system.unknowns)  # the rows that a filter estimates
        self.inputs, self.drive_columns = len(self.equations.inputs), self.layout.drive_columns
        self.rows = self.estimated + self.inputs
        self.reads_forces = any(each.order >= ACCELERATION for each in system.observed)  # so at once

    def workspace(self) -> Workspace:
        """New scratch for `advance` and `observe`."""
        laws = [each.law for each in self.system.links]
        return new_workspace(self.equations, self.layout.known_numbers, self.drive_columns, laws)

    @cached_property
    def sensor_weights(self) -> Array:
        """(observed, estimated), where each reading is a weighted sum of a point's rows; else it has no rows.

        A Kalman filter then needs no points to linearise its sensors.
        """
        if self.sensors.evaluated:
            return np.empty((0, self.estimated))
        units = to_packs(np.eye(self.rows, self.estimated))
        read = lane_zeros(len(units), len(self.observed_columns))
        observe_packs(
            self.equations, self.workspace(), self.sensors, units, np.zeros(self.drive_columns), read
        )
        return np.ascontiguousarray(from_packs(read, self.estimated))

    @cached_property
    def taps(self) -> list[Taps]:
        """How the samples of the inputs give the drive."""
        highest_hz = fastest_rates(self.system, fastest_values(self.system), 0.0, 0.0)[0] / (2 * math.pi)
        if self.near:
            highest_hz = min(
                highest_hz, 1.5 * fastest_rates(self.system, self.typical, 0.0, 0.0)[0] / (2 * math.pi)
            )
        return drive_taps(
            self.timing, self.layout.inputs, self.equations.substeps, 1.5 * highest_hz or math.inf
        )

    @cached_property
    def undriven_steps(self) -> tuple[int, int]:
        """How many steps at the start, and at the end, need an input from beyond the record."""
        delays = [self.system.limits(sensor.delay) for sensor, _ in self.layout.inputs]
        beyond = (np.array([(self.timing.lateness_s,) * 2, *delays]) - self.timing.lateness_s) * self.rate_hz
        return int(-beyond.min()), int(beyond.max())

    def unit_process_covariance(self) -> Array:
        """The (estimated, estimated) covariance that a step adds under white acceleration of intensity 1.

        It acts on the frame, and passes through the linear part at typical values.
        """
        n, substeps = self.dofs, self.equations.substeps
        slope = state_matrix(self.system, self.typical) * self.equations.substep_s
        pushed = np.eye(2 * n)[:, n : n + self.system.frame]
        # Gauss-Legendre quadrature of the integral of e^(At) D D' e^(A't), substep by substep.
        nodes, weights = _QUADRATURE
        responses = [_small_exponential(slope * (node + 1) / 2) @ pushed for node in nodes]
        piece = sum(
            w / 2 * self.equations.substep_s * g @ g.T for w, g in zip(weights, responses, strict=True)
        )
        transition, covariance = _small_exponential(slope), np.zeros((2 * n, 2 * n))
        for _ in range(substeps):
            covariance = transition @ covariance @ transition.T + piece
        return np.pad(covariance, (0, self.estimated - 2 * n))


def _small_exponential(matrix: Array) -> Array:
    """e^matrix for eigenvalues up to about 1.5, which spares a live start the import of SciPy."""
    term = result = np.eye(len(matrix))
    for order in range(1, 20):
        term = term @ matrix / order
        result = result + term
    return result
