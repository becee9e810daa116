"""The whole rig file, and the checks that span its tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from labid.rig import placing
from labid.rig.bench import DaqSettings, Excitation, Simulation
from labid.rig.channels import Channel
from labid.rig.elements import Cubic, Formula
from labid.rig.fields import Table, declarations, setting
from labid.rig.filtering import FilterSettings
from labid.rig.matrices import Matrices
from labid.rig.structure import Storey, Structure, Unknown
from labid.rig.table import TableModel

MAX_STOREYS = 200
LONGEST_DELAY_S = 10.0

Location = tuple[str | int, ...]
"""The keys and indices that lead to a value in a rig's tables."""


@dataclass(frozen=True)
class Use:
    """One place where a physical number, or the unknown that stands for it, is used."""

    place: str
    key: str
    value: float | str
    unit: str
    sign: str
    location: Location


def _uses(table: Table, place: str, location: Location) -> Iterator[Use]:
    for key, declared in declarations(type(table)):
        value = getattr(table, key)
        if isinstance(value, Table):
            yield from _uses(value, f"{place}, {key}", (*location, key))
        if declared.sign is None or value is None:
            continue
        unit, sign = declared.unit, declared.sign
        if isinstance(table, Channel) and key == "offset":
            unit = table.own_unit
        elif isinstance(table, Storey) and key == "stiffness":
            # A buckled beam has a negative linear stiffness, held by its cubic one.
            sign = "any" if any(isinstance(element, Cubic) for element in table.elements) else sign
        if isinstance(value, tuple):
            for index, each in enumerate(value):
                yield Use(
                    f"{place}, {key}, entry {index + 1}", key, each, unit, sign, (*location, key, index)
                )
        elif isinstance(value, dict):
            for name, each in value.items():
                yield Use(f"{place}, {key}, {name}", key, each, unit, sign, (*location, key, name))
        else:
            yield Use(f"{place}, {key}", key, value, unit, sign, (*location, key))


def _replaced(holder: Any, location: Location, value: Any) -> Any:
    if not location:
        return value
    key, inner = location[0], location[1:]
    if isinstance(key, int):
        return (*holder[:key], _replaced(holder[key], inner, value), *holder[key + 1 :])
    if isinstance(holder, dict):
        return holder | {key: _replaced(holder[key], inner, value)}
    return holder.model_copy(update={key: _replaced(getattr(holder, key), inner, value)})


