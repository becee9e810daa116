"""Level meters for the inputs, which also notice a sensor that clips or stays silent."""

import math
from collections.abc import Collection

import numpy as np

from daq.acquisition import Block
from daq.limits import CLIPPING
from labid.types import Array

_DECAY_S = 0.5
_SILENT_S = 2.0  # of strong drive with no answer, after which a sensor or the amplifier must be off
_STRONG = 0.2  # share of the amplitude, or of the largest drive so far


class Meters:
    """One thread calls `update`; any may read, as the public arrays are replaced and never changed."""

    def __init__(
        self, names: tuple[str, ...], neutral: float, amplitude: float, may_be_still: Collection[str] = ()
    ) -> None:
        self.levels = np.zeros(len(names))  # recent peak, as a share of full scale
        self.clipped = np.zeros(len(names), dtype=bool)
        self.notes: list[str] = []
        self._names, self._neutral, self._amplitude = names, neutral, amplitude
        self._lowest, self._highest = np.full(len(names), np.inf), np.full(len(names), -np.inf)  # at rest
        self._largest_drive, self._must_move = 0.0, np.array([name not in may_be_still for name in names])
        self._silent_s = np.zeros(len(names))

    def update(self, block: Block, ranges: tuple[float, ...], rate_hz: float) -> None:
        """Take in the next block."""
        time_s, span_s = block.first / rate_hz, len(block.volts) / rate_hz
        low, high = block.volts.min(axis=0), block.volts.max(axis=0)
        peaks = np.maximum(-low, high) / ranges
        self.levels = np.fmax(peaks, math.exp(-span_s / _DECAY_S) * self.levels)
        for column in np.flatnonzero((peaks >= CLIPPING) & ~self.clipped):
            self.notes.append(
                f"Channel {self._names[column]!r} clipped at about {time_s:.1f} s; "
                "lower the amplitude or widen its range"
            )
        self.clipped = self.clipped | (peaks >= CLIPPING)

        drive = np.abs(block.drive - self._neutral)
        if self._largest_drive == 0 and len(rest := block.volts[np.cumsum(drive) == 0]):
            self._lowest = np.minimum(self._lowest, rest.min(axis=0))
            self._highest = np.maximum(self._highest, rest.max(axis=0))
        if drive.max() > 0:
            self._listen(low, high, float(drive.max()), time_s, span_s)

    def _listen(self, low: Array, high: Array, drive: float, time_s: float, span_s: float) -> None:
        self._largest_drive = max(self._largest_drive, drive)
        margin = (self._highest - self._lowest) / 2
        silent = (low >= self._lowest - margin) & (high <= self._highest + margin) & self._must_move
        noted = self._silent_s >= _SILENT_S
        self._silent_s[~silent & ~noted] = 0.0
        if drive >= _STRONG * max(self._largest_drive, self._amplitude):
            self._silent_s[silent] += span_s
        for column in np.flatnonzero((self._silent_s >= _SILENT_S) & ~noted):
            self.notes.append(
                f"Channel {self._names[column]!r} shows no motion under the drive at {time_s:.1f} s, so no "
                "limit can act on it; stop the run before checking its sensor and the amplifier"
            )
