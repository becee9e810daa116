"""A Butterworth high-pass filter that runs block by block. SciPy's takes longer to import than a fit."""

import math

import numpy as np

from labid.numerics.jit import hot_kernel
from labid.types import Array


@hot_kernel
def _run(sections: Array, states: Array, samples: Array) -> None:
    for k in range(len(samples)):
        for section in range(len(sections)):
            gain, first, second = sections[section, 0], sections[section, 1], sections[section, 2]
            for column in range(samples.shape[1]):
                given = gain * samples[k, column]
                out = samples[k, column] = given + states[section, 0, column]
                states[section, 0, column] = states[section, 1, column] - 2 * given - first * out
                states[section, 1, column] = given - second * out


class HighPass:
    """Of the fourth order, with its corner in cycles per sample."""

    def __init__(self, corner: float) -> None:
        t, twice = math.tan(math.pi * corner), 2 * np.sin(np.pi * np.array([1, 3]) / 8)
        terms = np.array([np.ones(2), np.full(2, 2 * (t * t - 1)), 1 - twice * t + t * t])
        self._sections, self._states = (terms / (1 + twice * t + t * t)).T.copy(), np.empty(0)

    def __call__(self, block: Array) -> Array:
        """The next (samples, ...) filtered."""
        samples = np.array(block, order="C").reshape(len(block), -1)
        if not self._states.size:
            self._states = np.zeros((2, 2, samples.shape[1]))
        _run(self._sections, self._states, samples)
        return samples.reshape(block.shape)
