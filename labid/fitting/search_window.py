"""Choose the part of a record that the search works on: short, but with all that tells minima apart."""

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.fitting.likelihood import is_spectral
from labid.model.system import System
from labid.types import Array

_FEWEST_SAMPLES, _MOST_SAMPLES, _PERIODS = 1500, 16_000, 12
_SPECTRAL_PERIODS = 4  # with every floor seen, each storey's own balance tells its numbers
_FAINT = 0.1  # of a mode's mean power


def has_unseen_floor(system: System) -> bool:
    """Whether a floor has no sensor. Only the higher modes then say which storey is the stiff one."""
    return bool(np.linalg.matrix_rank([each.row[: system.frame] for each in system.observed]) < system.frame)


def search_window(excerpt: Excerpt, lowest_hz: float, frequencies_hz: Array) -> Excerpt:
    """The periods with the most motion; or far more, if they lack one of the measured `frequencies_hz`.

    A sweep, for one, shakes each mode at another time.
    """
    periods = _SPECTRAL_PERIODS if is_spectral(excerpt) and not has_unseen_floor(excerpt.system) else _PERIODS
    samples = np.clip(periods * excerpt.record.rate_hz / max(lowest_hz, 1e-9), _FEWEST_SAMPLES, _MOST_SAMPLES)
    short = excerpt.liveliest(int(samples))[0]
    if not has_unseen_floor(excerpt.system):
        return short
    long = excerpt.liveliest(_MOST_SAMPLES)[0]
    within, overall = (_power_near(each, frequencies_hz, excerpt.statistics) for each in (short, long))
    return long if np.any(within < _FAINT * overall) else short


def _power_near(part: Excerpt, frequencies_hz: Array, statistics: tuple[Array, Array]) -> Array:
    """The mean square within 10 % of each frequency, summed over the standardised observed channels."""
    record, (mean, std) = part.record, statistics
    motion = np.nan_to_num((record.values - mean) / std.clip(min=1e-300))[:, part.observed_columns]
    taper = np.minimum(5 * np.hanning(record.samples), 1.0)  # mostly flat, as a sweep has modes at its ends
    power = (np.abs(np.fft.rfft(taper[:, None] * motion, axis=0) / record.samples) ** 2).sum(axis=1)
    hertz = np.fft.rfftfreq(record.samples, 1 / record.rate_hz)
    return (np.abs(hertz - frequencies_hz[:, None]) < 0.1 * frequencies_hz[:, None]) @ power
