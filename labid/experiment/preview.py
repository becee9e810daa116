"""A look at a run before it starts: the drive, its limits, and what the model expects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from labid.experiment.basis import Parameters, basis_of
from labid.experiment.prediction import PredictedPeak, doubtful_basis, natural_frequencies, predicted_peaks
from labid.experiment.preparation import examine
from labid.experiment.safety import drive_limits
from labid.results import Notice
from labid.rig import Rig, load_rig
from labid.types import Array

if TYPE_CHECKING:
    from labid.experiment.earthquake import Choice

_PREVIEWED = 2**19  # samples
_DRAWS = 8  # of the uncertain values, beside the likeliest


@dataclass(frozen=True, eq=False)
class DrivePreview:
    """The drive as it will play, its limits, and every reason for which it would be refused."""

    time: Array  # (samples,) s; of a very long run, the first half a million samples
    volts: Array  # about neutral
    stroke_m: Array  # the displacement that the volts should give; zeros where that is unknown
    max_voltage: float | None
    max_stroke: float | None
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()
    frequencies_hz: tuple[float, ...] = ()  # the model's natural frequencies, lowest first
    peaks: tuple[PredictedPeak, ...] = ()  # for each channel, where labid drives
    warnings: tuple[
        Notice, ...
    ] = ()  # of an altered motion, a mode outside the band or a limit; not refusals
    basis: str = ""  # what the frequencies and the peaks rest on, in words
    duration_s: float = 0.0  # of the whole run
    peak_acceleration: float | None = None  # m/s^2, of the table's wanted motion, where there is one
    choices: "tuple[Choice, ...]" = ()  # ways out, where a ground motion does not fit the stroke


def preview_drive(
    rig: Rig | str | PathLike[str], *, parameters: Parameters | None = None, predict: bool = True
) -> DrivePreview:
    """Work out the drive without opening a device. A drive that cannot be made has no samples.

    Unless `predict` is off, the rig's model is simulated under it, which takes up to a few seconds. Unknowns
    take their values from `parameters`: a result, with its uncertainty, or exact values. Without it they are
    those of the rig's tuning, or else range over their priors.
    """
    rig = load_rig(rig)
    preview = _preview(rig)
    if not predict:
        return preview
    basis, notes = basis_of(rig, parameters), list(preview.notes)
    if not (draws := basis.draws(rig, _DRAWS)):
        note = "Nothing is predicted while an unknown has no range; give it one, or identify it first"
        return replace(preview, notes=(*notes, note))
    frequencies_hz, warnings = natural_frequencies(rig, draws)
    peaks, trips = tuple[PredictedPeak, ...](), list[Notice]()
    if preview.volts.any():
        peaks, trips = predicted_peaks(rig, draws, preview.volts, 1 / preview.time[1], notes)
    if peaks and preview.time[-1] < preview.duration_s - 1 and not any("for the first" in n for n in notes):
        notes.append(f"The response is predicted for the first {preview.time[-1]:.0f} s only")
    return replace(
        preview,
        notes=tuple(notes),
        frequencies_hz=frequencies_hz,
        peaks=peaks,
        warnings=(*preview.warnings, *trips, *warnings, *doubtful_basis(rig, basis)),
        basis=basis.text(rig),
    )


def preview_series(rigs: Sequence[Rig], parameters: Parameters | None = None) -> tuple[Rig, DrivePreview]:
    """The strongest of some runs and its preview, with the problems and the altered motions of them all."""
    steps = {(each.excitation.level, each.excitation.amplitude): each for each in rigs}
    *others, strongest = (steps[size] for size in sorted(steps))
    previews = [*map(_preview, others), preview_drive(strongest, parameters=parameters)]
    return strongest, replace(
        previews[-1],
        problems=tuple(dict.fromkeys(each for preview in previews for each in preview.problems)),
        warnings=tuple(dict.fromkeys(each for preview in previews for each in preview.warnings))
        + _unscaled(rigs),
    )


def _unscaled(rigs: Sequence[Rig]) -> tuple[Notice, ...]:
    if rigs[0].excitation.kind != "ground-motion" or len({each.excitation.amplitude for each in rigs}) == 1:
        return ()
    message = (
        "An amplitude only bounds a ground motion's stroke, so these runs are NOT scaled in proportion to "
        "it. For 25, 50 and 100 %, give levels instead, with --level."
    )
    return (Notice("motion-altered", "amplitude", message),)


def _preview(rig: Rig) -> DrivePreview:
    hardware = rig.daq.device != "sim"
    limits, (plan, problems) = drive_limits(rig, hardware), examine(rig, rig.daq.rate, hardware)
    bounds = limits.max_voltage, limits.max_stroke
    if plan is None:
        return DrivePreview(np.zeros(0), np.zeros(0), np.zeros(0), *bounds, tuple(problems))
    samples = min(plan.line.samples, _PREVIEWED)
    volts = plan.drive.take(samples) if plan.drive else np.zeros(samples)
    return DrivePreview(
        np.arange(samples) / plan.line.rate_hz,
        volts,
        plan.predicted.table[:samples, 0] if plan.predicted else volts * (limits.table_gain or 0.0),
        *bounds,
        tuple(problems),
        plan.notes,
        warnings=plan.warnings,
        duration_s=(plan.line.samples - 1) / plan.line.rate_hz,
        peak_acceleration=plan.motion.get("peak_acceleration"),
        choices=plan.choices,
    )
