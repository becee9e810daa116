"""Lay a rig out as the tables of `labid.model.chain`."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from labid.errors import RigError
from labid.model import chain as tables
from labid.model.forces import KINDS
from labid.model.linear import body_of, butterworth_dampings, elements_of, quantities
from labid.model.timing import Timing
from labid.rig import Rig
from labid.rig.channels import MOTIONS, Channel
from labid.types import Array

_QUANTITIES = {name: index for index, name in enumerate((*MOTIONS, "base-shear", "drift"))}
_MOST_TERMS = 400


def _indices(rows: Iterable[Sequence[int]], columns: int) -> tables.Indices:
    return np.array(list(rows), dtype=np.int64).reshape(-1, columns)


def _stages(channel: Channel) -> list[tuple[str, int, float | str, float | str]]:
    """A channel's dynamics as name, kind, frequency and damping. An input's low-pass needs no state."""
    stages: list[tuple[str, int, float | str, float | str]] = []
    if channel.geophone:
        stages.append(("geophone", tables.GEOPHONE, channel.geophone.frequency, channel.geophone.damping))
    if channel.high_pass:
        stages.append(("high_pass", tables.HIGH_PASS, channel.high_pass, 0.0))
    if channel.low_pass is not None and not channel.is_input:
        order = channel.low_pass_order
        stages += [
            ("low_pass", tables.LOW_PASS_PAIR, channel.low_pass, z) for z in butterworth_dampings(order)
        ]
        stages += [("low_pass", tables.LOW_PASS_POLE, channel.low_pass, 0.0)] * (order % 2)
    return stages


def absolute_motions(rig: Rig) -> set[str]:
    """Those of displacement and velocity for which the table's own must be known."""
    needed: set[str] = {each.measures for each in rig.channels if not (each.is_input or each.relative)}
    for *_, element in elements_of(rig):
        if element.against == "wall":
            needed.add("displacement" if element.uses_drift else "velocity")
    return needed & set(MOTIONS[:2])


