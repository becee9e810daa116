"""Thinning for the screen that keeps every peak."""

import math

import numpy as np

from labid.types import Array

_OVERVIEW_BUCKETS = 50_000
_CHUNK_BUCKETS = 1000


def extremes(values: Array, bucket: int) -> Array:
    """The two extremes of each `bucket` rows, the lower first where they rise. No number gives NaN."""
    starts = np.arange(0, len(values), bucket)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    falls = values[starts] > values[np.minimum(starts + bucket, len(values)) - 1]
    pairs = np.stack([np.where(falls, high, low), np.where(falls, low, high)], axis=1)
    return pairs.reshape(-1, *values.shape[1:])


def thinned(time: Array, values: Array, buckets: int) -> tuple[Array, Array]:
    """At most two points for each of `buckets`, with the same outline as the whole."""
    if len(time) <= 2 * buckets:
        return time, values
    bucket = math.ceil(len(time) / buckets)
    return extremes(time, bucket), extremes(values, bucket)


class Envelope:
    """Evenly sampled channels of any length, ready to plot at any zoom in bounded memory."""

    def __init__(self, values: Array, rate_hz: float, start_s: float) -> None:
        self._values, self._rate_hz, self._start_s = values, rate_hz, start_s
        self._bucket = max(math.ceil(len(values) / _OVERVIEW_BUCKETS), 2)
        chunk = self._bucket * _CHUNK_BUCKETS
        parts = [extremes(values[at : at + chunk], self._bucket) for at in range(0, len(values), chunk)]
        self._overview = np.concatenate(parts) if parts else values

    def between(self, start_s: float, stop_s: float, buckets: int) -> tuple[Array, Array]:
        """Times (points,) and values (points, channels) that draw this span."""
        first = max(math.floor((start_s - self._start_s) * self._rate_hz), 0)
        last = max(math.ceil((stop_s - self._start_s) * self._rate_hz) + 1, first)
        if last - first > self._bucket * buckets:
            first -= first % self._bucket
            values = self._overview[2 * first // self._bucket : 2 * math.ceil(last / self._bucket)]
            step = self._bucket / 2
        else:
            values, step = self._values[first:last], 1
        time = self._start_s + (first + step * np.arange(len(values))) / self._rate_hz
        return thinned(time, values, buckets)
