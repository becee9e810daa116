"""Drive waveforms, each bounded by 1 and the same however it is cut into blocks."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from daq.device import Volts
from daq.glide import Glide

Indices = NDArray[np.int64]
Band = tuple[float, float]

_LONGEST_FRAME = 2**20  # samples; bounds both memory and the time to draw a frame during a run


class DriveError(ValueError):
    """A drive cannot be made, or would break a limit. The message names the cause and the remedy."""


class Waveform(Protocol):
    """A signal between -1 and 1."""

    def at(self, index: Indices) -> Volts:
        """The values at consecutive sample numbers; each call goes on where the last one ended."""


def check_frequency(frequency_hz: float, rate_hz: float) -> None:
    """Refuse a frequency whose samples would reach the table as steps, not as a wave."""
    if not 0 < frequency_hz <= rate_hz / 4:
        raise DriveError(
            f"a drive at {frequency_hz:g} Hz cannot be played at {rate_hz:g} samples a second; "
            f"keep it above 0 and up to {rate_hz / 4:g} Hz, or raise the sample rate"
        )


class Sine:
    """A sine whose frequency can glide, with no break in its phase."""

    def __init__(self, frequency_hz: float, rate_hz: float, glide_samples: int) -> None:
        check_frequency(frequency_hz, rate_hz)
        self.frequency = Glide(frequency_hz, glide_samples)
        self._rate_hz = rate_hz

    def at(self, index: Indices) -> Volts:
        return np.sin(2 * np.pi * self.frequency.integral(index) / self._rate_hz)


class Sweep:
    """A logarithmic sweep up the band in `period_s`, then down, and so on. Its size falls as f^-slope."""

    def __init__(self, band: Band, rate_hz: float, period_s: float, slope: int) -> None:
        check_frequency(band[1], rate_hz)
        self._band, self._rate_hz, self._period_s, self._slope = band, rate_hz, period_s, slope

    def at(self, index: Indices) -> Volts:
        low, high = self._band
        growth = math.log(high / low) / self._period_s
        # Fold time about the nearest visit to the low end; the phase is odd about it.
        trips, time = np.divmod(index / self._rate_hz + self._period_s, 2 * self._period_s)
        time -= self._period_s
        frequency = low * np.exp(growth * np.abs(time))
        cycles = (2 * trips * (high - low) + np.sign(time) * (frequency - low)) / growth
        return (low / frequency) ** self._slope * np.sin(2 * np.pi * cycles)


class _RandomPhases:
    """Draws periodic frames of unit variance, with fixed lines in a band and random phases."""

    def __init__(self, band: Band, rate_hz: float, samples: int, slope: float, seed: int) -> None:
        check_frequency(band[1], rate_hz)
        frequencies = np.fft.rfftfreq(samples, 1 / rate_hz)
        self.lines = np.flatnonzero((frequencies >= band[0] * (1 - 1e-9)) & (frequencies <= band[1]))
        if not len(self.lines):
            raise DriveError(
                f"no tone of a signal that spans {samples / rate_hz:g} s lies between {band[0]:g} and "
                f"{band[1]:g} Hz; widen the band or lengthen the period"
            )
        sizes = frequencies[self.lines] ** -float(slope)
        self._sizes = sizes * samples / math.sqrt(2 * np.sum(sizes**2))
        self._samples = samples
        self._random = np.random.default_rng(seed)

    def draw(self) -> Volts:
        spectrum = np.zeros(self._samples // 2 + 1, dtype=complex)
        spectrum[self.lines] = self._sizes * np.exp(2j * np.pi * self._random.random(len(self.lines)))
        return np.fft.irfft(spectrum, self._samples)


class Multisine:
    """Every tone in the band that fits `period_s`, with random phases picked for a low peak."""

    def __init__(self, band: Band, rate_hz: float, period_s: float, slope: int, seed: int) -> None:
        samples = max(round(period_s * rate_hz), 4)
        if samples > _LONGEST_FRAME:
            raise DriveError(
                f"a multisine period of {period_s:g} s is too long at {rate_hz:g} samples a second; "
                f"keep it under {_LONGEST_FRAME / rate_hz:.3g} s"
            )
        phases = _RandomPhases(band, rate_hz, samples, slope, seed)
        frame = min((phases.draw() for _ in range(8)), key=_peak)
        self._frame = frame / _peak(frame)

    def at(self, index: Indices) -> Volts:
        return self._frame[index % len(self._frame)]


class BandLimitedRandom:
    """Noise that never repeats, from half-overlapping frames of random phases.

    A frame that would pass 1 is drawn again. Clipping it instead would put jerks outside the band.
    """

    def __init__(self, band: Band, rate_hz: float, slope: float, seed: int) -> None:
        frame_s = max(8 / band[0], 8 / (band[1] - band[0]), 4.0)
        self._hop = 2 ** math.ceil(math.log2(min(frame_s * rate_hz, _LONGEST_FRAME) / 2))
        self._phases = _RandomPhases(band, rate_hz, 2 * self._hop, slope, seed)
        # The squares of this window add up to 1 across an overlap, so the variance is steady.
        window = np.sin(np.pi / 2 * np.sin(np.pi * np.arange(2 * self._hop) / (2 * self._hop)) ** 2)
        likely_peak = math.sqrt(2 * math.log(2 * len(self._phases.lines) + 2))
        self._window = window / likely_peak
        self._tail, self._ready = np.zeros(self._hop), np.zeros(0)
        self._next_hop()  # only fades in

    def at(self, index: Indices) -> Volts:
        while len(self._ready) < len(index):
            self._ready = np.concatenate([self._ready, self._next_hop()])
        values, self._ready = self._ready[: len(index)], self._ready[len(index) :]
        return values

    def _next_hop(self) -> Volts:
        size = 1.0
        while True:
            frame = size * self._window * self._phases.draw()
            frame[: self._hop] += self._tail
            if _peak(frame) <= 1:
                self._tail = frame[self._hop :]
                return frame[: self._hop]
            size *= 0.97  # the tail alone is within 1, so this ends


class Recorded:
    """Given samples, played once and followed by zeros."""

    def __init__(self, samples: Volts) -> None:
        if not _peak(samples) <= 1:
            raise DriveError("the samples to play exceed the amplitude or have gaps; scale or mend them")
        self._samples = np.append(samples, 0.0)

    def at(self, index: Indices) -> Volts:
        return self._samples[np.minimum(index, len(self._samples) - 1)]


def _peak(values: Volts) -> float:
    return float(np.abs(values).max(initial=0.0))
