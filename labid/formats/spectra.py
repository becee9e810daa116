"""Tell spectra and frequency responses from time histories, in every format."""

import re

import numpy as np

from labid.errors import SpectrumError
from labid.formats.contents import BLOCK, Column
from labid.formats.text.headings import fold, split_heading
from labid.types import Array
from labid.units import to_si

_FREQUENCY = re.compile(
    r"(.*\.)?(x[_ ]?)?(f{1,2}|fr[eé][qck][a-z]*\.?|omega|period|k?hz|hertz)"
    r"([_ ]?(axis|vec|vector|values?))?([_ /]+k?hz)?"
)
_SPECTRAL = re.compile(r"(?<![a-z])(fft|frf|spectr(um|a|al)|coherence|transfer[ _]function)(?![a-z])")
_SPECTRAL_UNIT = re.compile(r"^db|/.{0,6}hz")
_DENSITY = re.compile(r"(?<![a-z])[pc]sd(?![a-z])")  # or a position-sensitive detector
_FALL_DB = (3.0, 15.0)  # per doubling of the distance from a resonance: 6 in amplitude, 12 in power
_DOUBLINGS = 3


def refusal(label: object, sign: str, what: str = "a spectrum") -> SpectrumError:
    """The error for a file that holds `what`, as the `sign` shows."""
    return SpectrumError(
        f"{label} holds {what}, not a time history: {sign}. Export or fetch the signals against time; "
        "or, for modes or frequency responses in a CSV or universal file, use labid update"
    )


def is_frequency(label: str) -> bool:
    """Whether the name of an axis, or its unit, is that of a frequency."""
    return any(_FREQUENCY.fullmatch(fold(part)) for part in split_heading(label))


def is_spectral(column: Column) -> bool:
    """Whether a signal's name or unit is that of a spectrum."""
    name = fold(f"{column.name} {column.unit}")
    is_density = _DENSITY.search(name) and not to_si(column.unit)
    return bool(_SPECTRAL.search(name) or _SPECTRAL_UNIT.search(fold(column.unit)) or is_density)


def have_resonances(signals: list[Column]) -> bool:
    """Whether at least every other column peaks as a spectrum does; the rest may be phases."""
    curves = [signal.first_finite(BLOCK) for signal in signals[:16]]
    return 2 * sum(map(has_resonance, curves)) >= len(curves) > 0


def has_resonance(curve: Array) -> bool:
    """Whether a curve, in dB or not, falls away from its highest peak by a power of the distance.

    A resonance does, on both sides. A crest of a vibration is rounded, and is followed by another.
    """
    edge = len(curve) // 100 + 1  # integration and offsets make spectra soar towards 0 Hz
    if len(curve) < 64:
        return False
    with np.errstate(divide="ignore"):
        readings = (curve, np.zeros(len(curve))), (20 * np.log10(abs(curve) + 1e-300), np.sign(curve))
    for decibels, signs in readings:
        top = edge + int(decibels[edge:].argmax())
        width = 1
        while (reach := width << _DOUBLINGS + 1) <= min(top, len(curve) - 1 - top) + 1:
            near = 1 + top - reach, top + reach
            if np.sum(np.diff(signs[slice(*near)]) != 0) <= 2 and _has_skirts(decibels, top, width):
                return _is_slow(decibels)
            width += (width + 1) // 2
    return False


def _has_skirts(decibels: Array, top: int, width: int) -> bool:
    """Whether bands that lie twice as far from the `top` each time are lower by like steps."""
    bands = [np.arange(width << power, width << power + 1) for power in range(_DOUBLINGS + 1)]
    sides = np.array([[np.median(decibels[top + way * band]) for band in bands] for way in (-1, 1)])
    falls = -np.diff(sides.mean(axis=0))
    steady = _FALL_DB[0] < falls.min() and falls.max() < min(_FALL_DB[1], 1.7 * falls.min())
    return bool(steady and np.all(np.diff(sides) < 0) and decibels[top] - sides[:, 0].mean() < 2 * falls[0])


def _is_slow(decibels: Array) -> bool:
    """Whether most of a curve's spread lies between its stretches, where a vibration's lies within them."""
    stretches = decibels[: len(decibels) // 16 * 16].reshape(16, -1)
    return bool(np.var(np.median(stretches, axis=1)) > 0.3 * np.var(stretches))
