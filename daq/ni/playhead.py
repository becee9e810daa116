"""How far an output has played, from a count that comes late, in bursts, or not at all."""

import math
from collections import deque

_OBSERVATIONS = 25  # few enough for two crystals not to drift a sample apart
_LONGEST_BURST_S = 0.1  # a count that lags the clock by more has stopped


class Playhead:
    """The samples that an output has generated.

    Times are those of `time.perf_counter`. On Windows, `time.monotonic` may tick only every 15.6 ms, in which
    a drive moves far.
    """

    def __init__(self, rate_hz: float) -> None:
        self.count = 0  # the highest that the device has told
        self._rate_hz = rate_hz
        self._starts: deque[float] = deque(maxlen=_OBSERVATIONS)  # when each count implies that it began
        self._is_stalled = False

    def observe(self, count: int, written: int, now: float) -> bool:
        """Take in a count; False if it cannot be true, as the driver's 2**64 - 1 for "unknown" cannot."""
        if not self.count <= count <= written:
            return False
        if count > self.count:
            self._starts.append(now - count / self._rate_hz)
        self.count = count
        self._is_stalled = self._by_clock(now) - count > _LONGEST_BURST_S * self._rate_hz
        return True

    def estimate(self, now: float) -> int:
        """The count at this time, if the output has gone on as when it was last observed."""
        return self.count if self._is_stalled else self._by_clock(now)

    def _by_clock(self, now: float) -> int:
        # A count is late and never early, so the earliest start that any implies is the best.
        elapsed_s = now - min(self._starts, default=now)
        return max(math.floor(elapsed_s * self._rate_hz + 0.5), self.count)