class Layout:
    """Gives each state its row and each number its slot."""

    def __init__(self, rig: Rig, timing: Timing, substeps: int) -> None:
        self.rig, self._timing, self._substep_s = rig, timing, 1 / timing.rate_hz / substeps
        self._table = next((channel for channel in rig.channels if channel.is_table), None)
        self._numbers: list[float | str] = []
        self._stage_rows: list[tuple[int, ...]] = []
        self._delay_slots: dict[float | str, int] = {}
        self.state_names: list[str] = []
        self.channel_rows: dict[str, range] = {}  # the states of each channel's dynamics
        self.wander_rows: dict[str, int] = {}  # the state of each offset that drifts
        self.inputs = self._list_inputs()

        structure = rig.structure
        self._slots(*(number for storey in rig.storeys for number in quantities(storey).values()))
        shared = (structure.joint_flexibility, structure.rayleigh_mass, structure.rayleigh_stiffness)
        structure_slot = self._slots(*shared, *structure.modal_damping)
        elements = self._lay_out_frame()
        first_extra_row, attached = len(self.state_names), self._lay_out_attached()
        self._entries = {channel.name: self._lay_out_channel(channel) for channel in rig.channels}
        self.unknown_rows = {name: len(self.state_names) + i for i, name in enumerate(rig.unknowns)}
        inputs = self._lay_out_inputs()

        coupled = any(number != 0 for number in shared) or bool(structure.modal_damping)
        moving = len(self.state_names) - len(self.wander_rows)  # an offset stays put during a step
        extras = coupled or timing.needs_series or first_extra_row < moving
        extended = bool(extras or (inputs[:, tables.GAIN_SLOT] >= 0).any())
        zero, order = len(inputs), MOTIONS.index(self._table.measures) if self._table else 0
        place = {
            derivative: i for i, (channel, derivative) in enumerate(self.inputs) if channel is self._table
        }
        spans = np.array([timing.series_span(channel) for channel, _ in self.inputs]).reshape(-1, 2)
        self.chain = tables.Chain(
            floors=len(rig.storeys),
            states=len(self.state_names),
            first_extra_row=first_extra_row,
            first_input_row=len(self.state_names) + len(rig.unknowns),
            substeps=substeps,
            substep_s=self._substep_s,
            ties=_indices(
                ((i, self.unknown_rows[n]) for i, n in enumerate(self._numbers) if isinstance(n, str)), 2
            ),
            elements=elements,
            attached=attached,
            forced=bool(inputs[:, tables.FLOOR].any() or len(attached) or elements[:, tables.ON_WALL].any()),
            extended=extended,
            plain=not extended and all(element.against == "below" for *_, element in elements_of(rig)),
            coupled=coupled,
            structure_slot=structure_slot,
            modal_ratios=len(structure.modal_damping),
            inputs=inputs,
            input_scales=np.array([channel.si_factor for channel, _ in self.inputs], dtype=float),
            table_inputs=np.array([place.get(derivative, zero) for derivative in range(3)], dtype=np.int64),
            table_motion=np.array([place.get(motion - order, zero) for motion in range(3)], dtype=np.int64),
            frame_acceleration=place[0] if order == tables.ACCELERATION else zero,
            absolute_first=self.state_names[0] == "displacement1",
            table_velocity_row=self._row("table_velocity"),
            table_displacement_row=self._row("table_displacement"),
            shaped=timing.shaped,
            terms=timing.terms,
            series_spans=np.column_stack([spans.mean(axis=1), 2 / np.ptp(spans, axis=1)]),
            stages=_indices(self._stage_rows, 4),
            dynamic=self.sensors([c for c in rig.channels if not c.is_input and _stages(c)]),
        )

    @property
    def known_numbers(self) -> Array:
        """The number in each slot; 1 for an unknown."""
        return np.array([1.0 if isinstance(number, str) else number for number in self._numbers])

    def _slots(self, *numbers: float | str) -> int:
        self._numbers += numbers
        return len(self._numbers) - len(numbers)

    def _states(self, *names: str) -> int:
        self.state_names += names
        return len(self.state_names) - len(names)

    def _row(self, state: str) -> int:
        return self.state_names.index(state) if state in self.state_names else -1

    def _list_inputs(self) -> list[tuple[Channel, int]]:
        """Each input channel with the order 0, and then the table's with those of its needed derivatives."""
        inputs = [(channel, 0) for channel in self.rig.channels if channel.is_input]
        if self._table:
            relative = any(each.relative and each.measures == "acceleration" for each in self.rig.channels)
            highest = (tables.ACCELERATION if relative else tables.VELOCITY) - MOTIONS.index(
                self._table.measures
            )
            inputs += [(self._table, order) for order in range(1, highest + 1)]
        return inputs

    def _lay_out_frame(self) -> tables.Indices:
        table, floors = self._table.measures if self._table else None, range(1, len(self.rig.storeys) + 1)
        self._states(*(f"{kind}{floor}" for kind in ("drift", "velocity") for floor in floors))
        if table == "displacement":
            self.state_names[0] = "displacement1"
        elements = []
        for floor, other, element in elements_of(self.rig):
            z_name = f"z{len(self.state_names) - 2 * len(floors) + 1}"
            z_row = self._states(z_name) if element.hysteretic else -1
            first_slot, ends = self._slots(*element.numbers().values()), sorted((floor, other))
            elements.append(
                (KINDS[element.kind], first_slot, z_row, *ends, other > floor, element.against == "wall")
            )
        needed = absolute_motions(self.rig)
        if table == "acceleration" and needed:
            self._states("table_velocity")
        if table in ("velocity", "acceleration") and "displacement" in needed:
            self._states("table_displacement")
        return _indices(elements, 7)

    def _lay_out_attached(self) -> tables.Indices:
        masses = [(floor, each) for floor, storey in enumerate(self.rig.storeys) for each in storey.attached]
        return _indices(
            (
                (
                    floor,
                    self._slots(*quantities(each).values()),
                    self._states(f"attached_drift{i}", f"attached_velocity{i}"),
                )
                for i, (floor, each) in enumerate(masses, 1)
            ),
            3,
        )

    def _lay_out_channel(self, channel: Channel) -> list[int]:
        """The columns that inputs and sensors share, but for the row of the offset."""
        first_stage, first_row = len(self._stage_rows), len(self.state_names)
        for name, kind, frequency, damping in _stages(channel):
            count, number = (
                1 + (kind in (tables.GEOPHONE, tables.LOW_PASS_PAIR)),
                len(self.state_names) - first_row,
            )
            row = self._states(*(f"{name}{number + i + 1} of {channel.name}" for i in range(count)))
            self._stage_rows.append((kind, self._slots(frequency), self._slots(damping), row))
        self.channel_rows[channel.name] = range(first_row, len(self.state_names))
        if channel.offset_drift and channel.identify:
            self.wander_rows[channel.name] = self._states(f"offset drift of {channel.name}")
        delay = channel.delay or 0.0
        if delay not in self._delay_slots:
            self._delay_slots[delay] = self._slots(delay)
        gain_slot = -1 if channel.gain in (None, 1) else self._slots(channel.gain)
        wander_row, floor = (
            self.wander_rows.get(channel.name, -1),
            1 if channel.measures == "base-shear" else channel.floor,
        )
        return [
            floor,
            -1,
            wander_row,
            gain_slot,
            self._delay_slots[delay],
            first_stage,
            len(self._stage_rows),
        ]

    def _entry(self, channel: Channel) -> list[int]:
        entry = self._entries[channel.name].copy()
        entry[tables.OFFSET_ROW] = (
            self.unknown_rows[channel.offset] if isinstance(channel.offset, str) else -1
        )
        return entry

    def _lay_out_inputs(self) -> tables.Indices:
        rows, terms, self.drive_columns = [], self._timing.terms, len(self.inputs)
        if terms > _MOST_TERMS:
            raise RigError(
                f"{self.rig.name}: the unknown delays span more than {_MOST_TERMS // 2} samples; "
                "narrow their ranges"
            )
        for channel, derivative in self.inputs:
            entry, corner = self._entry(channel), channel.low_pass
            if derivative:  # offsets vanish from it, and the dynamics are undone along with the signal's
                entry[tables.OFFSET_ROW] = entry[tables.WANDER_ROW] = -1
                entry[tables.END_STAGE] = entry[tables.FIRST_STAGE]
            slot, powers = (
                (self._slots(corner), channel.low_pass_order + 1) if isinstance(corner, str) else (-1, 1)
            )
            rows.append([*entry, slot, self.drive_columns, powers])
            self.drive_columns += powers * terms
        return _indices(rows, 10)

    def sensors(self, channels: Sequence[Channel], on_every_floor: Sequence[int] = ()) -> tables.Sensors:
        """Sensors for these channels, followed by ideal ones for each of some quantities on every floor."""
        floors, rows = len(self.rig.storeys), []
        for each in channels:
            steps = math.ceil(self._timing.furthest_ahead_s(each) / self._substep_s - 1e-6)
            attached = body_of(self.rig, each) - floors if each.attached else -1
            rows.append([*self._entry(each), _QUANTITIES[each.measures], each.relative, attached, steps])
        ideal = [
            [i + 1, -1, -1, -1, -1, 0, 0, quantity, 0, -1, 0]
            for quantity in on_every_floor
            for i in range(floors)
        ]
        table = _indices(rows + ideal, 11)
        imperfect = (table[:, tables.END_STAGE] > table[:, tables.FIRST_STAGE]) | (
            table[:, tables.STEPS_AHEAD] > 0
        )
        plain = (table[:, tables.QUANTITY] <= tables.VELOCITY) & (table[:, tables.GAIN_SLOT] < 0)
        return tables.Sensors(
            table=table,
            scales=np.array([each.si_factor for each in channels] + [1.0] * len(ideal)),
            leads=np.array([self._timing.lead_s(each) for each in channels] + [0.0] * len(ideal)),
            evaluated=bool(not plain.all() or table[:, tables.RELATIVE].any() or imperfect.any()),
            imperfect=bool(imperfect.any()),
        )
