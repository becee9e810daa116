"""The whole rig file, and the checks that span its tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

from pydantic import model_validator

from labid.rig.bench import DaqSettings, Excitation, Simulation
from labid.rig.channels import Channel
from labid.rig.fields import Table, declaration, setting
from labid.rig.filtering import FilterSettings
from labid.rig.structure import Cubic, Storey, Unknown

MAX_STOREYS = 200


@dataclass(frozen=True)
class Use:
    """One place where a physical number, or the unknown that stands for it, is used."""

    place: str
    key: str
    value: float | str
    unit: str
    sign: str


def _uses(table: Table, place: str) -> Iterator[Use]:
    for key, field in type(table).model_fields.items():
        declared, value = declaration(field), getattr(table, key)
        if declared.sign is None or value is None:
            continue
        unit, sign = declared.unit, declared.sign
        if isinstance(table, Channel):
            unit = table.unit or table.si_unit
        elif isinstance(table, Storey) and key == "stiffness":
            # A buckled beam has a negative linear stiffness, held by its cubic one.
            sign = "any" if any(isinstance(element, Cubic) for element in table.elements) else sign
        yield Use(f"{place}, {key}", key, value, unit, sign)


class Rig(Table):
    """A structure, its channels, and how to shake and identify it."""

    name: str = setting("Unnamed rig", help="A title for windows and reports")
    storeys: tuple[Storey, ...] = setting(help="From the ground up", min_length=1, max_length=MAX_STOREYS)
    unknowns: dict[str, Unknown] = setting({}, help="The numbers to identify, by name")
    channels: tuple[Channel, ...] = setting(help="The measured signals", min_length=1)
    filter: FilterSettings = FilterSettings()
    daq: DaqSettings = DaqSettings()
    excitation: Excitation = Excitation()
    simulation: Simulation = Simulation()

    def uses(self) -> Iterator[Use]:
        """Every physical number of the storeys, elements and offsets."""
        for number, storey in enumerate(self.storeys, 1):
            yield from _uses(storey, f"storey {number}")
            for element in storey.elements:
                yield from _uses(element, f"storey {number}, {element.kind} element")
        for channel in self.channels:
            yield from _uses(channel, f"channel {channel.name!r}")

    def unit_of(self, unknown: str) -> str:
        """The unit of an unknown, from the place where it is used."""
        return next(use.unit for use in self.uses() if use.value == unknown)

    @property
    def observed(self) -> tuple[Channel, ...]:
        """The channels that the filters compare with the model."""
        return tuple(channel for channel in self.channels if channel.identify and not channel.is_input)

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        units: dict[str, str] = {}
        for use in self.uses():
            if isinstance(use.value, str):
                self._check_declared(use.place, use.value)
                if units.setdefault(use.value, use.unit) != use.unit:
                    raise ValueError(
                        f"{use.place}: {use.value!r} is in {use.unit} here and in {units[use.value]} "
                        "elsewhere; give each its own unknown"
                    )
                lowest, subject = (self.unknowns[use.value].range[0], f"the range of {use.value!r} starts at")
            else:
                lowest, subject = use.value, "the value is"
            if (use.sign == "positive" and lowest <= 0) or (use.sign == "non-negative" and lowest < 0):
                raise ValueError(f"{use.place}: {subject} {lowest:g}; make it {use.sign}")
        for name in self.unknowns.keys() - units.keys():
            raise ValueError(f"unknowns, {name}: no storey, element or offset uses it; use it or remove it")
        for name in self.simulation.actual:
            self._check_declared("simulation, actual", name)
        return self

    def _check_declared(self, place: str, name: str) -> None:
        if name not in self.unknowns:
            close = get_close_matches(name, self.unknowns, n=1, cutoff=0.4)
            hint = f"did you mean {close[0]!r}? Otherwise add" if close else "add"
            raise ValueError(
                f"{place}: {name!r} is not declared; {hint} {name} = {{ range = [low, high] }} to [unknowns]"
            )

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        names: set[str] = set()
        for channel in self.channels:
            if channel.name.casefold() in names:
                raise ValueError(f"channel {channel.name!r}: the name is used twice; rename one")
            names.add(channel.name.casefold())
            if channel.floor > len(self.storeys):
                raise ValueError(
                    f"channel {channel.name!r}, floor: there is no floor {channel.floor}; "
                    f"use 0 (the table) to {len(self.storeys)}"
                )
        tables = [channel.name for channel in self.channels if channel.is_table]
        if len(tables) > 1:
            raise ValueError(
                f"channels {', '.join(tables)}: all measure the table, as floor is 0 or left out; "
                "keep one there, and give the others their floor"
            )
        if not self.observed:
            raise ValueError("channels: none is left for the filters; add one that measures a floor")
        return self
