"""Lay a system out as the tables of `labid.model.tables`."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from labid.errors import RigError
from labid.model import tables
from labid.model.forces import kind_of
from labid.model.linear import butterworth_dampings
from labid.model.system import ACCELERATION, DISPLACEMENT, FORCE, VELOCITY, Sensor, System
from labid.model.timing import Timing
from labid.types import Array

_MOST_TERMS = 400


def _indices(rows: Iterable[Sequence[int]], columns: int) -> tables.Indices:
    return np.array(list(rows), dtype=np.int64).reshape(-1, columns)


def _sparse(rows: Sequence[Array] | Array) -> tables.Rows:
    dense = np.array(rows) if len(rows) else np.zeros((0, 0))
    index, columns = np.nonzero(np.abs(dense) > 1e-12)
    return tables.Rows(
        np.searchsorted(index, np.arange(len(dense) + 1)), columns.copy(), dense[index, columns]
    )


def _stages(sensor: Sensor) -> list[tuple[str, int, float | str, float | str]]:
    """A sensor's dynamics as name, kind, frequency and damping. An input's low-pass needs no state."""
    stages: list[tuple[str, int, float | str, float | str]] = []
    if sensor.geophone:
        stages.append(("geophone", tables.GEOPHONE, sensor.geophone[0], sensor.geophone[1]))
    if sensor.high_pass:
        stages.append(("high_pass", tables.HIGH_PASS, sensor.high_pass, 0.0))
    if (corner := sensor.low_pass) and not sensor.is_input:
        stages += [
            ("low_pass", tables.LOW_PASS_PAIR, corner, z) for z in butterworth_dampings(sensor.low_pass_order)
        ]
        stages += [("low_pass", tables.LOW_PASS_POLE, corner, 0.0)] * (sensor.low_pass_order % 2)
    return stages


def _beyond_states(system: System, row: Array, order: int) -> Array:
    """The (inputs,) weights of the supports' motion in a row's, less the part that the states hold."""
    n, measured = len(system.dofs), np.array([each.order for each in system.inputs])
    return system.supports[n:] * (row[n:] - (measured <= order) * (row[:n] @ system.influence))


def needed_orders(system: System, sensors: Iterable[Sensor]) -> list[set[int]]:
    """For each input, the derivatives of a support's displacement that the forces and these sensors need."""
    rows = [(each.row, order) for each in system.springs for order in (DISPLACEMENT, VELOCITY)]
    rows += [(each.row, DISPLACEMENT) for each in system.links if each.law.uses_drift]
    rows += [(each.row, VELOCITY) for each in system.links if each.law.uses_rate]
    rows += [(each.row, each.order) for each in sensors if not each.is_input and each.order != FORCE]
    needed = [{each.order} for each in system.inputs]
    for row, order in rows:
        for index in np.flatnonzero(np.abs(_beyond_states(system, row, order)) > 1e-12):
            needed[index].add(order)
    return needed


