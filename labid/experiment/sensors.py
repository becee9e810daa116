"""The simulator's sensors: filters, delays and gains on finely sampled motion, apart from the model's own."""

import math
from collections.abc import Mapping

import numpy as np

from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.numbers import numbers_of, value_of
from labid.types import Array


def are_ideal(rig: Rig) -> bool:
    """Whether every channel reads the motion of the very instant, but for its gain."""
    return not any(each.delay or each.high_pass or each.low_pass or each.geophone for each in rig.channels)


def _sections(channel: Channel, values: Mapping[str, float], rate_hz: float) -> Array | None:
    """A channel's dynamics as digital second-order sections, by the bilinear transform."""
    from scipy import signal

    zeros, poles, gain = [], list[complex](), 1.0
    if corner := value_of(channel.high_pass, values):
        zeros, poles = [0.0], [-2 * math.pi * corner]
    if channel.geophone:
        frequency, damping = numbers_of(channel.geophone, values).values()
        zeros += [0.0, 0.0]
        poles += list(2 * math.pi * frequency * np.roots([1, 2 * damping, 1]))
    if corner := value_of(channel.low_pass, values):
        _, more, gain = signal.butter(channel.low_pass_order, 2 * math.pi * corner, analog=True, output="zpk")
        poles += list(more)
    return signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, rate_hz)) if poles else None


class SimulatedSensors:
    """Turns the motion at every substep into the readings at every sample."""

    def __init__(self, rig: Rig, values: Mapping[str, float], rate_hz: float, substeps: int) -> None:
        self._substeps = substeps
        self._filters = [_sections(each, values, rate_hz * substeps) for each in rig.channels]
        self._states = [None if each is None else np.zeros((len(each), 2)) for each in self._filters]
        delays = np.array([value_of(each.delay, values) for each in rig.channels]) * rate_hz * substeps
        # No sensor can read the future, so an early one makes the others late instead.
        self._delays = delays - min(delays.min(), 0.0)
        self._past = np.zeros((math.ceil(self._delays.max()) + 3, len(delays)))

    def read(self, motion: Array) -> Array:
        """(samples, channels) from (samples substeps, channels), before the gains."""
        from scipy.signal import sosfilt

        for column, sections in enumerate(self._filters):
            if sections is not None and len(motion):
                motion[:, column], self._states[column] = sosfilt(
                    sections, motion[:, column], zi=self._states[column]
                )
        joined, now = np.concatenate([self._past, motion]), np.arange(0, len(motion), self._substeps)
        readings = np.zeros((len(now), len(self._delays)))
        for column, delay in enumerate(self._delays):
            ages = max(math.floor(delay) - 1, 0) + np.arange(4)  # a cubic through four substeps
            weights = np.linalg.solve(np.vander(ages - delay, increasing=True).T, [1.0, 0.0, 0.0, 0.0])
            for age, weight in zip(ages, weights, strict=True):
                readings[:, column] += weight * joined[len(self._past) + now - age, column]
        self._past = joined[len(motion) :]
        return readings
