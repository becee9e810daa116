"""A drive: a waveform with its amplitude and ramps, laid out along a record."""

from dataclasses import dataclass

import numpy as np

from daq.device import Volts
from daq.glide import Glide, smooth_step
from daq.signals import DriveError, Sine, Waveform

SHORTEST_RUN_S = 1.0
_TAIL_S = 0.1  # of neutral at the end, so that the ramp has surely been played


@dataclass(frozen=True)
class Timeline:
    """The parts of a run, in samples: rest, ramp up, full drive, ramp down, and a tail at neutral."""

    rate_hz: float
    samples: int
    rest: int
    ramp: int
    stop_ramp: int
    tail: int

    @classmethod
    def fit(
        cls, rate_hz: float, duration_s: float, rest_s: float, ramp_s: float, stop_ramp_s: float
    ) -> "Timeline":
        """Lay out a record that ends at `duration_s`. Rest and ramps get at most a quarter each."""
        shortest_s = max(SHORTEST_RUN_S, 16 / rate_hz)
        if duration_s < shortest_s:
            raise DriveError(
                f"a run of {duration_s:g} s leaves no time for the rest and the ramps; "
                f"give a duration of at least {shortest_s:g} s"
            )

        def count(seconds: float) -> int:
            return max(round(seconds * rate_hz), 3)

        rest, ramp = (count(min(seconds, duration_s / 4)) for seconds in (rest_s, ramp_s))
        return cls(rate_hz, count(duration_s) + 1, rest, ramp, count(stop_ramp_s), count(_TAIL_S))

    @property
    def shaking(self) -> int:
        """Samples from the start of the ramp up to the end of the ramp down."""
        return self.samples - self.rest - self.tail


@dataclass(frozen=True)
class DriveChange:
    """From `time_s` on, the drive glides to this amplitude (V) and frequency (Hz; NaN unless a sine)."""

    time_s: float
    amplitude: float
    frequency: float


class Drive:
    """Gives out the volts about neutral in order, and takes changes from the next sample on."""

    def __init__(self, waveform: Waveform, amplitude: float, timeline: Timeline) -> None:
        self.waveform = waveform
        self.timeline = timeline
        self._amplitude = Glide(amplitude, timeline.ramp)
        self._largest = amplitude
        self._next = -timeline.rest  # counted from the start of the ramp up
        self._stop: int | None = None

    @property
    def end(self) -> int:
        """The sample of the record from which the drive stays at neutral."""
        end = self.timeline.shaking
        if self._stop is not None:
            end = min(end, self._stop + (self.timeline.stop_ramp if self._stop > 0 else 0))
        return self.timeline.rest + end

    def take(self, samples: int) -> Volts:
        """The next samples."""
        index = np.arange(self._next, self._next + samples)
        self._next += samples
        volts = np.zeros(samples)
        moving = (index >= 0) & (index < self.end - self.timeline.rest)
        if moving.any():
            index, line = index[moving], self.timeline
            size = np.clip(self._amplitude.at(index), 0.0, self._largest)  # only rounding can pass these
            size *= smooth_step(index / line.ramp) * smooth_step((line.shaking - index) / line.ramp)
            if self._stop is not None:
                size *= 1 - smooth_step((index - self._stop) / line.stop_ramp)
            volts[moving] = size * self.waveform.at(index)
        return volts

    def change(self, amplitude: float | None, frequency_hz: float | None) -> DriveChange:
        """Glide to a new amplitude, frequency or both; the caller has checked them against the limits."""
        start, frequency = max(self._next, 0), np.nan
        if amplitude is not None:
            self._amplitude.move(start, amplitude)
            self._largest = max(self._largest, amplitude)
        if isinstance(self.waveform, Sine):
            if frequency_hz is not None:
                self.waveform.frequency.move(start, frequency_hz)
            frequency = self.waveform.frequency.target
        time_s = (self.timeline.rest + start) / self.timeline.rate_hz
        return DriveChange(time_s, self._amplitude.target, frequency)

    def ramp_down(self) -> None:
        """Fade to neutral from the next sample on, for good."""
        if self._stop is None:
            self._stop = self._next
