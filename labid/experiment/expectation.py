"""Watch a run against what its table should do, so that a stale tuning cannot shake a specimen too hard."""

import numpy as np
from scipy import ndimage, signal

from daq.device import Volts
from daq.drive import Timeline
from daq.signals import Band
from labid.types import Array

_TOO_MUCH = 1.5  # times the RMS expected
_SPARE = 0.1  # of the run's strongest RMS: where the table barely slides, a small force changes it manyfold
_NOISES = 3.0
_SHORTEST_S = 0.4  # over which an RMS is taken
_UNSURE_S = 0.25  # by which the table may be early


class RunningRms:
    """The RMS of the last `window` samples of each column, after a filter, as blocks come in."""

    def __init__(self, sections: Array, window: int, columns: int) -> None:
        self._sections, self._state = sections, np.zeros((len(sections), 2, columns))
        self._squares = np.zeros((window, columns))
        self._offsets: Array | None = None

    def update(self, block: Array) -> Array:
        """Take in a block, and return the (columns,) RMS at its end."""
        if self._offsets is None:
            self._offsets = block.mean(axis=0)
        passed, self._state = signal.sosfilt(self._sections, block - self._offsets, axis=0, zi=self._state)
        self._squares = np.concatenate([self._squares, passed**2])[len(block) :]
        return np.sqrt(self._squares.mean(axis=0))


def band_pass(band: Band, rate_hz: float) -> Array:
    """Second-order sections that keep a drive's band, and drop offsets and most noise."""
    edges = band[0] / 2, min(1.5 * band[1], 0.45 * rate_hz)
    return np.asarray(signal.butter(2, edges, "bandpass", fs=rate_hz, output="sos"))


class Expectation:
    """A `Listener`. `expected` holds the (samples, sensors) volts of the table's sensors, in `columns`."""

    def __init__(self, columns: list[int], expected: Array, line: Timeline, band: Band) -> None:
        self._columns, self._line = columns, line
        sections, window = (
            band_pass(band, line.rate_hz),
            round(max(_SHORTEST_S, 0.5 / band[0]) * line.rate_hz),
        )
        self._running = RunningRms(sections, window, len(columns))
        squares = signal.sosfilt(sections, expected, axis=0) ** 2
        power = ndimage.uniform_filter1d(squares, window, axis=0, origin=(window - 1) // 2)
        # The most so far: in a quiet tail, a frame that sways unlike its model moves the table, harmlessly.
        soon = np.minimum(np.arange(len(power)) + round(_UNSURE_S * line.rate_hz), len(power) - 1)
        self._expected = np.sqrt(np.maximum.accumulate(power.clip(0), axis=0)[soon])
        self._spare = _SPARE * self._expected.max(axis=0)
        self._noise = np.zeros(len(columns))

    def __call__(self, first: int, volts: Volts) -> str | None:
        measured, last = self._running.update(volts[:, self._columns]), first + len(volts) - 1
        if first < self._line.rest:
            self._noise = np.maximum(self._noise, measured)
        if last >= len(self._expected):
            return None
        expected = self._expected[last]
        beyond = measured > _TOO_MUCH * expected + self._spare + _NOISES * self._noise
        if not beyond.any():
            return None
        times = (measured / np.maximum(expected, self._spare + 1e-300))[beyond].max()
        return (
            f"the table moved {times:.2g} times as much as its tuning predicts, at "
            f"{last / self._line.rate_hz:.2f} s; the amplifier's gain or the load has changed, so tune again"
        )
