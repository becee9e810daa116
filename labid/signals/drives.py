"""What kind of drive a record had, and how alike two records' drives are."""

import numpy as np

from labid.types import Array

_BANDS = 4
_BY_CHANCE = 13.3  # the 99 % point of chi-squared with as many degrees of freedom
_LONGEST = 200_000  # samples


def _power(signals: Array) -> Array:
    """(lines, ...) above 0 Hz, with the variance as its sum, of (samples, ..., channels); NaN is missing."""
    centred = np.nan_to_num(signals - np.nanmean(signals, axis=0))
    return 2 * (np.abs(np.fft.rfft(centred, axis=0)[1:] / len(signals)) ** 2).sum(axis=-1)


def is_sweep(inputs: Array) -> bool:
    """Whether two lively quarters of (samples, inputs) share few frequencies.

    The amplitude spectra of two stretches of one random signal have a cosine of π/4; a sweep's, under half.
    """
    count = len(inputs) // 4
    quarters = inputs[: 4 * count].reshape(4, count, inputs.shape[1]).swapaxes(0, 1)
    power = _power(np.nan_to_num(quarters))
    energy = power.sum(axis=0)
    shapes = np.sqrt(power / energy.clip(min=1e-300))[:, energy > 1e-2 * energy.max()]
    return bool((shapes.T @ shapes).min(initial=1.0) < np.pi / 8)


def likeness(first: Array, first_hz: float, second: Array, second_hz: float) -> float:
    """From 1 for (samples, channels) whose power differs only by chance, to 0 for a factor of about four.

    It is 1 - d²/2, where d² is the mean square log ratio of the power in four bands, less what chance gives.
    """
    spectra = []
    for signals, rate_hz in ((first[:_LONGEST], first_hz), (second[:_LONGEST], second_hz)):
        power = _power(signals)
        spectra.append((np.arange(1, len(power) + 1) * rate_hz / len(signals), power.clip(min=1e-300)))
    hertz, power = spectra[0]
    edges = hertz[np.searchsorted(power.cumsum(), np.arange(1, _BANDS) / _BANDS * power.sum())]
    sums, squares = (
        np.array([np.bincount(np.searchsorted(edges, f, "right"), p**order, _BANDS) for f, p in spectra])
        for order in (1, 2)
    )
    filled = sums.all(axis=0)
    sums, squares = sums[:, filled], squares[:, filled]
    chance = (squares / 2 / sums**2).sum(axis=0)  # the log ratio's variance, as each line is exponential
    distance = np.mean(np.log(sums[0] / sums[1]) ** 2 - _BY_CHANCE / _BANDS * np.median(chance))
    return float(np.clip(1 - distance / 2, 0.0, 1.0))
