"""Frequencies, damping ratios and shapes from samples alone, with no model and no poles picked by hand.

Subspace models of growing order propose poles, at several rates. Each is then fitted by maximum likelihood in
a band around it, which tests it and gives its standard deviations. docs/modes.md has the method and limits.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labid.signals.peaks import Peak, Transform, measure_peak
from labid.signals.stretch import PASSBAND, STEP, Stretch, liveliest, lowered_rates, usable_stretch
from labid.signals.subspace import Poles, find_columns, find_poles
from labid.signals.tones import products_at, without_tones
from labid.types import Array

_FAINT, _NEGLIGIBLE = 0.005, 5e-5  # strengths
_PROPOSING = 2**14  # samples at each rate
_MEASURING = 2**17
_MOST_PROPOSALS = 40
_FEWEST_CYCLES = 3.0
_ROUNDS = 3
_LINES = (120, 400, 4000)  # in the fit of a short column, a tall one, and a peak that has proved itself
_TALL = 0.5  # of the tallest column


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Stabilisation:
    """The poles of models of growing order. A mode is a column of stable ones."""

    frequencies_hz: Array = field(default_factory=_nothing)  # (poles,)
    orders: Array = field(default_factory=_nothing)
    stable: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=bool))


@dataclass(frozen=True, eq=False)
class MeasuredModes:
    """The modes that a record shows, by rising frequency, and after them the faint ones."""

    frequencies_hz: Array  # (modes,) undamped
    frequency_std_hz: Array
    damping_ratios: Array
    damping_ratio_std: Array
    shapes: Array  # (outputs, modes) real, the largest entry 1; NaN for a channel that does not tell
    strength: Array  # (modes,) share of an output's variance, 0 to 1, averaged over the outputs
    driven: np.ndarray  # (modes,) whether the measured inputs explain most of its motion
    faint: np.ndarray  # (modes,) whether it is weak and unexplained, so perhaps no mode of the structure
    stabilisation: Stabilisation = field(default_factory=Stabilisation)
    tones_hz: Array = field(default_factory=_nothing)  # peaks that are no modes: hum, and harmonics
    samples: tuple[int, int] = (0, 0)  # the first that was used, and the one after the last
    readings: np.ndarray = field(default_factory=_nothing)  # the shapes as the sensors read them, complex
    doubtful_hz: Array = field(default_factory=_nothing)  # modes that partly follow a harmonic of a lower one

    def __len__(self) -> int:
        return len(self.frequencies_hz)

    @property
    def clear_hz(self) -> Array:
        """The frequencies of those that are not faint."""
        return self.frequencies_hz[~self.faint]

    def only(self, kept: np.ndarray) -> "MeasuredModes":
        """With the modes that this (modes,) mask marks."""
        names = ["frequencies_hz", "frequency_std_hz", "damping_ratios", "damping_ratio_std", "shapes"]
        names += ["strength", "driven", "faint", "readings"]
        return replace(self, **{name: getattr(self, name)[..., kept] for name in names})

    def seen_through(self, responses: np.ndarray) -> "MeasuredModes":
        """With the shapes cleared of the sensors' (outputs, modes) responses: reading over actual value."""
        return replace(self, shapes=real_shapes(self.readings / responses)) if self else self

    def to_json(self) -> list[dict[str, Any]]:
        """An entry for each mode."""
        return [
            {
                "frequency_hz": float(self.frequencies_hz[index]),
                "frequency_std_hz": float(self.frequency_std_hz[index]),
                "damping_ratio": float(self.damping_ratios[index]),
                "damping_ratio_std": float(self.damping_ratio_std[index]),
                "shape": [float(entry) if np.isfinite(entry) else None for entry in self.shapes[:, index]],
                "strength": float(self.strength[index]),
                "faint": bool(self.faint[index]),
                "driven": bool(self.driven[index]),
            }
            for index in range(len(self))
        ]


