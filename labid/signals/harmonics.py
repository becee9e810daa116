"""How much of a peak is a harmonic of a slower motion.

A nonlinear element turns a motion a cos(phase) into forces f(a) cos(n phase). These follow the motion however
its frequency moves with its amplitude. So they are held against the peak line by line, and not by frequency.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labid.signals.peaks import Peak, Transform
from labid.types import Array

_POWERS = np.array([[0.3], [1.0], [2.0], [3.0], [5.0]])  # of a in f(a): from friction's to a stop's
_FEWEST_LINES = 12  # on either side of the peak
_CLEARLY = 2.0  # times less is left unexplained by the better of two explanations
_EXACT = 1e-3  # of the peak is left unexplained
_MATERIAL = 0.1  # of the peak
_AT_MULTIPLE = 0.01  # of the frequency
_FARTHEST = 0.17  # of the peak's frequency from a multiple, as far as a fundamental may move


class Harmonic(NamedTuple):
    """What a harmonic has to do with a peak."""

    share: float = 0.0  # of the peak that it explains; 0 if a resonance alone does better
    rings: bool = False  # whether it explains clearly more if it passes through a resonance there


def harmonic_at(peak: Peak, fundamentals: list[float]) -> Harmonic:
    """The harmonic that best explains the peak.

    `fundamentals` are frequencies, in lines, at which the structure moves. The strongest line is tried too.
    """
    transform = peak.transform
    pole = peak.pole / transform.spacing
    reach = max(min(-4 * pole.real, 0.2 * pole.imag), _FEWEST_LINES)
    last = min(round(pole.imag + reach), len(transform.outputs) - 1)
    lines = np.arange(max(round(pole.imag - reach), 1), last + 1)
    own, offsets = transform.outputs[lines] @ peak.shape.conj(), (lines - pole.imag)[:, None]
    sources = np.column_stack([transform.inputs[lines], np.ones(len(lines))])
    background = np.hstack([sources, sources * offsets])
    resonance = 1 / (1j * offsets + max(-pole.real, 0.01))
    core = 1 / (offsets[:, 0] ** 2 + max(-pole.real, 1.0) ** 2)

    def unexplained(*regressors: np.ndarray) -> float:
        """Power in the peak's core, allowing for what the fit takes up by chance."""
        basis = np.linalg.qr(np.hstack([background, *regressors]))[0]
        errors = own - basis @ (basis.conj().T @ own)
        return core @ np.abs(errors) ** 2 / (core @ (1 - np.sum(np.abs(basis) ** 2, axis=1)))

    def best_of(forces: np.ndarray) -> np.ndarray:
        """(lines, 2): the one of these histories that explains most, and room for its gain to slope."""
        each = np.fft.fft(forces.reshape(-1, forces.shape[-1]))[:, lines, None] * offsets ** [0, 1]
        return min(each, key=unexplained)

    whole, as_mode, found = unexplained(), unexplained(sources * resonance), Harmonic()
    for centre, sizes, phase in _motions(transform, fundamentals, lines):
        ratio = pole.imag / centre
        reach = min(_FARTHEST * ratio, 3)
        multiples = np.arange(max(round(ratio - reach), 2), max(round(ratio + reach), 2) + 1)
        force = best_of(sizes[:, None] * np.exp(1j * np.outer(multiples, phase)))
        as_harmonic = unexplained(force)
        if any(
            abs(max(round(pole.imag / each), 2) * each / pole.imag - 1) < _AT_MULTIPLE
            for each in fundamentals
        ):
            # A harmonic of steady frequency fits a pole just as well.
            limit = max(_CLEARLY * as_mode, _EXACT * whole)
        elif transform.inputs.size:
            limit = as_mode / _CLEARLY
        else:
            # In a burst of unmeasured forces all modes swell together, so the amplitude alone proves nothing.
            steady = np.exp(2j * np.pi * pole.imag * np.arange(len(phase)) / len(phase))
            limit = min(as_mode, unexplained(best_of(sizes * steady))) / _CLEARLY
        if as_harmonic < min(limit, (1 - found.share) * whole):
            as_both = unexplained(force, force[:, :1] * resonance, sources * resonance)
            rings = as_harmonic > max(_CLEARLY * as_both, as_both + _MATERIAL * whole)
            found = Harmonic(float(1 - as_harmonic / whole), bool(rings))
    return found


def _motions(
    transform: Transform, fundamentals: list[float], lines: np.ndarray
) -> Iterator[tuple[float, Array, Array]]:
    """Each distinct motion well below these lines: its line, and its amplitude's powers and phase."""
    length = 2 ** int(np.log2(3 * lines[-1]))
    tried: list[float] = []
    power = np.sum(np.abs(transform.outputs[: lines[-1]]) ** 2, axis=1)
    for centre in (float(power.argmax()), *fundamentals):
        if not 3 <= centre < lines.mean() / 1.5 or any(abs(centre / other - 1) < 0.1 for other in tried):
            continue
        tried.append(centre)
        band = slice(round(0.5 * centre), min(round(1.55 * centre), len(power)))
        shape = transform.outputs[band][power[band].argmax()]
        motion = np.fft.ifft(np.pad(transform.outputs[band] @ shape.conj(), (band.start, 0)), length)
        yield centre, (np.abs(motion) / np.abs(motion).max()) ** _POWERS, np.angle(motion)
