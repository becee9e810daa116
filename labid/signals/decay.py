"""Free decays: where one starts, and how a mode's frequency and damping change as it dies away."""

from dataclasses import dataclass

import numpy as np

from labid.signals.stretch import FEWEST_SAMPLES, onset, usable_stretch
from labid.types import Array

_MOST_BLOCKS = 400
_FEWEST_BLOCKS = 4
_MOST_POINTS = 40
_MOST_SAMPLES = 2**16
_FEWEST_POINTS = 3
_PARTS = 16  # of a record, each long enough to tell how much it moves
_CLEAR = 10.0  # amplitude over that of the noise
_LARGEST_SWELL = 0.25  # of the first amplitude
_PERIODS = 3.1  # of the beat with the nearest other peak, in a window that shuts that peak out


@dataclass(frozen=True, eq=False)
class DecayCurve:
    """One mode over a free decay. The curves are flat for a linear structure."""

    time: Array  # (points,) s
    amplitude: Array  # in the channel's unit
    frequencies_hz: Array  # undamped
    frequency_std_hz: Array  # from the channel's noise
    damping_ratios: Array
    damping_ratio_std: Array


def envelope(values: Array, block: int) -> Array:
    """(blocks, channels): the standard deviation in each whole block of samples; 0 where it is empty."""
    rows = [
        np.ma.masked_invalid(values[first : first + block]).std(axis=0).filled(0.0)
        for first in range(0, len(values) - block + 1, block)
    ]
    return np.reshape(rows, (-1, values.shape[1]))