def measure_modes(
    values: Array,
    rate_hz: float,
    inputs: Sequence[int],
    outputs: Sequence[int],
    derivatives: Sequence[int | None] | None = None,
) -> MeasuredModes:
    """The modes in the columns `outputs` of `values`, (samples, channels), in which NaN is a missing sample.

    Without `inputs` the motion is ambient or a free decay. `derivatives` says of each output whether it is a
    displacement (0), a velocity (1) or an acceleration (2), so that the shapes of mixed sensors are those of
    displacement; beside these, one that is none of them (None) has no entry. A poor record gives no modes,
    and never an error.
    """
    stretch = usable_stretch(values, [*inputs, *outputs])
    places = [place for place, column in enumerate(outputs) if stretch and column in stretch.columns]
    if stretch is None or not places:
        none, no = _nothing(), np.empty(0, dtype=bool)
        return MeasuredModes(none, none, none, none, np.empty((len(outputs), 0)), none, no, no)
    driving = len(stretch.columns) - len(places)
    with np.errstate(all="ignore"):
        proposals, diagram = _propose(stretch, rate_hz, driving)
        peaks = sorted(filter(_stands_out, _confirm(proposals)), key=lambda peak: peak.hertz)
        modes, doubtful = without_tones(peaks)

    orders = np.array(
        [derivatives[place] if derivatives is not None else None for place in places], dtype=float
    )
    if np.isnan(orders).all():
        orders[:], derivatives = 0, None
    faint = _faint(modes, 2 if derivatives is None else np.nanmax(orders))
    modes, faint = [modes[index] for index in np.argsort(faint, kind="stable")], np.sort(faint)
    readings = np.full((len(outputs), len(modes)), np.nan, dtype=complex)
    scales = stretch.scales[driving:] / stretch.scales[driving:].max()
    for index, mode in enumerate(modes):
        readings[places, index] = mode.shape * scales * np.exp(-np.log(mode.pole) * orders)
    return MeasuredModes(
        frequencies_hz=np.array([mode.hertz for mode in modes]),
        frequency_std_hz=np.array([mode.stds[0] for mode in modes]),
        damping_ratios=np.array([mode.damping for mode in modes]),
        damping_ratio_std=np.array([mode.stds[1] for mode in modes]),
        shapes=real_shapes(readings),
        strength=np.array([mode.strength for mode in modes]),
        driven=np.array([mode.driven for mode in modes], dtype=bool),
        faint=faint,
        stabilisation=diagram,
        tones_hz=np.array([peak.hertz for peak in peaks if peak not in modes]),
        samples=(stretch.first, stretch.first + len(stretch.values)),
        readings=readings,
        doubtful_hz=np.array([peak.hertz for peak in doubtful]),
    )


def rough_frequencies(values: Array, rate_hz: float, inputs: Sequence[int], outputs: Sequence[int]) -> Array:
    """Those of the tall columns of the stabilisation diagram, rising, in Hz: untested, and so quicker."""
    stretch = usable_stretch(values, [*inputs, *outputs])
    if stretch is None or not set(outputs) & set(stretch.columns):
        return _nothing()
    with np.errstate(all="ignore"):
        proposals, _ = _propose(stretch, rate_hz, len(set(inputs) & set(stretch.columns)))
    return np.sort([peak.hertz for peak in _tall(proposals)])


def _propose(stretch: Stretch, rate_hz: float, inputs: int) -> tuple[list[Peak], Stabilisation]:
    """The columns of the stabilisation diagram, the tallest first. Each rate serves a band of its own."""
    highest_hz = 0.48 * rate_hz / stretch.spacing
    lowest_hz = _FEWEST_CYCLES * rate_hz / len(stretch.values)
    rates = list(lowered_rates(stretch.values))
    proposals: list[Peak] = []
    drawn: list[tuple[Array, Array, np.ndarray]] = []
    transform, whole = None, False
    for divisor, values in rates:
        rate = rate_hz / divisor
        top = highest_hz if divisor == 1 else min(PASSBAND * rate, highest_hz)
        bottom = lowest_hz if divisor == rates[-1][0] else 0.8 * PASSBAND * rate / STEP
        if transform is None or not whole:
            whole = len(values) <= _MEASURING
            transform = Transform.of(values[liveliest(values, _MEASURING)], rate, inputs, top)
        with suppress(np.linalg.LinAlgError):
            # The bands overlap, so that a mode has a second chance at the next rate up.
            band = max(bottom / 2, lowest_hz), top
            poles = find_poles(values[liveliest(values, _PROPOSING)], rate, inputs, band)
            proposals += [Peak(each.pole, each.shape, transform, each.height) for each in find_columns(poles)]
            drawn.append(_within(poles, bottom, top if divisor == 1 else 0.8 * PASSBAND * rate))
    proposals.sort(key=lambda proposal: -proposal.height)
    diagram = Stabilisation(*(np.concatenate(part) for part in zip(*drawn, strict=True)))
    return proposals[:_MOST_PROPOSALS], diagram


