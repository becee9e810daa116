"""The simulated table and frame, wired between the fake's output and its inputs."""

import math

import numpy as np

from labid.experiment.plant import SimulatedRig

_RATE_HZ = 5000
_AMPLIFIER_DELAY_S = 0.005  # lets the frame be driven by voltages that have already been generated
_NOISE_VOLTS = 2e-3


class Frame:
    """A `Bench.signal`. It moves with what the output really generated, on the bench's own clock."""

    def __init__(self, bench, rig):
        self._bench, self._plant = bench, SimulatedRig(rig)
        self._plant.start(_RATE_HZ)
        self._times, self._volts = np.zeros(1), np.zeros((1, len(rig.channels)))
        self._steps = 1
        self._random = np.random.default_rng(7)
        self._offsets = self._random.normal(scale=0.01, size=len(rig.channels))

    def __call__(self, column, times):
        last = math.ceil(times[-1] * _RATE_HZ) + 1
        if last > self._steps:
            new, self._steps = np.arange(self._steps, last) / _RATE_HZ, last
            drive = np.interp(new - _AMPLIFIER_DELAY_S, self._bench.output.times, self._bench.output.volts)
            self._times = np.concatenate([self._times[-_RATE_HZ:], new])
            self._volts = np.concatenate([self._volts[-_RATE_HZ:], self._plant.respond(drive)])
        noise = self._random.normal(scale=_NOISE_VOLTS, size=len(times))
        return np.interp(times, self._times, self._volts[:, column]) + self._offsets[column] + noise