class Rig(Table):
    """A structure, its channels, and how to shake and identify it."""

    name: str = setting("Unnamed rig", help="A title for windows and reports")
    storeys: tuple[Storey, ...] = setting((), help="From the ground up", max_length=MAX_STOREYS)
    matrices: Matrices | None = setting(None, help="A structure given by matrices, in place of storeys")
    structure: Structure = Structure()
    unknowns: dict[str, Unknown] = setting({}, help="The numbers to identify, by name")
    channels: tuple[Channel, ...] = setting(help="The measured signals", min_length=1)
    filter: FilterSettings = FilterSettings()
    daq: DaqSettings = DaqSettings()
    excitation: Excitation = Excitation()
    simulation: Simulation = Simulation()
    table: TableModel | None = setting(None, help="The table's model, which labid tune writes")

    def uses(self) -> Iterator[Use]:
        """Every physical number of the structure and the sensors."""
        for index, storey in enumerate(self.storeys):
            place, at = f"storey {index + 1}", ("storeys", index)
            yield from _uses(storey, place, at)
            for i, element in enumerate(storey.elements):
                yield from _uses(element, f"{place}, {element.kind} element", (*at, "elements", i))
            for i, attached in enumerate(storey.attached):
                yield from _uses(attached, f"{place}, attached mass {i + 1}", (*at, "attached", i))
        for kind, index, part in self.matrices.parts() if self.matrices else ():
            where: Location = ("matrices", kind, index, "factor")
            yield Use(f"matrices, {kind} {index + 1}, factor", kind, part.factor, "", "non-negative", where)
        yield from _uses(self.structure, "structure", ("structure",))
        for index, channel in enumerate(self.channels):
            yield from _uses(channel, f"channel {channel.name!r}", ("channels", index))

    def replaced(
        self, values: Mapping[Location, Any], unknowns: Mapping[str, Unknown] | None = None
    ) -> "Rig":
        """An unchecked copy with other values at these places, and with these unknowns added or changed."""
        rig = self.model_copy(update={"unknowns": self.unknowns | dict(unknowns or {})})
        for location, value in values.items():
            rig = _replaced(rig, location, value)
        return rig

    def with_values(self, values: Mapping[str, float]) -> "Rig":
        """An unchecked copy in which these unknowns are known numbers."""
        places = {
            use.location: values[use.value]
            for use in self.uses()
            if isinstance(use.value, str) and use.value in values
        }
        left = {name: unknown for name, unknown in self.unknowns.items() if name not in values}
        return self.replaced(places).model_copy(update={"unknowns": left})

    def use_of(self, unknown: str) -> Use:
        """The first place where an unknown is used."""
        return next(use for use in self.uses() if use.value == unknown)

    def unit_of(self, unknown: str) -> str:
        """The unit of an unknown, from the place where it is used."""
        return self.use_of(unknown).unit

    @property
    def twists(self) -> bool:
        """Whether any floor may twist."""
        return any(storey.inertia for storey in self.storeys)

    @property
    def is_imposed(self) -> bool:
        """Whether it is a component test."""
        return any(channel.imposed for channel in self.channels)

    @property
    def is_chain(self) -> bool:
        """Whether it has floors that are free to move, and only along one line."""
        return not (self.matrices or self.twists or self.is_imposed)

    @property
    def frame_modes(self) -> int:
        """How many modes the floors have, or how many are kept of the matrices."""
        return (
            self.matrices.kept_modes(self.unknowns) if self.matrices else len(placing.freedoms(self.storeys))
        )

    @property
    def without_range(self) -> list[str]:
        """The unknowns whose range is to be found from the record."""
        return [name for name, unknown in self.unknowns.items() if unknown.range is None]

    @property
    def observed(self) -> tuple[Channel, ...]:
        """The channels that the filters compare with the model."""
        return tuple(
            channel for channel in self.modelled.channels if channel.identify and not channel.is_input
        )

    @property
    def modelled_columns(self) -> list[int]:
        """The model's channels: none that is only recorded, and of the table's sensors the first."""
        further = [n for n, channel in enumerate(self.channels) if channel.is_table][1:]
        return [
            n for n, channel in enumerate(self.channels) if channel.measures != "other" and n not in further
        ]

    @property
    def modelled(self) -> "Rig":
        """The rig with only its `modelled_columns`, as every analysis takes it and gives it back."""
        channels = tuple(self.channels[column] for column in self.modelled_columns)
        if len(channels) == len(self.channels):
            return self
        names = [each.name for each in channels]
        faults = tuple(each for each in self.simulation.faults if each.channel in ("", *names))
        return self.replaced({("channels",): channels, ("simulation", "faults"): faults})

    def with_model(self, model: "Rig") -> "Rig":
        """A changed `modelled` rig, with the channels that this one has beyond it."""
        if len(model.channels) != len(self.modelled_columns):
            return model
        changed = dict(zip(self.modelled_columns, model.channels, strict=True))
        return model.replaced(
            {("channels",): tuple(changed.get(n, each) for n, each in enumerate(self.channels))}
        )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_specimen(cls, given: Any) -> Any:
        """A component test needs neither a mass nor a stiffness beside its elements."""
        match given:
            case {"storeys": [dict(storey)], "channels": [*channels]} if any(
                isinstance(each, dict) and each.get("imposed") for each in channels
            ):
                return {**given, "storeys": [{"mass": 1.0, "stiffness": 0.0} | storey]}
        return given

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.matrices and self.storeys:
            raise ValueError("matrices: they stand in place of storeys; remove one or the other")
        if not (self.matrices or self.storeys):
            raise ValueError("there are no storeys; add a table [[storeys]] for each, or else [matrices]")
        return self

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        units: dict[str, str] = {}
        for use in self.uses():
            if not isinstance(use.value, str):
                self._check_bounds(use, use.value, use.value, "the value is")
                continue
            self._check_declared(use.place, use.value)
            if use.key == "numbers":  # a formula states no units
                if not self.unknowns[use.value].range:
                    raise ValueError(
                        f"unknowns, {use.value}: labid cannot guess the size of a number in a formula; "
                        "give it range = [low, high]"
                    )
            elif units.setdefault(use.value, use.unit) != use.unit:
                raise ValueError(
                    f"{use.place}: {use.value!r} is in {use.unit} here and in {units[use.value]} "
                    "elsewhere; give each its own unknown"
                )
            if ends := self.unknowns[use.value].range:
                self._check_bounds(use, *ends, f"the range of {use.value!r} starts at")
        used = {use.value for use in self.uses()}
        for name in self.unknowns:
            if name not in used:
                raise ValueError(
                    f"unknowns, {name}: nothing in the structure or the channels uses it; use it or remove it"
                )
        for name in self.simulation.actual:
            self._check_declared("simulation, actual", name)
        return self

    def _check_bounds(self, use: Use, lowest: float, highest: float, subject: str) -> None:
        """Refuse a number, or a range, that cannot be at this place. `subject` leads up to `lowest`."""
        if use.key == "delay" and max(-lowest, highest) > LONGEST_DELAY_S:
            raise ValueError(f"{use.place}: it is over {LONGEST_DELAY_S:g} s; give it in seconds, not ms")
        if use.key == "gain" and lowest <= 0 <= highest and self.channels[int(use.location[1])].is_input:
            raise ValueError(
                f"{use.place}: an input's gain cannot pass through 0; keep its range to one sign"
            )
        if use.key == "modal_damping" and lowest >= 1:
            raise ValueError(f"{use.place}: {subject} {lowest:g}; give a ratio, such as 0.02 for 2 %")
        if (use.sign == "positive" and lowest <= 0) or (use.sign == "non-negative" and lowest < 0):
            raise ValueError(f"{use.place}: {subject} {lowest:g}; make it {use.sign}")

    def _check_declared(self, place: str, name: str) -> None:
        if name not in self.unknowns:
            close = get_close_matches(name, self.unknowns, n=1, cutoff=0.4)
            hint = f"did you mean {close[0]!r}? Otherwise add" if close else "add"
            raise ValueError(
                f"{place}: {name!r} is not declared; {hint} {name} = {{ range = [low, high] }} to [unknowns]"
            )

    @model_validator(mode="after")
    def _check_structure(self) -> Self:
        for floor, storey in enumerate(self.storeys, 1):
            for element in storey.elements:
                if isinstance(element, Formula):
                    self._check_at_rest(element, floor)
        placing.check_supports(self.channels)
        if self.matrices:
            self.matrices.check_sums(self.unknowns)
            placing.check_matrices(self.matrices, self.channels, self.unknowns)
        else:
            placing.check_storeys(self.storeys, self.channels)
        if self.is_imposed:
            placing.check_component(self.storeys, self.channels)
            if self.structure != Structure():
                raise ValueError("structure: a component test has no frame; remove this table")
        placing.check_plan(self.storeys, self.channels, self.unknowns)
        if self.structure.joint_flexibility and not self.is_chain:
            raise ValueError(
                "structure, joint_flexibility: it suits only storeys that do not twist; remove it"
            )
        if len(self.structure.modal_damping) > (modes := self.frame_modes):
            raise ValueError(f"structure, modal_damping: the frame has only {modes} modes; give fewer ratios")
        return self

    def _check_at_rest(self, formula: Formula, floor: int) -> None:
        # Off the middle of a range, which is often 0.
        values = {name: 0.4 * each.limits[0] + 0.6 * each.limits[1] for name, each in self.unknowns.items()}
        numbers = {k: values[v] if isinstance(v, str) else v for k, v in formula.numbers.items()}
        results = formula.behaviour.law(np, 0.0, 0.0, 0.0, **numbers)
        for key, result in zip(("force", "state"), results, strict=True):
            if not np.isfinite(result):
                raise ValueError(
                    f"storey {floor}, formula element, {key}: it has no value where d, rate and z are 0; "
                    "avoid dividing by 0, with sign(x) in place of x / abs(x)"
                )

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        names: set[str] = set()
        for channel in self.channels:
            if channel.name.casefold() in names:
                raise ValueError(f"channel {channel.name!r}: the name is used twice; rename one")
            names.add(channel.name.casefold())
        tables = [channel for channel in self.channels if channel.is_table]
        for channel in tables:
            alike = [each.name for each in tables if each.measures == channel.measures]
            if len(alike) > 1 and "floor" not in channel.model_fields_set:
                raise ValueError(
                    f"channels {', '.join(alike)}: all measure the table, as floor is 0 or left out; "
                    "give each its floor, which is 0 for one on the table"
                )
        for use in self.uses():
            if use.location[0] == "channels" and isinstance(use.value, str):
                column = int(use.location[1])
                is_fused = len(tables) > 1 and self.channels[column].is_table and use.key != "offset"
                if is_fused or column not in self.modelled_columns:
                    raise ValueError(
                        f"{use.place}: this cannot be an unknown, as the channel is only recorded, or one of "
                        "several on the table; give a number"
                    )
        if not self.observed:
            raise ValueError("channels: none is left for the filters; add one that measures a floor")
        return self
