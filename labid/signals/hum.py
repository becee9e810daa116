"""Find mains hum in a record, and follow it, so that it can be taken as a part of each channel's offset."""

import math

import numpy as np

from labid.types import Array

_MAINS_HZ = (50.0, 60.0)
_HARMONICS = 7
_TOLERANCE = 0.006  # of the mains frequency
_LONGEST_S = 8.0  # the mains frequency wanders, so a longer stretch gains nothing
_ABOVE_NOISE = 40.0  # in power, over the median nearby
_ABOVE_MOTION = 10.0  # in power, over the highest peak nearby
_LARGEST_SHARE = 0.1  # of a moving channel's power; a stronger line is the drive
_BANDWIDTH_HZ = 0.6
_PADDING = 16


def find_hum(values: Array, rate_hz: float, at_rest: bool) -> tuple[float, ...]:
    """The frequencies at which hum shows in (samples, channels), after any aliasing, in Hz."""
    values = values[: round(_LONGEST_S * rate_hz)]
    values = values[:, np.isfinite(values).all(axis=0)]
    if len(values) < 64 or not values.shape[1]:
        return ()
    size, window = _PADDING * len(values), np.hanning(len(values))[:, None]
    if size > 2**17:
        size = max(2 * len(values), 2**17)
    power = np.abs(np.fft.rfft((values - values.mean(axis=0)) * window, size, axis=0)) ** 2
    frequencies, resolution = (
        np.arange(len(power), dtype=np.float64) * (rate_hz / size),
        rate_hz / len(values),
    )
    found: list[float] = []
    for mains in _MAINS_HZ:
        for harmonic in range(1, _HARMONICS + 1):
            line = harmonic * mains
            alias, reach = (
                abs((line + rate_hz / 2) % rate_hz - rate_hz / 2),
                _TOLERANCE * line + resolution / 4,
            )
            margin = max(3 * resolution, 1.5)
            usable = margin < alias < rate_hz / 2 - margin and (at_rest or line < rate_hz / 2)
            peak = _peak(power, frequencies, alias, reach, resolution, at_rest) if usable else None
            if peak is None and harmonic == 1:
                break
            if peak is not None and all(abs(peak - other) > margin for other in found):
                found.append(peak)
    return tuple(found)


def _peak(
    power: Array, frequencies: Array, line: float, reach: float, resolution: float, at_rest: bool
) -> float | None:
    """The frequency of a peak within `reach` of a line, if it stands out in any channel."""
    distance = np.abs(frequencies - line)
    near = np.flatnonzero(distance <= reach + frequencies[1])
    beyond = distance - reach - 2.5 * resolution
    beside = (beyond > 0) & (beyond < max(6.0, 15 * resolution))
    around = power[beside]
    if not len(around):
        return None
    sides = [each for each in np.split(around, [int(np.sum(frequencies[beside] < line))]) if len(each)]
    # On the flank of a low-pass filter, the higher side counts.
    floor = _ABOVE_NOISE * np.max([np.median(each, axis=0) for each in (around, *sides)], axis=0)
    heights = power[near].max(axis=0)
    if not at_rest:
        floor = np.maximum(floor, _ABOVE_MOTION * around.max(axis=0))
        if np.any(power[beyond <= 0].sum(axis=0) > _LARGEST_SHARE * power.sum(axis=0)):
            return None
    best = int((heights / np.maximum(floor, 1e-300)).argmax())
    top = near[power[near, best].argmax()]
    is_peak = power[top, best] >= power[top - 1 : top + 2, best].max()
    return float(frequencies[top]) if is_peak and heights[best] > floor[best] else None


def hum_bands(hum_hz: tuple[float, ...], rate_hz: float) -> list[tuple[float, float]]:
    """The bands, in cycles per sample, in which following the hum also takes some of the motion."""
    return [((line - 5 * _BANDWIDTH_HZ) / rate_hz, (line + 5 * _BANDWIDTH_HZ) / rate_hz) for line in hum_hz]


def without_hum(values: Array, hum_hz: tuple[float, ...], rate_hz: float) -> Array:
    """(samples, channels) less steady sines of these frequencies, fitted second by second."""
    if not hum_hz:
        return values
    parts = []
    for part in np.array_split(values, max(round(len(values) / rate_hz), 1)):
        angles = 2 * np.pi * np.outer(np.arange(len(part)), hum_hz) / rate_hz
        design = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(part))])
        parts.append(part - design[:, :-1] @ np.linalg.lstsq(design, np.nan_to_num(part))[0][:-1])
    return np.concatenate(parts)


class HumTracker:
    """Follows the size and phase of each line in each channel, the same however the samples are cut.

    It looks at second differences, which the slow motion of a structure hardly reaches, and smooths them by
    two poles, which keeps it off the harmonics of a nonlinear one.
    """

    def __init__(self, hum_hz: tuple[float, ...], rate_hz: float, channels: int) -> None:
        self._angles = 2 * np.pi * np.array(hum_hz) / rate_hz  # per sample
        self._lags = [max(math.floor(math.pi / 2 / angle), 1) for angle in self._angles]
        self._poles = np.poly([math.exp(-2 * math.pi * _BANDWIDTH_HZ / rate_hz)] * 2)
        self._earlier = np.full((2 * max(self._lags), channels), np.nan)
        self._sums = np.zeros((len(hum_hz), 2, 2, channels), dtype=complex)
        self._count = 0

    def follow(self, block: Array) -> Array:
        """The hum in the next (samples, channels)."""
        from scipy.signal import lfilter

        hum, joined = np.zeros(block.shape), np.concatenate([self._earlier, block])
        for line, (angle, lag) in enumerate(zip(self._angles, self._lags, strict=True) if len(block) else ()):
            present, last, before = (joined[len(self._earlier) - i * lag :][: len(block)] for i in range(3))
            difference = present - 2 * last + before
            turn = np.exp(1j * angle * (self._count + np.arange(len(block))))[:, None]
            parts = np.array([np.nan_to_num(difference) * turn.conj(), np.isfinite(difference)])
            (sums, weights), self._sums[line] = lfilter([1.0], self._poles, parts, 1, self._sums[line])
            # The first few periods cannot tell a sine from its mirror image, so they count for less.
            amplitudes = (
                sums
                / np.maximum(weights.real, (4 * np.pi / angle) ** 2)
                / (1 - np.exp(-1j * angle * lag)) ** 2
            )
            hum += 2 * (amplitudes * turn).real
        self._earlier, self._count = joined[len(block) :], self._count + len(block)
        return hum
