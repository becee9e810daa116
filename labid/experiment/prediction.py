"""What the rig's model expects a drive to do. It knows a `Basis`, never the simulator's values."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from daq.device import DeviceError
from labid.experiment.basis import Basis, Values, basis_of
from labid.experiment.calibration import drives_forces
from labid.experiment.safety import channel_limits
from labid.results import Notice
from labid.rig import Rig
from labid.rig.wording import size_text
from labid.types import Array

if TYPE_CHECKING:
    from labid.experiment.forward import Motion

_CLOSE = 0.9  # share of a limit from which it is likely to trip
_SAFER = 0.8  # share of a limit that the amplitude advised reaches
_DIED_AWAY = 0.01
_BUDGET_S = 3.0  # of computing, after which no more values are tried
_MOST_WORK = (
    3e7  # steps times bodies, or about a second; a long run or a stiff structure is predicted in part
)


@dataclass(frozen=True)
class PredictedPeak:
    """The largest reading that a channel should show, about its rest, in its own unit."""

    channel: str
    unit: str
    peak: float  # with each unknown at the value given, or else in the middle of its prior
    spread: tuple[float, float]  # lowest and highest peak over a few draws of the uncertain values
    limit: float | None  # at which the table ramps down: the channel's, or its input's range if that is less

    @property
    def text(self) -> str:
        """The peak to two digits, and its upper end where that is higher."""
        likely, highest = (f"{float(f'{each:.2g}'):g}" for each in (self.peak, self.spread[1]))
        return likely if likely == highest else f"{likely}, up to {highest}"


def natural_frequencies(rig: Rig, draws: list[Values]) -> tuple[tuple[float, ...], list[Notice]]:
    """The frequencies (Hz) at the first of `draws`, and a warning for those that the drive leaves out."""
    from labid.analysis.modal import modes

    found = np.array([modes(rig, values).frequencies_hz for values in draws])
    low, high = rig.excitation.band
    outside = np.flatnonzero((found[0] > 0) & ((found[0] < low) | (found[0] > high)))
    if rig.daq.acquire_only or rig.excitation.kind in ("sine", "recorded") or not len(outside):
        return tuple(found[0].tolist()), []
    named = [f"mode {mode + 1} at about {found[0, mode]:.3g} Hz" for mode in outside[:3]]
    if len(outside) > 3:
        named.append(f"{len(outside) - 3} more")
    message = (
        f"The band, {low:g} to {high:g} Hz, leaves out {', '.join(named)}. What depends on such a mode "
        "will be found less well; widen the band if the table allows."
    )
    return tuple(found[0].tolist()), [Notice("mode-outside-band", f"mode {outside[0] + 1}", message)]


def doubtful_basis(rig: Rig, basis: Basis) -> list[Notice]:
    """A warning if the values come from an analysis that has some."""
    if not (basis.warnings and basis.values.keys() & rig.unknowns.keys()):
        return []
    message = f"The prediction rests on {basis.text(rig)}. It may be far off; choose a sound analysis."
    return [Notice("doubtful-basis", basis.warnings[0], message)]


def ringing_s(rig: Rig) -> float | None:
    """How long the model's slowest mode takes to die away to 1 %; None if the rig does not tell."""
    from labid.analysis.modal import modes

    if (values := basis_of(rig).likeliest(rig)) is None:
        return None
    found = modes(rig, values)
    rates = (2 * np.pi * found.frequencies_hz * found.damping_ratios)[found.frequencies_hz > 0]
    return float(-np.log(_DIED_AWAY) / rates.min()) if len(rates) and rates.min() > 0 else None


def motions(
    rig: Rig, draws: list[Values], volts: Array, rate_hz: float, notes: list[str], budget_s: float
) -> "Iterator[Motion]":
    """The model's motion under `volts` about neutral, for each of `draws` that `budget_s` leaves time for.

    Raises DeviceError if there is none. Caveats go to `notes`.
    """
    from labid.experiment.forward import Forcing
    from labid.model.builder import system_of

    gain = rig.simulation.force_gain if drives_forces(rig) else rig.table or rig.daq.table_gain
    if (rig.daq.device != "sim" and gain is None) or not any(each.is_input for each in rig.channels):
        raise DeviceError("the rig does not say what a volt of drive does")
    forcing = Forcing.under_drive(rig, volts, rate_hz)
    samples = int(_MOST_WORK / (forcing.substeps(rig, draws[0]) * (len(system_of(rig).dofs) + 2))) + 1
    if samples < len(volts):
        notes.append(f"The response is predicted for the first {samples / rate_hz:.0f} s only")
        forcing = replace(forcing, path=forcing.path[:samples])
    yield forcing.motion(rig, draws[0])
    began = time.thread_time()  # a first call may have compiled the integrator
    for number, values in enumerate(draws[1:], 1):
        if time.thread_time() - began > budget_s:
            notes.append(
                f"Only {number} of {len(draws)} sets of values were tried, so the spread is too narrow"
            )
            return
        yield forcing.motion(rig, values)


def predicted_peaks(
    rig: Rig, draws: list[Values], volts: Array, rate_hz: float, notes: list[str]
) -> tuple[tuple[PredictedPeak, ...], list[Notice]]:
    """Each channel's peak under a drive of `volts` about neutral, and warnings. Caveats go to `notes`."""
    try:
        found = motions(rig, draws, volts, rate_hz, notes, _BUDGET_S)
        peaks = np.array([np.abs(each.channels).max(axis=0) for each in found])
    except DeviceError as error:
        notes.append(f"The response is not predicted: {error}")
        return (), []
    predicted = []
    for channel, limit, column in zip(rig.channels, channel_limits(rig), peaks.T, strict=True):
        sizes = (column / channel.si_factor).tolist()
        predicted.append(
            PredictedPeak(channel.name, channel.own_unit, sizes[0], (min(sizes), max(sizes)), limit)
        )
    predicted = [
        each for each, channel in zip(predicted, rig.channels, strict=True) if channel.measures != "other"
    ]
    return tuple(predicted), limit_warnings(rig, predicted)


def limit_warnings(rig: Rig, peaks: list[PredictedPeak]) -> list[Notice]:
    """One for each channel that may come close to its limit."""
    close = [each for each in peaks if each.limit and each.spread[1] >= _CLOSE * each.limit]
    room = min((each.limit / each.spread[1] for each in close if each.limit), default=1.0)
    advice = (
        "" if rig.excitation.kind == "recorded" else f" Try {size_text(rig.excitation, _SAFER * room)} first."
    )
    warnings = []
    for each in close:
        assert each.limit
        is_likely = each.peak >= _CLOSE * each.limit
        expected = f"about {each.peak:.3g} {each.unit}"
        if each.spread[1] > 1.005 * each.peak:
            expected += f", and up to {each.spread[1]:.3g} {each.unit}, depending on the unknowns"
        message = (
            f"Channel {each.channel!r} {'is likely to' if is_likely else 'may'} trip its limit of "
            f"{each.limit:.3g} {each.unit}: at {size_text(rig.excitation)} the model expects "
            f"{expected}.{advice}"
        )
        warnings.append(Notice("limit-likely", each.channel, message))
    return warnings
