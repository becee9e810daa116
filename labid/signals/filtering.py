"""Filter a whole signal by its Fourier transform."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from labid.types import Array


def padded_length(samples: int) -> int:
    """A quick length for a transform, with room for a filter to ring before it wraps around."""
    return int(fft.next_fast_len(samples + min(samples, 8192), real=True))


def filtered(signal: Array, rate_hz: float, response: Callable[[Array], Any]) -> Array:
    """A (samples,) signal that is 0 before and after, through `response`, a function of Hz above 0."""
    length = padded_length(len(signal))
    f = fft.rfftfreq(length, 1 / rate_hz)
    f[0] = 1e-6 * f[1]
    return np.asarray(fft.irfft(fft.rfft(signal, length) * response(f), length)[: len(signal)])


def derivative(signal: Array, rate_hz: float, order: int) -> Array:
    """The rate of a smooth signal that starts and ends at 0, `order` times over."""
    return filtered(signal, rate_hz, lambda f: (2j * np.pi * f) ** order)


def peak(signal: Array) -> float:
    """The largest size."""
    return float(np.abs(signal).max(initial=0.0))


def rms(signal: Array) -> float:
    """The root mean square, also of a spectrum."""
    return float(np.sqrt(np.mean(np.abs(signal) ** 2))) if len(signal) else 0.0
