"""The course of a rig's run, and the signal that it asks for."""

import math

import numpy as np

from daq.drive import Drive, Timeline
from daq.signals import Band, BandLimitedRandom, DriveError, Multisine, Sine, Sweep, Waveform
from labid.experiment.calibration import drives_forces
from labid.rig import Rig
from labid.rig.bench import USUAL_DURATION_S
from labid.signals.filtering import derivative, peak
from labid.types import Array
from labid.units import to_si

_SLOPES = {"drive": 0, "velocity": 1, "acceleration": 2}
_ORDERS = {"m": 0, "m/s": 1, "m/s^2": 2}
_MULTISINE_PERIOD_S = 5.0
_TAIL_S = 0.2  # more than a timeline's own


def timeline(rig: Rig, rate_hz: float, motion_s: float | None = None) -> Timeline:
    """The parts of this rig's run; raises DriveError if it is too short.

    Where the rig gives no duration, there is room between the ramps for a ground motion of `motion_s`.
    """
    drive = rig.excitation
    # Motion starts before it reaches a trigger's level, hence a margin after the rest.
    rest_s = min(rig.daq.rest, rig.daq.pre_trigger / 2) if rig.daq.trigger else rig.daq.rest
    duration_s = drive.duration or USUAL_DURATION_S
    if drive.duration is None and motion_s is not None:
        before_s = rig.daq.pre_trigger if rig.daq.trigger else rest_s
        duration_s = math.ceil(
            max(before_s + 2 * drive.ramp + motion_s + _TAIL_S, 4 * rest_s, 4 * drive.ramp)
        )
    return Timeline.fit(rate_hz, duration_s, rest_s, drive.ramp, drive.stop_ramp)


def timeline_notes(rig: Rig, line: Timeline) -> list[str]:
    """Where a run departs from what was asked, and what the user must do at its start."""
    notes, quarter_s = [], (rig.excitation.duration or math.inf) / 4
    if rig.daq.acquire_only and rig.daq.trigger:
        return [f"Keep all still for {rig.daq.pre_trigger:g} s, until the trigger is armed"]
    if quarter_s < rig.daq.rest:
        notes.append(f"The rest is shortened to {line.rest / line.rate_hz:.2g} s, a quarter of the run")
    if rig.daq.acquire_only:
        notes.append(
            f"Keep the table still for the first {line.rest / line.rate_hz:.2g} s, to measure the noise"
        )
    elif quarter_s < rig.excitation.ramp:
        notes.append(f"The ramps are shortened to {line.ramp / line.rate_hz:.2g} s, a quarter of the run")
    return notes


def band_of(rig: Rig) -> Band:
    """The frequencies (Hz) of the rig's signal. A sine's are those that its ramps spread it over."""
    asked = rig.excitation
    return (asked.frequency / 1.5, 1.5 * asked.frequency) if asked.kind == "sine" else asked.band


def waveform(rig: Rig, line: Timeline) -> Waveform:
    """The rig's signal, of a kind that needs no file."""
    asked, rate_hz = rig.excitation, line.rate_hz
    slope = 0 if drives_forces(rig) else _SLOPES[asked.flat]
    match asked.kind:
        case "sine":
            return Sine(asked.frequency, rate_hz, line.ramp)
        case "sweep":
            return Sweep(asked.band, rate_hz, asked.period or line.shaking / rate_hz, slope)
        case "multisine":
            period_s = asked.period or max(_MULTISINE_PERIOD_S, 1 / asked.band[0])
            return Multisine(asked.band, rate_hz, period_s, slope, asked.seed)
    return BandLimitedRandom(asked.band, rate_hz, slope, asked.seed)


def wanted_displacement(rig: Rig, line: Timeline) -> Array:
    """The table's displacement (m) over a whole run, for a signal whose amplitude is in a unit of motion."""
    asked = rig.excitation
    si_unit, factor = to_si(asked.unit) or ("", 0.0)
    if asked.amplitude == 0:
        raise DriveError(f"an amplitude of 0 {asked.unit} moves nothing; raise it")
    shape = Drive(waveform(rig, line), 1.0, line).take(line.samples)
    sizes = np.abs(derivative(shape, line.rate_hz, _ORDERS[si_unit]))
    # A sine is to have its amplitude between the ramps, whatever those add to a slow one's acceleration.
    largest = (2 * np.pi * asked.frequency) ** _ORDERS[si_unit] if asked.kind == "sine" else peak(sizes)
    return shape * (asked.amplitude * factor / largest)
