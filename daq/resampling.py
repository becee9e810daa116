"""Between the rates at which the converters run and the one rate of a record."""

import math
import statistics
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.device import Volts
from daq.limits import CLIPPING

_HALF_WIDTH = 16  # of the low-pass, in samples of the record
_KAISER_BETA = 9.5  # flat to 0.4 of the record's rate, and 90 dB down from 0.6


class Decimator:
    """Low-passes, removes each channel's skew and keeps one sample in `factor`, without shifting time.

    Output k is the signal at the instant of the first channel's raw sample k * factor. The filter is
    symmetric about that instant, so it has to wait for `lookahead` further output samples.
    """

    def __init__(self, factor: int, skews: Sequence[float], ranges: Sequence[float]) -> None:
        """`skews`: how late each channel is converted, in raw samples. `ranges`: where each clips, V."""
        self._factor = factor
        self._ranges = np.array(ranges)[:, None]
        self.lookahead = _HALF_WIDTH if factor > 1 or any(skews) else 0
        self._half = self.lookahead * factor
        self._held = np.empty((len(skews), 0))
        self._started = False
        offsets = np.arange(-self._half, self._half + 1) + np.array(skews)[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (offsets / (self._half + 1)) ** 2, 0, None)))
        taps = np.sinc(offsets / factor) * window
        self._taps = taps / taps.sum(axis=1, keepdims=True)

    def needed(self, samples: int) -> int:
        """The number of raw samples that give the next `samples`."""
        return samples * self._factor + (0 if self._started else self._half)

    def push(self, raw: Volts) -> Volts:
        """Take (channels, needed(n)) raw samples and return (n, channels)."""
        if not self.lookahead:
            return raw.T.copy()
        if not self._started:
            self._held, self._started = np.repeat(raw[:, :1], self._half, axis=1), True
        joined = np.concatenate([self._held, raw], axis=1)
        self._held = joined[:, -2 * self._half :]
        windows = sliding_window_view(joined, 2 * self._half + 1, axis=1)[:, :: self._factor]
        values = np.einsum("cnt,ct->cn", windows, self._taps)
        # Filtering would round off a clipped peak and hide it, so full scale passes through as such.
        first = self._half - self._factor // 2
        nearest = windows[:, :, first : first + self._factor]
        values = np.where(nearest.max(axis=2) >= CLIPPING * self._ranges, self._ranges, values)
        values = np.where(nearest.min(axis=2) <= -CLIPPING * self._ranges, -self._ranges, values)
        return np.ascontiguousarray(np.clip(values, -self._ranges, self._ranges).T)


class Interpolator:
    """Resamples the drive to the output's rate, along straight lines, which never overshoot a limit."""

    def __init__(self) -> None:
        self.last = 0.0  # the latest drive sample
        self._taken = 0
        self._next = 0.0  # where the next output sample lies, in drive samples

    def push(self, drive: Volts, step: float) -> tuple[Volts, Volts]:
        """The output samples that `drive` completes, `step` drive samples apart, and where each lies."""
        known = np.arange(self._taken - 1, self._taken + len(drive))
        count = max(math.floor((known[-1] - self._next) / step) + 1, 0)
        positions = self._next + step * np.arange(count)
        volts = np.interp(positions, known, np.concatenate([[self.last], drive]))
        self._next += step * count
        self._taken += len(drive)
        self.last = float(drive[-1])
        return volts, positions


class DriftTrim:
    """Trims the drive's speed so that it keeps step with the input when the two have separate crystals.

    Otherwise a difference of 100 ppm uses up a lead of 0.3 s within the hour. Sample counts reach the
    computer late and in bursts, so their first offset is taken as zero and the response is slow.
    """

    _BASELINE_S = 2.0
    _RESPONSE_S = 20.0
    _LARGEST = 1e-3

    def __init__(self) -> None:
        self.speed = 1.0
        self._early: list[float] = []
        self._baseline: float | None = None

    def observe(self, input_s: float, drive_s: float) -> None:
        """Compare how far the input has got with how far the drive has played."""
        ahead_s = drive_s - input_s
        if self._baseline is None:
            self._early.append(ahead_s)
            if input_s >= self._BASELINE_S:
                self._baseline = statistics.median(self._early)
            return
        trim = (ahead_s - self._baseline) / self._RESPONSE_S
        self.speed = 1 - min(max(trim, -self._LARGEST), self._LARGEST)
