"""Hold a filter through a long wait for the motion to start.

At rest the estimated drifts are noise, and a filter that linearises about them mistakes it for knowledge of
the unknowns: 40 s of rest on the wired frame narrow kw eightfold, about the wrong value.
"""

import numpy as np

from labid.filters.setup import Setup
from labid.types import Array

_WARM_UP = 500  # samples that are filtered all the same, to settle the noise levels
_MOVING = 5.0  # standard deviations of a channel at rest


class Stillness:
    """Knows whether a record that began at rest has moved yet."""

    def __init__(self, setup: Setup) -> None:
        self._start, self._waiting = setup.start, setup.start.rested

    def next_span(self, step: int, samples: Array, stride: int) -> tuple[int, bool]:
        """How many of these (samples, channels), from `step` on, go together, and whether they are held."""
        if not self._waiting:
            return len(samples), False
        moving = np.any(np.abs(samples - self._start.first) > _MOVING * self._start.measured_noise, axis=1)
        still = int(moving.argmax()) // stride * stride if moving.any() else len(samples)
        if not still:
            self._waiting = False
            return len(samples), False
        warming = -(-_WARM_UP // stride) * stride - step
        return (min(still, warming), False) if warming > 0 else (still, True)
