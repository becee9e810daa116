"""What all builders share: the inputs, the sensors, and the damping of the whole."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from labid.model.builder.numbers import Numbers
from labid.model.system import FORCE, Link, Sensor, System
from labid.rig import Rig
from labid.rig.channels import MOTIONS, Channel
from labid.rig.elements import Element
from labid.rig.schema import Location
from labid.types import Array


class Builder(ABC):
    """Makes the rows of one kind of structure, on `size` degrees of freedom and then the inputs."""

    def __init__(self, rig: Rig, size: int) -> None:
        self.rig, self.size, self.numbers = rig, size, Numbers(rig)
        self.inputs = [each for each in rig.channels if each.is_input]
        self.units = np.eye(size + len(self.inputs))
        self.table = self.support(1)

    @abstractmethod
    def reads(self, channel: Channel) -> Array:
        """The row of a channel that is no input."""

    @abstractmethod
    def build(self) -> System:
        """The model."""

    def support(self, number: int) -> Array:
        """The row of a support's displacement, from 1; zeros if no channel measures it."""
        measures = [each.is_support and (each.support or 1) == number for each in self.inputs]
        return np.append(np.zeros(self.size), measures)

    def link(self, row: Array, element: Element, at: Location) -> Link:
        """An element with this deformation."""
        given = element.arguments().items()  # one that is no key of the element is a 0 or a 1
        names = (self.numbers.unless(None, *at, *element.holder, key) or str(each) for key, each in given)
        return Link(row, element.behaviour, tuple(names), element.against == "wall")

    def system(self, **structure: Any) -> System:
        """The model with these fields for its structure."""
        rig, numbers, rayleigh = self.rig, self.numbers, ("rayleigh_mass", "rayleigh_stiffness")
        has_rayleigh = any(numbers.unless(0.0, "structure", key) for key in rayleigh)
        return System(
            name=rig.name,
            known=numbers.known,
            unknowns=numbers.unknowns,
            products=numbers.products,
            sensors=tuple(self._sensor(each, ("channels", i)) for i, each in enumerate(rig.channels)),
            joints=numbers.unless(0.0, "structure", "joint_flexibility"),
            rayleigh=numbers.at(("structure",), *rayleigh) if has_rayleigh else (),
            modal_damping=numbers.at(
                ("structure", "modal_damping"), *range(len(rig.structure.modal_damping))
            ),
            starts_at_rest=rig.structure.starts_at_rest,
            **structure,
        )

    def _sensor(self, channel: Channel, at: Location) -> Sensor:
        numbers = self.numbers
        return Sensor(
            channel.name,
            self.units[self.size + self.inputs.index(channel)] if channel.is_input else self.reads(channel),
            MOTIONS.index(channel.quantity) if channel.quantity in MOTIONS else FORCE,
            is_input=channel.is_input,
            used=channel.identify,
            inertial=channel.measures in MOTIONS and not channel.relative,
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
