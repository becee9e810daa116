"""The drive on its way out of the card. A frame is one sample at the card's rate."""

import threading

import numpy as np

from daq.device import Volts
from daq.glide import smooth_step

OWN_FADE_S = 0.5  # when the program has stalled or gone, or the card has dropped samples


class Player:
    """Queues the drive and gives it out frame by frame. Once it fades, it never plays again."""

    def __init__(self, frame_rate_hz: float, factor: int) -> None:
        """`factor` frames make one sample of the drive."""
        self.ran_dry = False
        self._frame_rate_hz, self._factor = frame_rate_hz, factor
        self._queued, self._frame = np.zeros(0), 0  # the next frame, counted from the first sample queued
        self._level = 0.0  # of the last frame given out
        self._fade: Volts | None = None  # what is left of it
        self._lock = threading.RLock()

    @property
    def is_silent(self) -> bool:
        """Whether the fade is over."""
        return self._fade is not None and not len(self._fade)

    def queue(self, drive: Volts) -> None:
        """Add samples of the drive."""
        with self._lock:
            if self._fade is None:
                self._queued = np.concatenate([self._queued, drive])

    def fade(self, seconds: float = OWN_FADE_S) -> None:
        """Drop the queue, and move smoothly from the last frame to 0 V."""
        with self._lock:
            if self._fade is None:
                frames = round(seconds * self._frame_rate_hz) if self._level else 0
                self._fade = self._level * smooth_step(np.linspace(1, 0, frames))

    def take(self, frames: int) -> Volts:
        """The next frames. Straight lines join the samples, and so never overshoot a limit."""
        volts, played = np.zeros(frames), 0
        with self._lock:
            if self._fade is None:
                played = max(min(frames, (len(self._queued) - 1) * self._factor + 1 - self._frame), 0)
                if played:
                    places = (self._frame + np.arange(played)) / self._factor
                    volts[:played] = np.interp(places, np.arange(len(self._queued)), self._queued)
                    self._level = float(volts[played - 1])
                    done, self._frame = divmod(self._frame + played, self._factor)
                    self._queued = self._queued[done:]
                if played < frames:
                    self.ran_dry = True
                    self.fade()
            if self._fade is not None:
                fading, self._fade = self._fade[: frames - played], self._fade[frames - played :]
                volts[played : played + len(fading)] = fading
        return volts
