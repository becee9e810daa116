"""The elastic response spectrum of a ground motion."""

import numpy as np
from scipy import linalg, signal

from labid.types import Array


def response_spectrum(
    acceleration: Array, rate_hz: float, frequencies_hz: Array, damping: float = 0.05
) -> Array:
    """The pseudo-acceleration of an oscillator at each frequency: its peak displacement times omega^2.

    It is exact for an acceleration that runs straight from sample to sample.
    """
    peaks = []
    for angle in 2 * np.pi * frequencies_hz / rate_hz:
        # One sample's step of omega^2 x, omega x', the acceleration, and its rise over the sample.
        rates = [[0, angle, 0, 0], [-angle, -2 * damping * angle, -angle, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
        step = linalg.expm(np.array(rates))[:2]
        own, now, then = step[:, :2], step[:, 2] - step[:, 3], step[:, 3]
        first_row = np.array([-own[1, 1], own[0, 1]])  # of the adjugate of z - own, less z
        numerator = [then[0], now[0] + first_row @ then, first_row @ now]
        peaks.append(np.abs(signal.lfilter(numerator, np.poly(own), acceleration)).max())
    return np.array(peaks)
