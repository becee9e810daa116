"""The likelihood of a linear system in the frequency domain, which costs a tall frame far less.

At each line of a block's spectrum, the outputs less the response to the inputs are normal, with a covariance
from the noise of the sensors, of the inputs and of the process (Whittle 1953). A block neither starts nor
ends at rest, so a transient is fitted too (Pintelon and Schoukens 2012, chapter 6).
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from labid.filters.machinery.setup import Setup
from labid.fitting.excerpt import Excerpt
from labid.fitting.lines import Lines, Sources
from labid.fitting.residuals import Residuals
from labid.model.linear import frame_matrices
from labid.model.system import System
from labid.types import Array

_MOST_IN_TIME = 6  # degrees of freedom; a Kalman filter costs their cube, but also knows the start from rest
_MOST_READINGS = 32_768  # lines times outputs, in one block
_GROUP = 32  # lines
_AT_ONCE = 32  # trials


def is_tall(system: System) -> bool:
    """Whether banks of Kalman filters would be slow."""
    return len(system.dofs) > _MOST_IN_TIME


def suits_spectra(excerpt: Excerpt) -> bool:
    """Whether its linear part needs spectra, and can be fitted by them: they hold no gaps or offsets."""
    system, record = excerpt.system, excerpt.record
    offsets = any(each.drift or each.offset in system.unknowns for each in system.sensors)
    enough = record.samples >= 16 * _GROUP
    needed = is_tall(system) or system.excitation is not None
    return needed and enough and not (offsets or np.isnan(record.values[:, excerpt.used_columns]).any())


def _band(samples: Array, noise: Array) -> float:
    """The frequency, in cycles per sample, above which (samples, sensors) hold only noise."""
    taper = np.minimum(5 * np.hanning(len(samples)), 1.0)[:, None]
    power = np.abs(np.fft.rfft(taper * (samples - samples.mean(axis=0)), axis=0, norm="ortho")) ** 2
    groups = power[: len(power) // _GROUP * _GROUP].reshape(-1, _GROUP, len(noise)).mean(axis=1)
    # A group of white noise has twice its mean power once in a million times.
    loud = np.flatnonzero(np.any(groups > 2 * np.maximum(noise**2, 1.5 * groups.min(axis=0)), axis=1))
    return (loud.max(initial=1) + 2) * _GROUP / len(samples)


def _smooth_length(most: float) -> int:
    """A length that is quick to transform, and a little less than this."""
    unit = 2 ** (int(np.log2(most)) - 3)
    return unit * max(each for each in (8, 9, 10, 12, 14, 15) if unit * each <= most)


class FrequencyPasses:
    """As `Passes`, for the lines that hold more than noise. A nonlinear link counts only as a small step from
    none, and without its z.
    """

    def __init__(self, setup: Setup, excerpt: Excerpt) -> None:
        self._system, self._rate_hz, system = setup.system, excerpt.record.rate_hz, setup.system
        samples, used = np.nan_to_num(excerpt.without_hum), excerpt.used_columns
        if system.excitation:  # the inputs are still, and their readings mere noise
            samples[:, system.columns(system.inputs)] = 0.0
        band = _band(samples[:200_000, used], excerpt.start.noise[used])
        blocks = np.array_split(samples, np.ceil(len(samples) * band * len(system.observed) / _MOST_READINGS))
        self._blocks = []
        for block in blocks:
            lines = _smooth_length(min(1.2 * band, 0.499) * len(block))
            s = 2j * np.pi * np.arange(1, 1 + lines) * self._rate_hz / len(block)
            self._blocks.append((np.fft.rfft(block.T, norm="ortho")[:, 1 : 1 + lines], s))
        self._sources = partial(
            Sources, system, frame_matrices(system, setup.model.typical)[2], self._rate_hz
        )

    def innovations(self, trials: Array) -> Iterator[Residuals]:
        """The whitened errors, turned back into time, at the rate that their band needs."""
        (_, starts, width), m = trials.shape, len(self._system.observed)
        for number, (spectrum, s) in enumerate(self._blocks):
            scores, logs = np.zeros((starts, width, len(s), 2, m)), np.full((1, starts, width), np.nan)
            for start in range(starts):
                with suppress(np.linalg.LinAlgError):
                    lines = Lines(self._sources(s, trials[:, start, 0]), spectrum)
                    logs[0, start] = 2 * lines.log_determinant
                    scores[start, 0], changes = _in_time(lines.scores), lines.changes(trials[:, start, 1:])
                    for first in range(1, width, _AT_ONCE):
                        columns, log = map(np.array, zip(*islice(changes, _AT_ONCE), strict=True))
                        lines.without_transient(columns)
                        np.add(
                            scores[start, 0], _in_time(columns), out=scores[start, first : first + _AT_ONCE]
                        )
                        logs[0, start, first : first + _AT_ONCE] += 2 * log
            share, flat = 1 / len(self._blocks), scores.reshape(starts, width, -1).transpose(2, 0, 1)
            yield Residuals(flat, logs, number * share, share, spectral=True)

    def disturbances(self, trial: Array) -> Array:
        """(3, lines) the frequency, and `Lines.disturbance`, for all blocks."""
        return np.hstack(
            [
                [s.imag / (2 * np.pi), *Lines(self._sources(s, trial), spectrum).disturbance()]
                for spectrum, s in self._blocks
            ]
        )

    def expected_errors(self, trials: Array) -> Array:
        """The (observed, trials) RMS error that noise alone would give a replay, for columns of trials."""
        (_, s), first = self._blocks[0], len(self._system.unknowns) + 1
        powers = [np.sum(np.abs(self._sources(s, each).readings) ** 2, axis=(0, 2)) for each in trials.T]
        own = np.exp(trials[first : first + len(powers[0])])
        return np.sqrt(own + np.transpose(powers) * s[0].imag / (np.pi * self._rate_hz))


def _in_time(columns: np.ndarray) -> Array:
    """(columns, outputs, lines) as real (columns, lines, 2, outputs), with the same sums of products."""
    series = np.fft.ifft(columns * np.sqrt(2), norm="ortho")
    return series.view(float).reshape(*series.shape, 2).transpose(0, 2, 3, 1)
