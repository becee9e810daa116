"""From a rig to the drive of its run, with all that can be checked before anything moves."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.acquisition import Listener
from daq.device import DeviceError
from daq.drive import Drive, Timeline
from daq.signals import Band, DriveError, Recorded
from labid.experiment.basis import Values, basis_of
from labid.experiment.calibration import drives_forces, scales, table_gain
from labid.experiment.excitation import band_of, timeline, timeline_notes, wanted_displacement, waveform
from labid.experiment.safety import channel_limits, drive_limits
from labid.results import Notice
from labid.rig import Rig
from labid.rig.wording import size_text
from labid.signals.filtering import derivative, peak
from labid.storage.reading import read_drive, read_hdf5, read_wanted
from labid.types import Array

if TYPE_CHECKING:
    from labid.experiment.earthquake import Choice
    from labid.experiment.forward import Motion

_MOST_SAMPLES = 2**21  # of a run on a tuned table, which is worked out whole
_SAFER = 0.8  # share of a limit that the size advised reaches


@dataclass(frozen=True, eq=False)
class Plan:
    """One run's drive. Playing it uses it up."""

    line: Timeline
    drive: Drive | None  # None only acquires
    amplitude: float  # V, which the drive never exceeds
    problems: tuple[str, ...] = ()  # reasons to refuse the run
    choices: "tuple[Choice, ...]" = ()  # ways out, where a ground motion does not fit the stroke
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    wanted: Array | None = None  # (samples,) m, the table's displacement that the drive is made for
    motion: dict[str, Any] = field(default_factory=dict)  # what the record says of that: plain JSON
    predicted: "Motion | None" = None  # on a tuned table
    listen: Listener | None = None
    minds_stroke: bool = False  # the plan keeps the stroke in its limit, so no table_gain is needed
    is_adjustable: bool = True  # its amplitude may be changed while it plays


Planner = Callable[[Rig, float], Plan]
"""Makes a new plan for a rig and a sample rate, or raises DriveError. It is called several times a run."""


def plan_run(rig: Rig, rate_hz: float, correction: Array | None = None) -> Plan:
    """The plan that the rig asks for. For a `correction` of a tuned table's motion, see `drive_for`."""
    asked = rig.excitation
    if rig.daq.acquire_only:
        return _acquiring(rig, rate_hz)
    _check_table(rig)
    if asked.kind == "recorded":
        plan = _recorded(rig)
    elif asked.kind == "ground-motion":
        plan = _ground_motion(rig, rate_hz, correction)
    elif asked.unit != "V":
        line = _of_bounded_length(timeline(rig, rate_hz))
        plan = _following(rig, line, wanted_displacement(rig, line), band_of(rig), correction)
    else:
        line = timeline(rig, rate_hz)
        plan = Plan(line, Drive(waveform(rig, line), asked.amplitude, line), asked.amplitude)
    plan = replace(plan, notes=(*timeline_notes(rig, plan.line), *plan.notes))
    return _predicted(rig, plan) if rig.table else plan


def is_shaped(rig: Rig) -> bool:
    """Whether the rig's drive is worked out through the inverse of its table's model."""
    return rig.table is not None and rig.excitation.is_motion and not rig.daq.acquire_only


def tuned_values(rig: Rig) -> Values:
    """The value of each unknown that a tuned table's drives are worked out with."""
    if (values := basis_of(rig).likeliest(rig)) is None:
        raise DriveError("the rig has an unknown that its tuning lacks; give that a range, or tune again")
    return values


def _check_table(rig: Rig) -> None:
    asked, simulated = rig.excitation, rig.simulation.table
    if rig.daq.device == "sim" and simulated and simulated.kind == "motor":
        raise DriveError("this table turns by its own motor, and takes no drive; set acquire_only = true")
    if rig.table and rig.table.simulated and rig.daq.device != "sim":
        raise DriveError("the tuning in [table] is of the simulated rig; tune again on this device")
    if rig.table and (drives_forces(rig) or not any(each.is_table for each in rig.channels)):
        raise DriveError(
            "the rig has a [table], but no channel measures the table; add one, or remove [table]"
        )
    if asked.unit != "V" and not rig.table and asked.kind != "recorded":
        raise DriveError(f"a drive in {asked.unit} needs the table's model; run labid tune, or give it in V")


