"""A look at a run before it starts: the drive, its limits, and what the model expects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from daq.signals import DriveError
from labid.errors import LabidError
from labid.experiment.excitation import build_drive, timeline
from labid.experiment.prediction import PredictedPeak, likely_values, natural_frequencies, predicted_peaks
from labid.experiment.safety import drive_limits, missing_for_hardware
from labid.experiment.triggering import trigger_problems
from labid.results import Notice
from labid.rig import Rig, load_rig
from labid.types import Array

_PREVIEWED = 2**19  # samples


@dataclass(frozen=True, eq=False)
class DrivePreview:
    """The drive as it will play, its limits, and every reason for which it would be refused."""

    time: Array  # (samples,) s; of a very long run, the first half a million samples
    volts: Array  # about neutral
    stroke_m: Array  # the displacement that the volts ask for; zeros where that is unknown
    max_voltage: float | None
    max_stroke: float | None
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()
    frequencies_hz: tuple[float, ...] = ()  # the model's natural frequencies, lowest first
    peaks: tuple[PredictedPeak, ...] = ()  # for each channel, where labid drives
    warnings: tuple[Notice, ...] = ()  # of a mode outside the band or a limit that may trip; not refusals


def preview_drive(
    rig: Rig | str | PathLike[str], *, parameters: Mapping[str, float] | None = None, predict: bool = True
) -> DrivePreview:
    """Work out the drive without opening a device. A drive that cannot be made has no samples.

    Unless `predict` is off, the rig's model is simulated under it, which takes up to a few seconds. Unknowns
    take their values from `parameters`, such as an earlier result's, or else range over their priors.
    """
    rig = load_rig(rig)
    preview = _preview(rig)
    if not predict:
        return preview
    draws, notes = likely_values(rig, parameters or {}), list(preview.notes)
    if not draws:
        note = "Nothing is predicted while an unknown has no range; give it one, or identify it first"
        return replace(preview, notes=(*notes, note))
    frequencies_hz, warnings = natural_frequencies(rig, draws)
    peaks, trips = predicted_peaks(rig, draws, preview.volts, notes) if preview.volts.any() else ((), [])
    return replace(
        preview, notes=tuple(notes), frequencies_hz=frequencies_hz, peaks=peaks, warnings=(*trips, *warnings)
    )


def _preview(rig: Rig) -> DrivePreview:
    hardware = rig.daq.device != "sim"
    limits = drive_limits(rig, hardware)
    problems = (missing_for_hardware(rig) if hardware else []) + trigger_problems(rig)
    volts, notes = np.zeros(0), list[str]()
    try:
        line = timeline(rig, rig.daq.rate)
        drive, notes = build_drive(rig, line)
        samples = min(line.samples, _PREVIEWED)
        volts = drive.take(samples) if drive else np.zeros(samples)
    except (DriveError, LabidError) as error:
        problems.append(str(error))
    if not rig.daq.acquire_only:
        problems += limits.problems(rig.excitation.amplitude)
    time, stroke = np.arange(len(volts)) / rig.daq.rate, volts * (limits.table_gain or 0.0)
    return DrivePreview(
        time, volts, stroke, limits.max_voltage, limits.max_stroke, tuple(problems), tuple(notes)
    )
