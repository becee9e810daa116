"""The spectrum of a sensor's noise, which may be any that does not rise with frequency.

That holds white noise, low-passed noise and 1/f noise, with nothing to declare. A wrong model's residuals
rise to peaks at the modes instead, or swell and fade with the motion.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from labid.signals.whiteness import Bands, autocorrelation
from labid.types import Array

FALSE_ALARM = 1e-3  # the chance that one of the tests here misjudges a channel's noise

_CRITICAL = NormalDist().inv_cdf(1 - FALSE_ALARM)
_GROUP, _MOST_GROUPS = 8, 400  # lines
_FEWEST_LINES = 16  # that show a pass band to be flat
_PASSED = 0.1  # of the density where the signal is; the stop band, below that, says nothing of the model


def _periodogram(samples: Array, taper: float) -> Array:
    """(lines, channels) from the first above 0 Hz, with the variance as its mean; NaN is missing."""
    weights = np.minimum(np.hanning(len(samples) + 2)[1:-1] / taper, 1.0)[:, None] * np.isfinite(samples)
    total = np.maximum((weights**2).sum(axis=0), 1e-300)
    centred = np.nan_to_num(samples) - (weights**2 * np.nan_to_num(samples)).sum(axis=0) / total
    return np.abs(np.fft.rfft(weights * centred, axis=0)[1:]) ** 2 / total


def passband_ratios(rest: Array) -> Array:
    """For each column at rest, its noise's density in a flat pass band over its variance; or 1.

    That is also 1 over the share of the spectrum that the noise fills.
    """
    memories = _neighbours(rest)
    ratios, correlated = np.ones(rest.shape[1]), memories > 1.5 * _CRITICAL / math.sqrt(len(rest))
    if not correlated.all():  # a frame may sway beside a still table, so only the residuals can tell
        return ratios
    # A short rest shows no pass band, but channels of one memory share a filter: a frame sways less alike.
    shares = np.sqrt(6 * (1 - memories.clip(max=1))) / math.pi  # an ideal filter's memory is sinc(share)
    alike = len(shares) > 1 and shares.max() < 2 * shares.min()
    if alike and shares.min() * len(rest) > _FEWEST_LINES / 2:
        ratios /= shares.mean()
    for column in range(len(ratios)):
        power = _periodogram(rest[:, [column]], 0.1)[:, 0]
        passed = power[: np.searchsorted(power.cumsum(), 0.75 * power.sum()) + 1]
        # A frame that sways has peaks, which lift the mean far above an exponential's 1.44 medians.
        flat = passed.mean() * math.log(2) < np.median(passed) * (
            1 + 1.5 * _CRITICAL / math.sqrt(len(passed))
        )
        if flat and len(passed) >= _FEWEST_LINES:
            ratios[column] = max(passed.mean() / power.mean(), 1.0)
    return ratios


def _neighbours(samples: Array) -> Array:
    """The correlation of each column's successive samples."""
    return autocorrelation(
        samples - np.nan_to_num(samples).sum(axis=0) / np.isfinite(samples).sum(axis=0).clip(min=1), 1
    )[0]


def is_whiter(rest: Array, residuals: Array) -> bool:
    """Whether a column at rest is plainly whiter than stretches of its residuals, which are then no noise."""
    count = len(residuals) // len(rest)
    stretches = residuals[: count * len(rest)].reshape(count, len(rest), -1)
    own = np.array(
        [_neighbours(each) for each in stretches if np.isfinite(each).mean() > 0.5]
        or [_neighbours(residuals)]
    )
    typical = np.median(own, axis=0)
    spread = np.sqrt((1 - typical**2) / len(rest) * (1 + 1 / len(own)))
    return bool(np.any(typical - _neighbours(rest) > 1.5 * _CRITICAL * spread))


def _falling(power: Array) -> Array:
    """The likeliest spectrum that never rises, by pooling adjacent violators."""
    means, counts = list[float](), list[int]()
    for value in power.tolist():
        count = 1
        while means and means[-1] < value:
            value = (value * count + means.pop() * counts[-1]) / (count + counts[-1])
            count += counts.pop()
        means.append(value)
        counts.append(count)
    return np.repeat(means, counts)


def significant_gain(deviance: float, freedom: int) -> float:
    """In log likelihood, if significant. The cube root of chi-squared is normal (Wilson and Hilferty)."""
    spread = math.sqrt(2 / (9 * freedom))
    return (deviance - freedom) / 2 * (deviance > freedom * (1 - spread**2 + _CRITICAL * spread) ** 3)


def _unsteadiness(residuals: Array, independent: float) -> float:
    """The gain if each quarter had a variance of its own (Bartlett), in so many independent samples."""
    kept = residuals[np.isfinite(residuals)]
    variances = (
        np.array([each.var() for each in np.array_split(kept, 4)]) + 1e-300 if len(kept) > 8 else np.ones(4)
    )
    return significant_gain(independent * np.mean(np.log(variances.mean() / variances)), 3)


@dataclass(frozen=True, eq=False)
class NoiseSpectra:
    """What (channels,) residuals say of their noise."""

    densities: Array  # where the signal is, as the variance of white noise
    peaks: Array  # the log likelihood that peaks or bursts would gain, beyond chance; 0 if not significant

    @classmethod
    def of(cls, residuals: Array, signal: Array, ignored: Bands = ()) -> "NoiseSpectra":
        """From (samples, channels) residuals, and the readings that they belong to, at the same rate."""
        size = max(_GROUP, len(residuals) // 2 // _MOST_GROUPS)
        power, weights = (_periodogram(each, 0.1) for each in (residuals, signal[: len(residuals)]))
        groups = np.arange(len(power) // size * size).reshape(-1, size)
        for low, high in ignored:
            groups = groups[(groups[:, -1] < low * len(residuals)) | (groups[:, 0] > high * len(residuals))]
        densities, peaks = np.ones(power.shape[1]), np.zeros(power.shape[1])
        for column, present in enumerate(np.isfinite(residuals).mean(axis=0) if len(groups) else ()):
            own = power[groups, column].mean(axis=1) + 1e-300
            fitted = _falling(own)
            densities[column] = np.exp(
                np.average(np.log(fitted), weights=weights[groups, column].sum(axis=1) + 1e-300)
            )
            ratios = (own / fitted)[fitted > _PASSED * densities[column]]
            deviance = 2 * size * present * np.sum(ratios - 1 - np.log(ratios))
            independent = len(residuals) * present * fitted.mean() ** 2 / np.mean(fitted**2)
            peaks[column] = significant_gain(deviance, len(ratios)) or _unsteadiness(
                residuals[:, column], independent
            )
            if independent < 4 * _FEWEST_LINES:  # too slow to be told from a smooth error of the model
                peaks[column] = len(residuals) / 2 * np.mean(np.log(fitted.mean() / fitted))
        return cls(densities, peaks)