class Layout:
    """Gives each state its row, each number its slot, and each signal its place."""

    def __init__(self, system: System, timing: Timing, substeps: int) -> None:
        self.system, self._timing, self._substep_s = system, timing, 1 / timing.rate_hz / substeps
        self._numbers: list[float | str] = []
        self._stage_rows: list[tuple[int, ...]] = []
        self._delay_slots: dict[str | None, int] = {}
        self.state_names = [names[order] for order in (0, 1) for names in system.dofs]
        self.channel_rows: dict[str, range] = {}  # the states of each sensor's dynamics
        self.wander_rows: dict[str, int] = {}  # the state of each offset that drifts
        n, parts = (
            len(system.dofs),
            [each.row for each in system.springs] + [each.row for each in system.links],
        )

        self._slots(*(name for term in (*system.masses, *system.springs) for name in term.numbers))
        frame_slot = self._slots(
            system.joints or 0.0, *(system.rayleigh or (0.0, 0.0)), *system.modal_damping
        )
        links = self._lay_out_links()
        self._lay_out_supports()
        first_sensor_row = len(self.state_names)
        carried = [name for names in system.dofs[system.frame :] for name in names]
        self._entries = {sensor.name: self._lay_out_sensor(sensor) for sensor in system.sensors}
        self.shown_names = [name for name in self.state_names if name not in carried]  # as results list them
        self.shown_names[first_sensor_row - len(carried) : first_sensor_row - len(carried)] = carried
        states, zero = len(self.state_names), len(self.inputs)
        self.unknown_rows = {name: states + i for i, name in enumerate(system.unknowns)}
        places = enumerate(self.inputs, states)  # the signal for each input and order
        self._supports = self.integrals | {(system.inputs.index(s), s.order + n): at for at, (s, n) in places}
        self._first_force = states + zero + 1
        self._first_acceleration = self._first_force + len(parts) + n
        self._units = np.eye(self._first_acceleration + n + states)
        self._positions = np.linalg.inv(system.coordinates)
        inputs = self._lay_out_inputs()

        coupled = bool(system.joints or system.rayleigh or system.modal_damping)
        extended = bool(timing.needs_series or self._stage_rows or (inputs[:, tables.GAIN_SLOT] >= 0).any())
        lumped = np.array_equal([each.row[:n] for each in system.masses], np.eye(n))
        spans = np.array([timing.series_span(sensor) for sensor, _ in self.inputs]).reshape(-1, 2)
        deformations = [self._motion(row, order) for row in parts for order in (DISPLACEMENT, VELOCITY)]
        for index, name in enumerate(name for each in system.springs for name in each.numbers):
            deformations[index] *= name != "0.0"  # a bare spring needs no rate, and a bare damper no drift
        deformations += [
            self._motion(row, VELOCITY) for row in np.eye(system.frame * coupled, len(system.supports))
        ]
        table = next((index for index, each in enumerate(system.inputs) if each.is_support), -1)
        ground = [self._supports.get((table, order), -1) - states for order in range(3)]
        ground[2] = table if table >= 0 and system.inputs[table].order == ACCELERATION else -1
        self.equations = tables.Equations(
            dofs=n,
            states=states,
            first_input_row=states + len(system.unknowns),
            substeps=substeps,
            substep_s=self._substep_s,
            ties=self._lay_out_ties(),
            springs=len(system.springs),
            links=links,
            deformations=_sparse(deformations),
            forces=_sparse(
                [
                    self._applied(index) - self._restoring(row, True)
                    for index, row in enumerate(np.eye(n, len(system.supports)))
                ]
            ),
            slopes=_sparse(self._slopes()),
            lumped=lumped,
            frame=system.frame * coupled,
            terms_of_frame=_sparse([each.row[:n] for each in (*system.masses, *system.springs)]),
            frame_slot=frame_slot,
            modal_ratios=len(system.modal_damping),
            jointed=bool(system.joints),
            damped=bool(system.rayleigh or system.modal_damping),
            plain=lumped and not (coupled or extended) and self._is_chain(links),
            ground=np.array([each if each >= 0 else zero for each in ground], dtype=np.int64),
            integrals=np.array([self.integrals.get((table, order), -1) for order in (1, 0)], dtype=np.int64),
            extended=extended,
            inputs=inputs,
            input_scales=np.array([sensor.scale for sensor, _ in self.inputs], dtype=float),
            shaped=timing.shaped,
            terms=timing.terms,
            series_spans=np.column_stack([spans.mean(axis=1), 2 / np.ptp(spans, axis=1)]),
            stages=_indices(self._stage_rows, 4),
            dynamic=self.sensors([each for each in system.sensors if not each.is_input and _stages(each)]),
        )

    @property
    def known_numbers(self) -> Array:
        """The number in each slot; 1 for an unknown."""
        return self.system.stacked(self._numbers, dict.fromkeys(self.system.unknowns, 1.0))

    def _slots(self, *numbers: float | str) -> int:
        self._numbers += numbers
        return len(self._numbers) - len(numbers)

    def _states(self, *names: str) -> int:
        self.state_names += names
        return len(self.state_names) - len(names)

    def _lay_out_ties(self) -> tables.Indices:
        """The unknowns fill their own slots, and then those of the products that they are factors of."""
        system, later = self.system, []
        for slot, name in enumerate(tuple(self._numbers)):
            if name in system.products and (unknowns := system.unknowns_in([name])):
                others = list(system.products[name])
                others.remove(unknowns[0])
                later.append((slot, self.unknown_rows[unknowns[0]]))
                later += [(slot, -1 - self._slots(each)) for each in others]
        own = [(i, self.unknown_rows[k]) for i, k in enumerate(self._numbers) if k in system.unknowns]
        return _indices(own + later, 2)

    def _is_chain(self, links: tables.Indices) -> bool:
        system, n, storeys = self.system, len(self.system.dofs), links[:, tables.STOREY]
        drifts, table = (
            np.eye(n, len(system.supports)) - np.eye(n, len(system.supports), k=-1),
            system.supports[n:],
        )
        return bool(
            np.array_equal([each.row for each in system.springs], drifts)
            and np.array_equal(system.coordinates, drifts[:, :n])
            and np.all(np.diff(storeys, prepend=0) >= 0)
            and table.sum() <= 1
            and np.all(
                np.isin(system.influence, (0, 1)) & (system.influence.sum(axis=0) == np.where(table, n, 1))
            )
        )

    def _lay_out_links(self) -> tables.Indices:
        rows, storeys = [], {each.row.tobytes(): index for index, each in enumerate(self.system.springs)}
        for row, law, numbers, external in self.system.links:
            name = f"z{len(self.state_names) - 2 * len(self.system.dofs) + 1}"
            z_row, storey = self._states(name) if law.hysteretic else -1, storeys.get(row.tobytes(), -1)
            rows.append(
                (
                    kind_of(law),
                    self._slots(*numbers),
                    z_row,
                    -1 if external else storey,
                )
            )
        return _indices(rows, 4)

    def _lay_out_supports(self) -> None:
        """List the inputs with the derivatives that are needed of them, and give their integrals states."""
        system = self.system
        self.inputs = [(each, 0) for each in system.inputs]
        self.integrals: dict[tuple[int, int], int] = {}  # the state of an input's displacement or velocity
        for index, (sensor, orders) in enumerate(
            zip(system.inputs, needed_orders(system, system.sensors), strict=True)
        ):
            self.inputs += [(sensor, times) for times in range(1, max(orders) - sensor.order + 1)]
            for order in range(sensor.order - 1, min(orders) - 1, -1):
                prefix = sensor.name if system.supports.sum() > 1 else "table"
                self.integrals[index, order] = self._states(f"{prefix}_{('displacement', 'velocity')[order]}")

    def _motion(self, row: Array, order: int) -> Array:
        """A row's displacement, velocity or acceleration, on the signals. A support's that they lack is 0."""
        n, found = len(self.system.dofs), np.zeros(len(self._units))
        first = (0, n, self._first_acceleration)[order]
        found[first : first + n] = row[:n] if order else row[:n] @ self._positions
        for index, weight in enumerate(_beyond_states(self.system, row, order)):
            if weight and (index, order) in self._supports:
                found[self._supports[index, order]] += weight
        return found

    def _restoring(self, row: Array, external: bool) -> Array:
        """The force that holds the bodies of a row back, on the signals."""
        system = self.system
        weights = [each.row @ row for each in system.springs]
        weights += [each.row @ row * (external or not each.external) for each in system.links]
        damped = row[: len(system.dofs)] * bool(system.rayleigh or system.modal_damping)
        return np.append(weights, damped) @ self._units[self._first_force : self._first_acceleration]

    def _applied(self, dof: int) -> Array:
        weights = self.system.influence[dof] * (1 - self.system.supports[len(self.system.dofs) :])
        return weights @ self._units[len(self.state_names) :][: len(weights)]

    def _slopes(self) -> Array:
        system, n, slopes = self.system, len(self.system.dofs), self._units[-len(self.state_names) :].copy()
        measured = np.array([each.order for each in system.inputs])
        for order, rows in enumerate([system.coordinates, np.eye(n)]):
            whole = np.hstack([rows, rows @ system.influence * (measured <= order)])
            slopes[order * n : order * n + n] = [self._motion(row, order + 1) for row in whole]
        for (index, order), row in self.integrals.items():
            slopes[row] = self._units[self._supports[index, order + 1]]
        return slopes

    def _lay_out_sensor(self, sensor: Sensor) -> list[int]:
        """The columns that inputs and outputs share, but for the row of the offset."""
        first_stage, first_row = len(self._stage_rows), len(self.state_names)
        for name, kind, frequency, damping in _stages(sensor):
            count, done = (
                1 + (kind in (tables.GEOPHONE, tables.LOW_PASS_PAIR)),
                len(self.state_names) - first_row,
            )
            row = self._states(*(f"{name}{done + i + 1} of {sensor.name}" for i in range(count)))
            self._stage_rows.append((kind, self._slots(frequency), self._slots(damping), row))
        self.channel_rows[sensor.name] = range(first_row, len(self.state_names))
        if sensor.drift and sensor.used:
            self.wander_rows[sensor.name] = self._states(f"offset drift of {sensor.name}")
        if sensor.delay not in self._delay_slots:
            self._delay_slots[sensor.delay] = self._slots(sensor.delay or 0.0)
        slots = self._slots(sensor.gain) if sensor.gain else -1, self._delay_slots[sensor.delay]
        return [self.wander_rows.get(sensor.name, -1), *slots, first_stage, len(self._stage_rows)]

    def _entry(self, sensor: Sensor) -> list[int]:
        ideal = [-1, -1, -1, 0, 0]
        return [self.unknown_rows.get(sensor.offset or "", -1), *self._entries.get(sensor.name, ideal)]

    def _lay_out_inputs(self) -> tables.Indices:
        rows, terms, self.drive_columns = [], self._timing.terms, len(self.inputs)
        if terms > _MOST_TERMS:
            raise RigError(
                f"{self.system.name}: the unknown delays span more than {_MOST_TERMS // 2} samples; "
                "narrow their ranges"
            )
        for index, (sensor, times) in enumerate(self.inputs):
            entry, slot, powers = self._entry(sensor), -1, 1
            if times:  # offsets vanish from it, and the dynamics are undone along with the signal's
                entry[tables.OFFSET_ROW] = entry[tables.WANDER_ROW] = -1
                entry[tables.END_STAGE] = entry[tables.FIRST_STAGE]
            if sensor.low_pass and sensor.low_pass in self.system.unknowns:
                slot, powers = self._slots(sensor.low_pass), sensor.low_pass_order + 1
            derivatives = [[*self.inputs, (sensor, each)].index((sensor, each)) for each in (1, 2)]
            floor = -1 if sensor.is_support else int(self.system.influence[:, index].argmax())
            rows.append([*entry, slot, self.drive_columns, powers, *derivatives, floor])
            self.drive_columns += powers * terms
        return _indices(rows, 12)

    def sensors(self, sensors: Sequence[Sensor]) -> tables.Sensors:
        """The table for some outputs or probes."""
        timing = self._timing
        ahead = [timing.furthest_ahead_s(each) * bool(each.name) / self._substep_s for each in sensors]
        table = _indices(
            ([*self._entry(s), math.ceil(a - 1e-6)] for s, a in zip(sensors, ahead, strict=True)), 7
        )
        rows = _sparse(
            [
                self._restoring(s.row, False) if s.order == FORCE else self._motion(s.row, s.order)
                for s in sensors
            ]
        )
        imperfect = bool(np.any(table[:, tables.END_STAGE] > table[:, tables.FIRST_STAGE]) or any(ahead))
        computed = np.any(rows.columns >= len(self.state_names)) or np.any(table[:, tables.GAIN_SLOT] >= 0)
        scales, leads = np.array([(s.scale, timing.lead_s(s)) for s in sensors]).reshape(-1, 2).T.copy()
        return tables.Sensors(table, rows, scales, leads, bool(computed or imperfect), imperfect)
