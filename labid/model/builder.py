"""Compile a rig into a `System`. Nothing else in `model`, `filters` or `fitting` reads a rig's tables."""

from collections.abc import Iterator

import numpy as np

from labid.model.system import (
    ACCELERATION,
    DISPLACEMENT,
    FORCE,
    VELOCITY,
    Link,
    Parameter,
    Sensor,
    System,
    Term,
)
from labid.rig import Rig
from labid.rig.channels import MOTIONS, Channel
from labid.rig.elements import Damper, Element, Spring
from labid.rig.numbers import body_of
from labid.rig.schema import Location
from labid.types import Array


class _Numbers:
    """Names each number of a rig: an unknown as the user does, and a known one by its place."""

    def __init__(self, rig: Rig) -> None:
        self.known = {str(each): Parameter("constant", mean=each) for each in (0.0, 1.0)}
        self._names: dict[Location, str] = {}
        first: dict[str, Parameter] = {}
        for use in rig.uses():
            name, where = use.value, (use.key, use.unit, use.sign, use.location)
            if not isinstance(name, str):
                name = use.place
                while name in self.known:
                    name += "'"
                self.known[name] = Parameter(*where, float(use.value), getattr(use.value, "std", None))
            elif name not in first:
                prior = rig.unknowns[name]
                first[name] = Parameter(*where, prior.mean, prior.std, prior.limits, prior.diffusion)
            self._names[use.location] = name
        self.unknowns = {name: first[name] for name in rig.unknowns}

    def at(self, location: Location, *keys: str | int) -> tuple[str, ...]:
        return tuple(self._names[*location, key] for key in keys)

    def of_element(self, element: Element, at: Location) -> tuple[str, ...]:
        """The names of its law's arguments. One that is no key of the element is a 0 or a 1."""
        return tuple(
            self._names.get((*at, *element.holder, k), str(v)) for k, v in element.arguments().items()
        )

    def unless(self, null: float | None, *location: str | int) -> str | None:
        """The name of a number that is given, and is not exactly the one that changes nothing."""
        name = self._names.get(location)
        return (
            None
            if name in self.known and not self.known[name].std and self.known[name].mean == null
            else name
        )


class ShearFrame:
    """The rows of a rig whose floors move along one line. Its attached masses follow the floors."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.floors = rig, len(rig.storeys)
        self.hosts = [floor for floor, storey in enumerate(rig.storeys, 1) for _ in storey.attached]
        self.size, self.inputs = self.floors + len(self.hosts), [c for c in rig.channels if c.is_input]
        self.table = np.append(np.zeros(self.size), [each.is_table for each in self.inputs])
        self._units = np.eye(len(self.table))
        # Each body's displacement relative to the table, from 1; 0 is the table itself.
        self.bodies = np.vstack([0 * self.table, self._units[: self.size]])
        self.drifts = self.bodies[1:] - self.bodies[[*range(self.floors), *self.hosts]]

    def above(self, storey: int) -> Array:
        """The bodies that a storey, from 1, carries."""
        return (np.array([*range(1, self.floors + 1), *self.hosts]) >= storey) @ self.bodies[1:]

    def reads(self, channel: Channel) -> tuple[Array, int]:
        """A channel's row and order."""
        order = MOTIONS.index(channel.quantity) if channel.quantity in MOTIONS else FORCE
        if channel.is_input:
            return self.table if channel.is_table else self._units[
                self.size + self.inputs.index(channel)
            ], order
        if order == FORCE:
            return self.above(1), order
        body = body_of(self.rig, channel)
        if channel.measures == "drift":
            return self.drifts[body], order
        return self.bodies[1 + body] + self.table * (not channel.relative), order

    def links(self, numbers: _Numbers) -> Iterator[Link]:
        for index, storey in enumerate(self.rig.storeys):
            for place, element in enumerate(storey.elements):
                other = {"below": index, "table": 0, "wall": 0}.get(str(element.against), element.against)
                on_wall, at = element.against == "wall", ("storeys", index, "elements", place)
                row = self.bodies[1 + index] - self.bodies[int(other)] + on_wall * self.table
                yield Link(row, element.behaviour, numbers.of_element(element, at), on_wall)


