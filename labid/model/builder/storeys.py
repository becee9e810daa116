"""Floors on storeys, which may twist, and may stand on several supports.

The degrees of freedom are each floor's motion along x, then along y and in twist where it has those, and then
the attached masses. A twist is taken times the plan's radius, so that all are lengths of like size.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from labid.model.builder.base import Builder
from labid.model.system import ACCELERATION, DISPLACEMENT, FORCE, VELOCITY, Link, Sensor, System, Term
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.elements import Damper, Element, Spring
from labid.rig.numbers import body_of, plan_radius
from labid.rig.placing import freedoms, is_in_frame
from labid.rig.plan import heading
from labid.rig.schema import Location
from labid.types import Array

_STATES = ("", "y_", "twist_")


class Storeys(Builder):
    """A rig with [[storeys]], whose motion is not imposed."""

    def __init__(self, rig: Rig) -> None:
        self.floors = len(rig.storeys)
        self.hosts = [floor for floor, storey in enumerate(rig.storeys, 1) for _ in storey.attached]
        self.freedoms = freedoms(rig.storeys)
        super().__init__(rig, len(self.freedoms) + len(self.hosts))
        self.radius = plan_radius(rig)
        # Each body's x, y and twist relative to the table: 0 is the table, then floors and attached masses.
        self.bodies = np.zeros((1 + self.floors + len(self.hosts), 3, len(self.units)))
        self.freedoms += [(body, 0) for body in range(1 + self.floors, len(self.bodies))]
        for place, unit in zip(self.freedoms, self.units, strict=False):
            self.bodies[place] = unit
        self.drifts = self.bodies[1:] - self.bodies[[*range(self.floors), *self.hosts]]
        self.rigid = np.array([float(way == 0) for _, way in self.freedoms])

    def _point(self, body: Array, at: Sequence[float] | None, along: float | str | None) -> Array:
        """The row of a point's motion in one direction, from the (3, row) motion of its body."""
        (x, y), (cosine, sine) = at or (0.0, 0.0), heading(along)
        return np.array([cosine, sine, (x * sine - y * cosine) / self.radius]) @ body + 0.0

    def _above(self, storey: int) -> Array:
        """The bodies that a storey, from 1, carries, along x."""
        return (np.array([*range(1, self.floors + 1), *self.hosts]) >= storey) @ self.bodies[1:, 0]

    def reads(self, channel: Channel) -> Array:
        if channel.measures == "base-shear":
            return self._above(1)
        body = body_of(self.rig, channel)
        if channel.measures == "drift":
            return self._point(self.drifts[body], channel.at, channel.along)
        carried = self.table * heading(channel.along)[0] * (not channel.relative)
        return self._point(self.bodies[1 + body], channel.at, channel.along) + carried

    def _influence(self, channel: Channel) -> Array:
        if channel.is_support:
            return self.rigid * channel.is_table
        return self._point(self.bodies[channel.floor], channel.at, channel.along)[: self.size]

    def _cross_terms(self, first: Array, second: Array, *names: str) -> Iterator[tuple[Array, str]]:
        """Rows and their numbers that give the product of `names` times (first second' + second first')."""
        for sign in (1, -1):
            yield first + sign * second, self.numbers.times(sign / 2, *names)

    def _masses(self, places: Sequence[Location]) -> Iterator[Term]:
        numbers, absolute = self.numbers, self.bodies + np.outer([1, 0, 0], self.table)
        for body, way in self.freedoms:
            (name,) = numbers.at(places[body - 1], "inertia" if way == 2 else "mass")
            yield Term(absolute[body, way], (numbers.times(self.radius**-2, name) if way == 2 else name,))
        for floor, storey in enumerate(self.rig.storeys, 1):
            (x, y, twist), at = absolute[floor], places[floor - 1]
            for index, row in enumerate((y, -x) if storey.centre else ()):
                if row.any() and (arm := numbers.unless(0.0, *at, "centre", index)):
                    for each, name in self._cross_terms(
                        row, twist / self.radius, *numbers.at(at, "mass"), arm
                    ):
                        yield Term(each, (name,))

    def _in_frame(self, element: Element, at: Location, ends: Array) -> Iterator[Term]:
        """A spring or a damper. Its row is linear in its place, so an unknown one gives products."""
        names = self.numbers.at((*at, "at"), 0, 1) if element.at else ("0.0", "0.0")
        exact, (cosine, sine) = [self.numbers.exact(each) for each in names], heading(element.along)
        shares: list[tuple[Array, tuple[str, ...]]] = [
            (self._point(ends, [each or 0.0 for each in exact], element.along), ())
        ]
        shares += [
            (arm * ends[2] / self.radius, (name,))
            for name, value, arm in zip(names, exact, (sine, -cosine), strict=True)
            if value is None and arm
        ]
        (number,) = self.numbers.at(at, *element.number_names())
        for (first, own), (second, other) in combinations_with_replacement(shares, 2):
            squared = [(first, self.numbers.times(1, number, *own, *other))]
            for row, name in (
                squared if first is second else self._cross_terms(first, second, number, *own, *other)
            ):
                yield Term(row, (name, "0.0") if isinstance(element, Spring) else ("0.0", name))

    def _elements(self) -> Iterator[Term | Link]:
        for index, storey in enumerate(self.rig.storeys):
            for place, element in enumerate(storey.elements):
                at, against = ("storeys", index, "elements", place), element.against
                other = index if against == "below" else against if isinstance(against, int) else 0
                ends = self.bodies[1 + index] - self.bodies[other]
                if against == "wall" or element.support:
                    ends[0] += self.table - self.support(element.support or 0)
                if self.rig.twists and is_in_frame(element):
                    yield from self._in_frame(element, at, ends)
                else:
                    yield self.link(self._point(ends, element.at, element.along), element, at)  # type: ignore[arg-type]

    def _state_names(self) -> tuple[tuple[str, str], ...]:
        names = []
        for body, way in self.freedoms:
            prefix, number = (
                (_STATES[way], body) if body <= self.floors else ("attached_", body - self.floors)
            )
            names.append((f"{prefix}drift{number}", f"{prefix}velocity{number}"))
        if any(each.is_table and each.measures == "displacement" for each in self.inputs):
            names[0] = "displacement1", "velocity1"
        return tuple(names)

    def build(self) -> System:
        rig, floors, size = self.rig, range(self.floors), self.size
        places: list[Location] = [("storeys", i) for i in floors]
        places += [("storeys", i, "attached", j) for i in floors for j in range(len(rig.storeys[i].attached))]
        pairs = [
            Term(row, self.numbers.at(at, "stiffness", "damping"))
            for row, at in zip(self.drifts[:, 0], places, strict=True)
        ]
        elements = list(self._elements())
        links = [each for each in elements if isinstance(each, Link)]
        for row, (stiffness, damping) in pairs[self.floors :]:
            links += [Link(row, Spring, (stiffness,)), Link(row, Damper, (damping,))]
        absolute, frame = self.bodies[1:, 0] + self.table, size - len(self.hosts)
        probed: dict[int, Any] = {
            DISPLACEMENT: self.drifts[:, 0],
            FORCE: [self._above(i + 1) for i in floors],
        }
        probed |= {VELOCITY: absolute, ACCELERATION: absolute}
        every = self.bodies[1 : 1 + self.floors, :, :size].swapaxes(0, 1).reshape(-1, size)
        return self.system(
            dofs=self._state_names(),
            coordinates=np.array([self.drifts[body - 1, way, :size] for body, way in self.freedoms]),
            rigid=self.rigid,
            influence=np.reshape([self._influence(each) for each in self.inputs], (-1, size)).T,
            masses=tuple(self._masses(places)),
            springs=(*(each for each in elements if isinstance(each, Term)), *pairs[: self.floors]),
            links=tuple(links),
            probes=tuple(Sensor("", rows[i], order) for order, rows in probed.items() for i in floors),
            frame=frame,
            shape_rows=every if rig.twists else None,
        )