def block_length(samples: int, rate_hz: float, lowest_hz: float) -> int:
    """Samples in a block of an envelope: enough to even out the cycles of the lowest mode."""
    return max(round(2 * rate_hz / lowest_hz), samples // _MOST_BLOCKS, 2)


def decay_start(levels: Array) -> int | None:
    """The block of an `envelope` from which the motion only dies away, after little or none before it."""
    if len(levels) < _FEWEST_BLOCKS or not levels.any():
        return None
    level = np.linalg.norm(levels / np.maximum(levels.max(axis=0), 1e-300), axis=1)
    peak = int(level.argmax())
    # Beats between modes can put the highest block a little after the start.
    start = int(np.argmax(level > 0.7 * level[peak]))
    after = level[peak:]
    lowest = np.minimum.accumulate(after)
    falls = np.all(after < 1.3 * lowest + 0.05 * level[peak]) and lowest[-1] < 0.7 * level[peak]
    sudden = np.sum(level[: max(start - 1, 0)] ** 2) < 0.1 * np.sum(after**2) and peak - start < 3
    return start if falls and sudden and len(after) >= _FEWEST_BLOCKS else None


def ring_down(values: Array, outputs: list[int], period: float) -> slice | None:
    """The longest run of samples from a step or a blow up to the next, in which these columns' motion falls.

    Unlike `decay_start` it needs only a few cycles, each of `period` samples, about any position of rest.
    """
    if (stretch := usable_stretch(values, outputs)) is None:
        return None
    samples, first, runs = len(stretch.values), onset(stretch.values) or 0, []
    width = max(round(period), samples // _PARTS, 2)
    sums, squares = (np.cumsum(np.pad(stretch.values**n, ((1, 0), (0, 0))), axis=0) for n in (1, 2))
    variance = (squares[width:] - squares[:-width]) / width - ((sums[width:] - sums[:-width]) / width) ** 2
    levels = np.sqrt(np.maximum(variance.sum(axis=1), 0.0))  # of the `width` samples from each one on
    if levels[first : first + 1].sum() < 0.4 * levels.max(initial=0.0):  # it builds up, as an earthquake does
        return None
    while len(level := levels[first:]):
        swells = level > 1.3 * np.minimum.accumulate(level) + 0.1 * level[0]
        calm = int(swells.argmax()) if swells.any() else len(level)
        # The next step shows only once it is well inside the window.
        length = calm + (width // 2 if swells.any() else width - 1)
        if length >= FEWEST_SAMPLES and level[:calm].min() < 0.5 * level[0]:
            runs.append(slice(stretch.first + first, stretch.first + first + length))
        first += calm + width
    return max(runs, key=lambda run: run.stop - run.start, default=None)


def free_share(values: Array, rate_hz: float, hertz: Array, damping: Array) -> float:
    """The share of the (samples, channels) motion that these modes explain by only dying away."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))[:_MOST_SAMPLES]
    moving = values[rows][:, np.ptp(values[rows], axis=0) > 0] if len(rows) else values[:0, :0]
    if not moving.size:
        return 0.0
    decays = np.exp(np.outer(rows / rate_hz, 2 * np.pi * hertz * (1j * np.sqrt(1 - damping**2) - damping)))
    regressors = np.column_stack([np.ones(len(rows)), decays.real, decays.imag])
    errors = moving - regressors @ np.linalg.lstsq(regressors, moving)[0]
    return float(1 - np.mean(errors.var(axis=0) / moving.var(axis=0)))


def decay_curve(
    samples: Array, rate_hz: float, start_s: float, hertz: float, damping: float, others_hz: Array
) -> DecayCurve | None:
    """Follow the mode near `hertz` through one channel's decay; None if too little of it can be seen.

    Windowed Fourier sums give its amplitude and phase at a row of times. Between two of them, the fall of
    the one is the damping, and the advance of the other the frequency. No window reaches past an end.
    """
    apart_hz = np.abs(others_hz - hertz).min(initial=hertz)
    length = round(_PERIODS * rate_hz / max(apart_hz, 0.02 * hertz))
    decay_rate = 2 * np.pi * hertz * max(damping, 1e-4)
    samples = samples[: length + int(8 * rate_hz / decay_rate)]
    known = np.isfinite(samples)
    room = len(samples) - length
    if room < length or known.mean() < 0.9:
        return None
    samples = np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])
    samples -= samples.mean()
    hop = max(length // 2, min(int(0.15 * rate_hz / decay_rate), room // 8), room // _MOST_POINTS)
    firsts = np.arange(0, room + 1, hop)
    window = np.kaiser(length, 9.0)
    window *= 2 / window.sum()
    turn = -2j * np.pi * hertz / rate_hz
    probe = window * np.exp(turn * np.arange(length))
    phasors = np.array([samples[first : first + length] @ probe for first in firsts]) * np.exp(turn * firsts)

    # Where the mode is strong its skirts hide the noise, so that is taken from the later half.
    late = samples[len(samples) // 2 :]
    taper = np.kaiser(len(late), 10.0)
    power = np.abs(np.fft.rfft(late * taper)) ** 2 / np.sum(taper**2)
    near = np.abs(np.fft.rfftfreq(len(late), 1 / rate_hz) - hertz) < max(hertz / 2, 20 * rate_hz / len(late))
    noise = np.sqrt(np.median(power[near]) / np.log(2) * np.sum(window**2))
    phasors = phasors[np.cumprod(np.abs(phasors) > _CLEAR * noise, dtype=bool)]
    # A mode that swells again beats with another, or is fed by one: from there on it is no decay.
    sizes = np.abs(phasors)
    swelling = sizes > np.minimum.accumulate(sizes) + 3 * noise
    if np.any(swelling & (sizes > _LARGEST_SWELL * sizes.max(initial=0.0))):
        return None
    phasors = phasors[np.cumprod(~swelling, dtype=bool)]
    if len(phasors) < _FEWEST_POINTS + 2:
        return None

    span_s = 2 * hop / rate_hz
    logs = np.log(np.abs(phasors)) + 1j * np.unwrap(np.angle(phasors))
    offsets = (logs[2:] - logs[:-2]) / span_s
    poles = offsets + 2j * np.pi * hertz
    std = noise / span_s * np.sqrt((np.abs(phasors[2:]) ** -2 + np.abs(phasors[:-2]) ** -2) / 2)
    middle = (np.arange(length) - (length - 1) / 2) / rate_hz
    gains = np.array([abs(np.exp(offset * middle) @ window) / 2 for offset in offsets])
    return DecayCurve(
        time=start_s + (firsts[1 : len(phasors) - 1] + (length - 1) / 2) / rate_hz,
        amplitude=np.abs(phasors[1:-1]) / gains,
        frequencies_hz=np.abs(poles) / (2 * np.pi),
        frequency_std_hz=std / (2 * np.pi),
        damping_ratios=-poles.real / np.abs(poles),
        damping_ratio_std=std / np.abs(poles),
    )
