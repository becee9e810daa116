"""Tell the peaks that are no modes: mains hum, steady tones, and the harmonics of a nonlinear structure."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from labid.signals.harmonics import Harmonic, harmonic_at
from labid.signals.peaks import Peak, Transform

_MAINS_HZ = (50.0, 60.0)
_PARENTS = 3  # the strongest modes, whose products are looked for
_LARGEST_PRODUCT = {2: 0.25, 3: 0.05}  # of its parents' strength; a second mode often lies at 3 f1
_LOCKED = 0.6  # coherence with the product
_LINEAR = 0.005  # of a peak's motion is left unexplained by the inputs
_PARTLY, _WHOLLY = 0.5, 0.95  # of a peak is explained by a harmonic
_STRONG = 0.1  # of the strongest peak: a harmonic seldom grows so large without a resonance
_SAME_SHAPE = 0.8  # MAC
_CLEAR_OF_DRIVE = 150.0  # evidence; noise on a sine's channel feigns a faint pole at its frequency


def without_tones(peaks: list[Peak]) -> tuple[list[Peak], list[Peak]]:
    """The peaks that are modes, and those of them that may yet be harmonics.

    A peak that only partly follows a harmonic may be a mode that the harmonic feeds. It stays if it is strong
    or rings, unless another mode has its shape.
    """
    left = [peak for peak in peaks if not (_is_steady(peak) or _is_hum(peak) or _is_drive(peak))]
    left = [peak for peak in left if _is_linear(peak) or not _follows_modes(peak, peaks)]
    harmonics = {
        peak: Harmonic() if _is_linear(peak) else harmonic_at(peak, _below(peak, peaks)) for peak in left
    }
    modes = [peak for peak in left if harmonics[peak].share < _PARTLY]
    doubtful: list[Peak] = []
    for peak, (share, rings) in sorted(harmonics.items(), key=lambda each: each[1].share):
        is_strong = peak.strength > _STRONG * max(each.strength for each in peaks)
        is_new = len(peak.shape) == 1 or all(
            abs(np.vdot(peak.shape, each.shape)) ** 2 < _SAME_SHAPE for each in modes + doubtful
        )
        if _PARTLY <= share < _WHOLLY and (is_strong or rings) and is_new:
            doubtful.append(peak)
    return [peak for peak in left if peak in modes + doubtful], doubtful


def _is_linear(peak: Peak) -> bool:
    return peak.from_noise < _LINEAR and abs(peak.from_inputs - 1) < 0.1


def _below(peak: Peak, peaks: list[Peak]) -> list[float]:
    """The frequencies, in lines, of the strong motions of which this peak might be a harmonic."""
    lower = sorted((each for each in peaks if each.hertz < peak.hertz / 1.5), key=lambda each: -each.strength)
    return [*_sines(peak.transform), *(each.pole.imag / peak.transform.spacing for each in lower[:_PARENTS])]


def _is_steady(peak: Peak) -> bool:
    """Nothing drives it, and yet it does not die away."""
    fall = -2 * np.pi * peak.pole.real / peak.transform.spacing  # of its logarithm, over the record
    lasting = fall < 0.03 or (fall < 1 and peak.damping < 3 * peak.stds[1])
    return lasting and peak.from_inputs + peak.from_noise < 0.1


def _is_hum(peak: Peak) -> bool:
    return peak.damping < max(0.002, 3 * peak.stds[1]) and any(
        abs(peak.hertz - mains * max(round(peak.hertz / mains), 1)) < 0.004 * peak.hertz
        for mains in _MAINS_HZ
    )


def _sines(transform: Transform) -> Iterator[float]:
    """The frequency, in lines, of each input that is a sine."""
    for power in np.abs(transform.inputs.T) ** 2:
        line = int(power.argmax())
        reach = 3 + line // 50
        near = np.arange(max(line - reach, 0), min(line + reach + 1, len(power)))
        if line >= 3 and power[near].sum() >= 0.6 * power.sum():
            yield near @ power[near] / power[near].sum()


def _is_drive(peak: Peak) -> bool:
    pole = peak.pole / peak.transform.spacing
    return peak.evidence < _CLEAR_OF_DRIVE and any(
        abs(pole.imag - line) <= 1.5 * max(-pole.real, 1.0) for line in _sines(peak.transform)
    )


def _follows_modes(peak: Peak, peaks: list[Peak]) -> bool:
    """It keeps step with a product of stronger modes."""
    for factors in products_at(peak, peaks):
        motions = [(_motion(parent, peak.transform), sign) for parent, sign in factors]
        if _locked(peak, np.prod([z if sign > 0 else z.conj() for z, sign in motions], axis=0)):
            return True
    return False


def products_at(peak: Peak, peaks: list[Peak]) -> Iterator[tuple[tuple[Peak, int], ...]]:
    """The sets of far stronger modes, each with a sign, whose frequencies add up to this peak's."""
    parents = sorted(peaks, key=lambda each: -each.strength)[:_PARENTS]
    # A mode that is linear and fully explained leaves no peak in the noise, and makes no harmonics.
    if parents[0].noise_root.real > 2 * parents[0].pole.real - peak.transform.spacing:
        return
    for factors in _products([parent for parent in parents if parent is not peak]):
        strengths = [parent.strength for parent, _ in factors]
        largest = min(0.3 * min(strengths), _LARGEST_PRODUCT[len(factors)] * max(strengths))
        miss = abs(peak.hertz - sum(sign * parent.hertz for parent, sign in factors))
        doubt = np.hypot(peak.stds[0], sum(parent.stds[0] for parent, _ in factors))
        if miss < 4 * doubt and peak.strength < largest:
            yield factors


def _products(parents: list[Peak]) -> Iterator[tuple[tuple[Peak, int], ...]]:
    signed = [(parent, sign) for parent in parents for sign in (1, -1)]
    for count in _LARGEST_PRODUCT:
        for factors in combinations_with_replacement(signed, count):
            if not any((parent, -sign) in factors for parent, sign in factors):
                yield factors


def _motion(peak: Peak, transform: Transform) -> np.ndarray:
    line = peak.pole.imag / transform.spacing
    return _analytic(transform.outputs @ peak.shape.conj(), line, 0.2 * line + 2)


def _analytic(lines: np.ndarray, centre: float, reach: float) -> np.ndarray:
    """The complex motion, over time, of the lines within reach of the centre."""
    return np.fft.ifft(np.where(np.abs(np.arange(len(lines)) - centre) <= reach, lines, 0.0))


def _locked(peak: Peak, product: np.ndarray) -> bool:
    pole = peak.pole / peak.transform.spacing
    near = np.abs(np.arange(len(product)) - pole.imag) <= max(-2 * pole.real, 2.5)
    own, other = peak.transform.outputs[near] @ peak.shape.conj(), np.fft.fft(product)[near]
    return bool(abs(np.vdot(own, other)) ** 2 > _LOCKED * np.vdot(own, own).real * np.vdot(other, other).real)