def _sensor(channel: Channel, at: Location, frame: ShearFrame, numbers: _Numbers) -> Sensor:
    return Sensor(
        channel.name,
        *frame.reads(channel),
        is_input=channel.is_input,
        used=channel.identify,
        column=channel.column,
        scale=channel.si_factor,
        noise=(channel.noise or 0.0) * channel.si_factor,
        drift=channel.offset_drift,
        offset=numbers.unless(None, *at, "offset"),
        gain=numbers.unless(1.0, *at, "gain"),
        delay=numbers.unless(0.0, *at, "delay"),
        high_pass=numbers.unless(0.0, *at, "high_pass"),
        low_pass=numbers.unless(None, *at, "low_pass"),
        low_pass_order=channel.low_pass_order,
        geophone=numbers.at((*at, "geophone"), "frequency", "damping") if channel.geophone else (),
    )


def system_of(rig: Rig) -> System:
    """The rig's model."""
    rig = rig.modelled
    numbers, frame = _Numbers(rig), ShearFrame(rig)
    floors, size, absolute = range(frame.floors), frame.size, frame.bodies[1:] + frame.table
    places: list[Location] = [("storeys", i) for i in floors]
    places += [("storeys", i, "attached", j) for i in floors for j in range(len(rig.storeys[i].attached))]
    pairs = [
        Term(row, numbers.at(at, "stiffness", "damping"))
        for row, at in zip(frame.drifts, places, strict=True)
    ]
    links = list(frame.links(numbers))
    for row, (stiffness, damping) in pairs[frame.floors :]:
        links += [Link(row, Spring, (stiffness,)), Link(row, Damper, (damping,))]
    names = [(f"drift{i + 1}", f"velocity{i + 1}") for i in floors]
    names += [(f"attached_drift{i + 1}", f"attached_velocity{i + 1}") for i in range(len(frame.hosts))]
    if any(each.is_table and each.measures == "displacement" for each in rig.channels):
        names[0] = "displacement1", "velocity1"
    probed = {DISPLACEMENT: frame.drifts, FORCE: [frame.above(i + 1) for i in floors]}
    probed |= {VELOCITY: absolute, ACCELERATION: absolute}
    influence = [np.ones(size) if each.is_table else np.eye(size)[each.floor - 1] for each in frame.inputs]
    rayleigh = ("rayleigh_mass", "rayleigh_stiffness")
    has_rayleigh = any(numbers.unless(0.0, "structure", key) for key in rayleigh)
    return System(
        name=rig.name,
        known=numbers.known,
        unknowns=numbers.unknowns,
        dofs=tuple(names),
        coordinates=frame.drifts[:, :size],
        rigid=np.ones(size),
        influence=np.reshape(influence, (-1, size)).T,
        masses=tuple(Term(row, numbers.at(at, "mass")) for row, at in zip(absolute, places, strict=True)),
        springs=tuple(pairs[: frame.floors]),
        links=tuple(links),
        sensors=tuple(_sensor(each, ("channels", i), frame, numbers) for i, each in enumerate(rig.channels)),
        probes=tuple(Sensor("", rows[i], order) for order, rows in probed.items() for i in floors),
        frame=frame.floors,
        joints=numbers.unless(0.0, "structure", "joint_flexibility"),
        rayleigh=numbers.at(("structure",), *rayleigh) if has_rayleigh else (),
        modal_damping=numbers.at(("structure", "modal_damping"), *range(len(rig.structure.modal_damping))),
    )


def updated(rig: Rig, system: System) -> Rig:
    """A rig with the ranges and the offsets' drift that have been found for its system."""
    ranges = {
        name: each.model_copy(update={"range": system.unknowns[name].limits})
        for name, each in rig.unknowns.items()
        if each.limits != system.unknowns[name].limits
    }
    return rig.replaced(
        {
            ("channels", i, "offset_drift"): s.drift
            for i, s in zip(rig.modelled_columns, system.sensors, strict=True)
        },
        ranges,
    )