def _within(poles: Poles, low_hz: float, high_hz: float) -> tuple[Array, Array, np.ndarray]:
    hertz = np.abs(poles.values) / (2 * np.pi)
    keep = (hertz >= low_hz) & (hertz < high_hz)
    return hertz[keep], poles.orders[keep].astype(float), poles.stable[keep]


def _tall(proposals: list[Peak]) -> list[Peak]:
    """The distinct ones that come near the tallest."""
    tall: list[Peak] = []
    for proposal in proposals:
        if proposal.height >= _TALL * proposals[0].height and not any(_same(proposal, peak) for peak in tall):
            tall.append(proposal)
    return tall


def _confirm(proposals: list[Peak]) -> list[Peak]:
    """The proposals that pass their test, each measured beside all the others that do.

    Tall columns count as modes until they fail, lest one pole spread over its neighbour's peak.
    """
    tall = _tall(proposals)
    peaks = list(tall)

    def test(peak: Peak) -> None:
        if peak in peaks:
            peaks.remove(peak)
        elif any(_same(peak, other) for other in peaks):
            return
        found = _measured(peak, peaks, _LINES[2 if _stands_out(peak) else peak in tall])
        if found and not any(_same(found, other) for other in peaks):
            peaks.append(found)

    for proposal in [*reversed(tall), *(each for each in proposals if each not in tall)]:
        test(proposal)
    for _ in range(_ROUNDS):
        before = len(peaks)
        peaks[:] = [peak for peak in peaks if not any(_is_split_from(peak, other) for other in peaks)]
        for peak in sorted(peaks, key=lambda peak: peak.evidence):
            test(peak)
        if len(peaks) == before:
            break
    return peaks


def _measured(peak: Peak, others: list[Peak], most_lines: int) -> Peak | None:
    try:
        found = measure_peak(peak, others, most_lines)
    except np.linalg.LinAlgError:
        return None
    return found if found and np.isfinite([*found.stds, *found.shape]).all() else None


def _same(one: Peak, other: Peak) -> bool:
    """Whether two poles share a peak and a shape."""
    reach = max(abs(one.pole.real) + abs(other.pole.real), one.transform.spacing)
    return abs(one.pole.imag - other.pole.imag) < reach and abs(np.vdot(one.shape, other.shape)) ** 2 > 0.8


def _is_split_from(peak: Peak, other: Peak) -> bool:
    """Whether it is a lesser part of a mode whose frequency moves with its amplitude."""
    if len(peak.shape) < 2 or peak.strength >= other.strength or peak.from_noise + other.from_noise < 0.02:
        return False
    reach = 0.03 if min(peak.from_noise, other.from_noise) > 0.7 else 0.08
    return abs(peak.hertz / other.hertz - 1) < reach and abs(np.vdot(peak.shape, other.shape)) ** 2 > 0.985


def _stands_out(peak: Peak) -> bool:
    """Whether it is a resonance, rather than a bend in the spectrum of the noise or of an unknown force."""
    explained = peak.from_inputs < 2 and peak.from_noise < (0.2 if peak.prominence > 0.3 else 0.05)
    if explained and peak.evidence > 100:
        return True
    faint = peak.evidence < 45 or peak.damping > 0.1
    return peak.prominence > (10 if faint else 3)


def _faint(modes: list[Peak], derivative: float) -> np.ndarray:
    """Which are weak and unexplained. Any higher mode is weak in displacement, so acceleration counts too."""
    strength = np.array([mode.strength for mode in modes])
    acceleration = strength * np.array([mode.hertz for mode in modes]) ** (4 - 2 * derivative)
    strength = np.maximum(strength, acceleration * strength.sum() / (acceleration.sum() + 1e-300))
    suspect = [
        mode.from_noise > 0.05
        or mode.evidence < 80
        or (mode.from_inputs < 0.9 and any(products_at(mode, modes)))
        for mode in modes
    ]
    return strength < np.where(suspect, _FAINT, _NEGLIGIBLE)


def real_shapes(shapes: np.ndarray) -> Array:
    """The real shapes nearest these complex ones, (outputs, modes), with a largest entry of 1."""
    real = (shapes * np.exp(-0.5j * np.angle(np.nansum(shapes**2, axis=0)))).real
    return real / real[np.nan_to_num(np.abs(real)).argmax(axis=0), np.arange(real.shape[1])]