def _acquiring(rig: Rig, rate_hz: float) -> Plan:
    motion_s = None
    if rig.excitation.kind == "ground-motion" and rig.excitation.duration is None and rig.excitation.file:
        from labid.experiment.earthquake import earthquake

        motion_s = len(earthquake(rig, rate_hz).displacement) / rate_hz
    line = timeline(rig, rate_hz, motion_s)
    return Plan(line, None, 0.0, notes=tuple(timeline_notes(rig, line)))


def _of_bounded_length(line: Timeline) -> Timeline:
    if line.samples > _MOST_SAMPLES:
        longest_s = _MOST_SAMPLES / line.rate_hz
        raise DriveError(
            f"a run on a tuned table lasts up to {longest_s:.0f} s at this rate; make it a series"
        )
    return line


def _playing(volts: Array, line: Timeline) -> Plan:
    """A plan for these very volts, which have their own ramps."""
    size = peak(volts)
    drive = Drive(Recorded(volts[line.rest :] / (size or 1.0)), size, replace(line, ramp=1))
    return Plan(line, drive, size, is_adjustable=False)


def _describe(wanted: Array, rate_hz: float, band: Band) -> dict[str, Any]:
    return {"band_hz": list(band), "peak_acceleration": peak(derivative(wanted, rate_hz, 2))}


def _following(rig: Rig, line: Timeline, wanted: Array, band: Band, correction: Array | None) -> Plan:
    from labid.experiment.inverse import drive_for

    assert rig.table
    try:
        volts = drive_for(rig, tuned_values(rig), wanted, line, band[1], correction)
    except DeviceError as error:
        raise DriveError(f"no drive can be worked out: {error}") from None
    plan = replace(_playing(volts, line), wanted=wanted, motion=_describe(wanted, line.rate_hz, band))
    low, high = (rig.excitation.frequency,) * 2 if rig.excitation.kind == "sine" else band
    if (tuned := rig.table.band) and not (tuned[0] <= low and high <= tuned[1]):
        message = (
            f"The table's model was seen to hold from {tuned[0]:.3g} to {tuned[1]:.3g} Hz, and this drive "
            "goes beyond that. Expect a larger error there; correct the drive, or tune over a wider band."
        )
        return replace(plan, warnings=(Notice("outside-tuned-band", "band", message),))
    return plan


def _ground_motion(rig: Rig, rate_hz: float, correction: Array | None) -> Plan:
    from labid.experiment.earthquake import earthquake

    asked, quake = rig.excitation, earthquake(rig, rate_hz)
    line = timeline(rig, rate_hz, len(quake.displacement) / rate_hz)
    # It starts once the ramp is over, so that the ramp does not weaken it.
    late, size = np.concatenate([np.zeros(line.ramp), quake.displacement]), peak(quake.displacement)
    wanted = Drive(Recorded(late / size), size, line).take(min(line.samples, _MOST_SAMPLES))
    if rig.table:
        plan = _following(rig, _of_bounded_length(line), wanted, quake.band, correction)
    else:
        stroke = asked.amplitude * table_gain(rig)
        if size > stroke:
            raise DriveError(
                f"at a level of {100 * asked.level:.3g} % the ground motion needs "
                f"{size / table_gain(rig):.3g} V, and the amplitude is {asked.amplitude:g} V; keep the level "
                f"within {math.floor(100 * asked.level * stroke / size)} %, or raise the amplitude or the "
                "band's lower edge"
            )
        drive, motion = (
            Drive(Recorded(late / stroke), asked.amplitude, line),
            _describe(wanted, rate_hz, quake.band),
        )
        plan = Plan(line, drive, asked.amplitude, wanted=wanted, motion=motion)
    warnings = [*quake.warnings, *plan.warnings]
    if (lacking := len(late) + line.ramp - line.shaking) > 0:
        whole, played = (np.sum(derivative(each, rate_hz, 2) ** 2) for each in (late, wanted))
        message = (
            f"The run is {lacking / rate_hz:.1f} s too short for the whole ground motion, and loses "
            f"{max(100 * (1 - played / whole), 0):.0f} % of its Arias intensity. Leave out the duration to "
            "play it all."
        )
        warnings.append(Notice("motion-altered", "duration", message))
    motion = plan.motion | {"name": Path(asked.file).name, "level": asked.level}
    if altered := [asdict(each) for each in warnings if each.code == "motion-altered"]:
        motion["warnings"] = altered
    return replace(plan, notes=quake.notes, warnings=tuple(warnings), motion=motion)


