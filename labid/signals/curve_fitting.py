"""The modes in curves against frequency, whatever their unit, their input and its delay.

Near a resonance a response is r / (s - pole) on a smooth background. Its squared magnitude is the real part
of such a term, so one fit serves curves with and without their phases.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, signal

from labid.types import Array

_LEAST_PROMINENCE_DB = 3.0
_NOISE_SPAN = 8.0  # standard deviations; noise spans 6.5 over a thousand lines
_WIDTHS, _FEWEST_LINES = 5.0, 8  # half-power half-widths, and lines, on either side of a peak
_MOST_POLES = 4  # in one fit
_DEGREE = 2  # of the background


class Resonance(NamedTuple):
    """One peak."""

    hertz: float
    hertz_std: float
    damping: float
    damping_std: float
    shape: np.ndarray  # (channels,) complex, or magnitudes
    prominence_db: float


def find_resonances(frequencies_hz: Array, curves: np.ndarray, most: int) -> list[Resonance]:
    """The `most` prominent ones of (channels, lines) complex responses or magnitudes, by rising frequency."""
    curves = curves / (np.abs(curves).max(initial=0.0) or 1.0)
    power = np.sum(np.abs(curves) ** 2, axis=0) + 1e-100
    if len(power) < 2 * _FEWEST_LINES:
        return []
    level = 10 * np.log10(power)
    # The median size of a second difference is 1.65 standard deviations of white noise.
    noise = np.pad(ndimage.median_filter(np.abs(np.diff(level, 2)), 31), 1, "edge") / 1.65
    level = np.maximum(level, ndimage.median_filter(level, 7))  # noise has deep dips, which are no valleys
    peaks, found = signal.find_peaks(level, prominence=np.maximum(_LEAST_PROMINENCE_DB, _NOISE_SPAN * noise))
    kept = np.sort(np.argsort(-found["prominences"])[:most])
    peaks, prominences = peaks[kept], found["prominences"][kept]
    spacing = np.gradient(frequencies_hz)[peaks]
    widths = np.maximum(signal.peak_widths(10 ** (level / 10), peaks)[0] / 2, 0.5) * spacing
    resonances = []
    for index, centre in enumerate(centres := frequencies_hz[peaks]):
        reach = max(_WIDTHS * widths[index], _FEWEST_LINES * spacing[index])
        lines, distances = np.abs(frequencies_hz - centre) <= reach, np.abs(centres - centre)
        near = [
            each for each in np.argsort(distances)[:_MOST_POLES] if distances[each] < reach + widths[each]
        ]
        if lines.sum() > 3 * len(near) + _DEGREE + 1:
            fitted = _fitted(frequencies_hz[lines], curves[:, lines], centres[near], widths[near])
            resonances.append(Resonance(*fitted, prominences[index]))
    return sorted(resonances, key=lambda each: each.hertz)


def _fitted(
    hertz: Array, curves: np.ndarray, centres: Array, widths: Array
) -> tuple[float, float, float, float, np.ndarray]:
    """The first of these poles, fitted beside the others. The residues follow from the poles linearly."""
    has_phase, count = np.iscomplexobj(curves), len(centres)
    # The noise of a squared magnitude grows with the magnitude.
    weights = np.ones(len(hertz)) if has_phase else 1 / (np.linalg.norm(curves, axis=0) + 1e-50)
    targets = (curves if has_phase else curves**2).T * weights[:, None]
    background = np.polynomial.legendre.legvander((hertz - hertz.mean()) / np.ptp(hertz), _DEGREE)

    def solved(moves: Array) -> tuple[Array, np.ndarray]:
        """For shifts of the poles in widths, and then the logarithms of their decay rates over those."""
        terms = widths / (
            1j * (hertz[:, None] - centres - widths * moves[:count]) + widths * np.exp(moves[count:])
        )
        basis = np.hstack([terms, background] if has_phase else [terms.real, terms.imag, background])
        sizes = np.linalg.lstsq(basis * weights[:, None], targets)[0]
        errors = ((basis * weights[:, None]) @ sizes - targets).ravel() / np.abs(targets).max()
        return np.append(errors.real, errors.imag) if has_phase else errors, sizes

    start = np.zeros(2 * count)
    error, targets = np.linalg.norm(solved(start)[0]), targets.conj()
    if error <= np.linalg.norm(solved(start)[0]):  # some programs count a lag as a positive phase
        targets = targets.conj()
    bounds = np.repeat([[-2.0, -6.0], [2.0, 2.0]], count, axis=1)
    fit = optimize.least_squares(lambda moves: solved(moves)[0], start, bounds=tuple(bounds), max_nfev=40)
    sizes = solved(fit.x)[1]
    variance = 2 * fit.cost / max(len(fit.fun) - sizes.size * (1 + has_phase) - 2 * count, 1)
    stds = np.sqrt(variance * np.linalg.inv(fit.jac.T @ fit.jac + 1e-12 * np.eye(2 * count)).diagonal())
    decay = widths[0] * np.exp(fit.x[count])
    natural = np.hypot(centres[0] + widths[0] * fit.x[0], decay)
    shape = sizes[0] if has_phase else np.sqrt(np.hypot(sizes[0], sizes[count]))
    return natural, widths[0] * stds[0], decay / natural, decay / natural * stds[count], shape
