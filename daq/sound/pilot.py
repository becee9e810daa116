"""Noise that goes out and comes back by a cable. It times the card, and shows losses that a driver hides."""

import numpy as np

from daq.device import Volts

_PERIOD = 2**17  # frames, and so the longest latency: 0.68 s at 192 kHz
_SIZE = 0.05  # of full scale
_HEARD = 1024  # frames on which a search rests; chance then correlates by 1/32
_FOUND = 0.3  # a correlation that is ten times that
_CHECKED = 256  # frames at a time


class Pilot:
    """All frames are counted from the start of the stream."""

    def __init__(self) -> None:
        self.latency: int | None = None  # frames from output to input
        self._noise = np.random.default_rng(0).choice([-1.0, 1.0], _PERIOD)
        self._spectrum = np.fft.rfft(self._noise)
        self._heard, self._end = np.zeros(0), 0
        self._correlation = 0.0  # when the latency was found; negative if the card inverts

    def sent(self, first: int, frames: int) -> Volts:
        """What to play, as a share of full scale."""
        return _SIZE * self._noise[np.arange(first, first + frames) % _PERIOD]

    def hear(self, frames: Volts) -> None:
        """Take in what came back next."""
        self._heard = np.concatenate([self._heard[-_HEARD:], frames])
        self._end += len(frames)

    def search(self) -> None:
        """Set `latency` from the latest frames, if the noise is in them."""
        heard = self._heard[-_HEARD:]
        if len(heard) < _HEARD or not heard.std():
            return
        heard = (heard - heard.mean()) / (heard.std() * _HEARD)
        correlations = np.fft.irfft(self._spectrum * np.conj(np.fft.rfft(heard, _PERIOD)))
        best = int(np.abs(correlations).argmax())
        if abs(correlations[best]) > _FOUND:
            self.latency, self._correlation = (self._end - _HEARD - best) % _PERIOD, float(correlations[best])

    def frames_in_step(self, frames: int) -> int:
        """How many of the latest `frames` came back on time, before any stretch that did not."""
        assert self.latency is not None
        for done in range(0, frames, _CHECKED):
            back = max(frames - done - _CHECKED, 0)  # a last, short stretch reaches into the one before
            heard = self._heard[len(self._heard) - back - _CHECKED : len(self._heard) - back]
            sent = self.sent(self._end - back - _CHECKED - self.latency, _CHECKED) / _SIZE
            correlation = (heard - heard.mean()) @ sent / (_CHECKED * heard.std()) if heard.std() else 0.0
            if correlation / self._correlation < 0.5:
                return max(done - _CHECKED, 0)  # the loss may have begun late in the stretch before
        return frames
