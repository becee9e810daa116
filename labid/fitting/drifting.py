"""Keep a replay from drifting away, where the model integrates a measured input and its noise.

Two things are slow enough to say nothing about the structure, so they are taken from the record: the part of
an input whose integral would push the floors ever further, and the slow part of the error of each channel
that follows such an integral or whose offset drifts.
"""

import math
from collections.abc import Mapping

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.model.linear import angular_frequencies
from labid.model.system import ACCELERATION, DISPLACEMENT, VELOCITY, Sensor, System
from labid.signals.slow import runaway_part
from labid.types import Array

_PERIODS = 4.0  # of the first mode, between knots
_SHORTEST_S = 1.5


def _integrals_in_forces(system: System, source: Sensor) -> int:
    """How many integrals of an input's reading reach the forces."""
    if not source.is_support:
        return source.lost_integrals
    orders = [DISPLACEMENT for each in system.springs if each.row @ source.row]
    orders += [
        DISPLACEMENT if each.law.uses_drift else VELOCITY for each in system.links if each.row @ source.row
    ]
    return max(source.lost_integrals - min([ACCELERATION, *orders]), 0)


def wanders(system: System, sensor: Sensor) -> bool:
    """Whether an output's replay follows an integral of a support's signal, or its offset drifts."""
    followed = [each for each in system.inputs if sensor.row @ each.row]
    return bool(sensor.drift) or any(each.lost_integrals > sensor.lost_integrals for each in followed)


class Drifting:
    """The slow parts of an excerpt's replay."""

    def __init__(self, excerpt: Excerpt, values: Mapping[str, float]) -> None:
        system, record = excerpt.system, excerpt.record
        period_s = 2 * math.pi / max(angular_frequencies(system, values)[0], 1e-9)
        self.spacing = min(max(_PERIODS * period_s, _SHORTEST_S) * record.rate_hz, record.samples)
        self.wandering = [index for index, channel in enumerate(system.observed) if wanders(system, channel)]
        self._channels = len(system.sensors)
        self.inputs = {
            column: runaway_part(
                record.values[:, column],
                excerpt.start.offsets[column],
                count,
                self.spacing,
                not excerpt.moving,
            )
            for column, channel in enumerate(system.sensors)
            if channel.is_input and (count := _integrals_in_forces(system, channel) + bool(channel.drift))
        }

    def of_inputs(self, samples: Array) -> Array:
        """The (samples, channels) slow part of the inputs, at these sample numbers."""
        slow = np.zeros((len(samples), self._channels))
        for column, spline in self.inputs.items():
            slow[:, column] = spline(samples)
        return slow