def _recorded(rig: Rig) -> Plan:
    if not rig.excitation.file:
        raise DriveError("a recorded drive needs the record that it is from; set file in [excitation]")
    record = read_hdf5(path := Path(rig.excitation.file))
    volts = read_drive(path, 0, record.samples)
    if not (record.rig and len(volts) == record.samples and np.isfinite(volts).all()):
        raise DriveError(f"{path} holds no drive, as labid did not drive that run; choose another record")
    if record.status != "complete":
        raise DriveError(f"{path} is {record.status}, so its drive is not whole; choose a complete run")
    usual = Timeline.fit(
        record.rate_hz, record.duration_s, rig.daq.rest, rig.excitation.ramp, rig.excitation.stop_ramp
    )
    plan = _playing(
        volts - record.rig.daq.neutral, replace(usual, samples=record.samples, rest=record.rest_samples)
    )
    motion = {key: value for key, value in record.details.get("motion", {}).items() if key != "correction"}
    return replace(
        plan, wanted=read_wanted(path), motion=motion, notes=(f"The drive is that of {path.name}",)
    )


def _predicted(rig: Rig, plan: Plan) -> Plan:
    """The plan, checked against what the tuned table should do under it, and watched against that."""
    from labid.experiment.expectation import Expectation
    from labid.experiment.forward import Forcing

    assert plan.drive
    line = _of_bounded_length(plan.line)
    volts = deepcopy(plan.drive).take(line.samples)
    try:
        motion = Forcing.under_drive(rig, volts, line.rate_hz).motion(rig, tuned_values(rig))
    except DeviceError as error:
        raise DriveError(f"the drive cannot be checked against the limits: {error}") from None
    columns = [column for column, each in enumerate(rig.channels) if each.is_table]
    band = plan.motion.get("band_hz") or band_of(rig)
    listen = Expectation(columns, (motion.channels / scales(rig))[:, columns], line, (band[0], band[1]))
    return _within_limits(rig, replace(plan, predicted=motion, listen=listen, minds_stroke=True))


def _within_limits(rig: Rig, plan: Plan) -> Plan:
    assert plan.predicted
    limits, stroke = drive_limits(rig, rig.daq.device != "sim"), peak(plan.predicted.table[:, 0])
    sizes = [("the table would move", 1e3 * stroke, limits.max_stroke and 1e3 * limits.max_stroke, "mm")]
    if not plan.is_adjustable:  # for an amplitude in volts, the usual refusal says what to do
        sizes.append(("the drive would reach", plan.amplitude, limits.max_voltage, "V"))
    for channel, limit, readings in zip(
        rig.channels, channel_limits(rig), plan.predicted.channels.T, strict=True
    ):
        size = peak(readings) / channel.si_factor
        sizes.append((f"channel {channel.name!r} would reach", size, limit, channel.own_unit))
    room = min((limit / size for _, size, limit, _ in sizes if limit and size > limit), default=1.0)
    broken = [
        f"{what} {size:.3g} {unit}, beyond its limit of {limit:.3g} {unit}"
        for what, size, limit, unit in sizes
        if limit and size > limit
    ]
    if not broken:
        return plan
    remedy = (
        "choose another drive"
        if rig.excitation.kind == "recorded"
        else f"try {size_text(rig.excitation, _SAFER * room)}"
    )
    problems, choices = [f"{each}; {remedy}" for each in broken], tuple["Choice", ...]()
    if rig.excitation.kind == "ground-motion" and limits.max_stroke and stroke > limits.max_stroke:
        from labid.experiment.earthquake import ways_to_fit

        choices = ways_to_fit(rig, plan.line.rate_hz, stroke, limits.max_stroke)
        problems[0] = f"{broken[0]}, so the ground motion does not fit the stroke; " + "; or ".join(
            each.words for each in choices
        )
    return replace(plan, problems=tuple(problems), choices=choices)
