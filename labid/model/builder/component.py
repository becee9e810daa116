"""A component test: the drift is the input, and the force that it takes is the output.

Nothing is free to move. As the kernels need a degree of freedom, there is an idle one, which no sensor sees.
"""

import numpy as np

from labid.model.builder.base import Builder
from labid.model.system import ACCELERATION, DISPLACEMENT, FORCE, VELOCITY, Link, Sensor, System, Term
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.elements import Damper, Spring
from labid.types import Array


class Component(Builder):
    """A rig with an `imposed` channel. Its one storey is the specimen."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig, 1)

    def reads(self, channel: Channel) -> Array:
        return self.table

    def build(self) -> System:
        idle, drift, at = self.units[0], self.table, ("storeys", 0)
        stiffness, damping = self.numbers.at(at, "stiffness", "damping")
        links = [Link(drift, Spring, (stiffness,)), Link(drift, Damper, (damping,))]
        links += [
            self.link(drift, each, (*at, "elements", i))
            for i, each in enumerate(self.rig.storeys[0].elements)
        ]
        probed = {DISPLACEMENT: drift, FORCE: drift, VELOCITY: drift, ACCELERATION: 0 * drift}
        return self.system(
            dofs=(("idle_displacement", "idle_velocity"),),
            coordinates=np.ones((1, 1)),
            rigid=np.ones(1),
            influence=np.zeros((1, 1)),
            masses=(Term(idle, ("1.0",)),),
            springs=(Term(idle, ("0.0", "1.0")),),
            links=tuple(links),
            probes=tuple(Sensor("", row, order) for order, row in probed.items()),
            frame=1,
            modes=0,
        )
