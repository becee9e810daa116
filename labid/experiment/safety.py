"""A rig's limits in the loop's terms, and what hardware needs before it may move."""

import math
from dataclasses import replace

from daq.limits import CLIPPING, DriveLimits, ResponseLimit
from daq.signals import DriveError, check_frequency
from daq.simulated import RANGE_VOLTS
from labid.errors import RunError
from labid.experiment.calibration import drives_forces, scales, table_gain
from labid.rig import Rig
from labid.rig.channels import Channel


def drive_limits(rig: Rig, hardware: bool, minds_stroke: bool = False) -> DriveLimits:
    """The limits on the drive. Hardware has only the user's; the simulator adds its own travel and range.

    Where the plan `minds_stroke`, the volts alone say nothing of the stroke.
    """
    drive, forces = rig.excitation, drives_forces(rig)
    if minds_stroke:
        return replace(drive_limits(rig, hardware), table_gain=None)
    if hardware:
        gain = None if forces else rig.daq.table_gain
        return DriveLimits(drive.max_voltage, drive.max_stroke, gain, rig.daq.neutral)
    return DriveLimits(
        drive.max_voltage or RANGE_VOLTS,
        None if forces else drive.max_stroke or rig.simulation.stroke,
        None if forces else table_gain(rig),
        rig.daq.neutral,
        (-RANGE_VOLTS, RANGE_VOLTS),
    )


def channel_limits(rig: Rig) -> list[float | None]:
    """Each channel's limit in its own unit, or the reading at which it clips if that is less."""
    return [
        each.limit and min(each.limit, CLIPPING * (each.range or math.inf) * abs(scale) / each.si_factor)
        for each, scale in zip(rig.channels, scales(rig).tolist(), strict=True)
    ]


def _follows_stroke(channel: Channel) -> bool:
    """Whether the table's stroke can be watched on this channel; a twice integrated acceleration drifts."""
    return channel.is_table and channel.measures != "acceleration"


def shows_stroke(channel: Channel) -> bool:
    """Whether that watch can be relied on: a filter, or an unknown gain, may make it read too little."""
    filters = channel.high_pass or channel.geophone or channel.low_pass
    return _follows_stroke(channel) and not filters and not isinstance(channel.gain, str)


def response_limits(rig: Rig) -> list[ResponseLimit]:
    """Each channel's limit, and the stroke where the table's displacement or velocity is measured."""
    limits, stroke = [], rig.excitation.max_stroke
    for column, (channel, scale) in enumerate(zip(rig.channels, scales(rig), strict=True)):
        if channel.limit is not None:
            unit, per_volt = channel.own_unit, scale / channel.si_factor
            limits.append(ResponseLimit(column, f"channel {channel.name!r}", channel.limit, unit, per_volt))
        if stroke is not None and _follows_stroke(channel):
            integrate = channel.measures == "velocity"
            per_volt = scale / (channel.gain if isinstance(channel.gain, float) else 1.0)
            limits.append(ResponseLimit(column, "the table's stroke", stroke, "m", per_volt, integrate))
    return limits


def check_adjustment(
    rig: Rig, limits: DriveLimits, rate_hz: float, amplitude: float | None, frequency_hz: float | None
) -> None:
    """Raise RunError for a change of the drive that the loop would refuse."""
    if rig.daq.acquire_only:
        raise RunError("this run only acquires; change the motion at the table's own controller")
    if amplitude is not None and (problems := limits.problems(amplitude)):
        raise RunError("\n".join(problems))
    if frequency_hz is not None:
        if rig.excitation.kind != "sine":
            raise RunError("only a sine can change its frequency during a run; stop, and edit the band")
        try:
            check_frequency(frequency_hz, rate_hz)
        except DriveError as error:
            raise RunError(str(error)) from None


def missing_for_hardware(rig: Rig, minds_stroke: bool = False) -> list[str]:
    """What the rig must state before hardware is read or driven."""
    missing = [
        f"channel {channel.name!r} has no sensitivity; give its volts per {channel.own_unit}"
        for channel in rig.channels
        if channel.sensitivity is None and channel.si_unit != "V"
    ]
    if rig.daq.acquire_only:
        return missing
    if rig.daq.device == "ni" and not rig.daq.output:
        missing.append("no output is named; set output in [daq], such as Dev1/ao0, or acquire only")
    if rig.excitation.max_voltage is None:
        missing.append("driving hardware needs a voltage limit; set max_voltage in [excitation]")
    if not drives_forces(rig):
        if rig.excitation.max_stroke is None:
            missing.append("driving hardware needs a stroke limit; set max_stroke in [excitation]")
        if rig.daq.table_gain is None and not (minds_stroke or rig.table):
            missing.append(
                "the stroke cannot be told from the drive; set table_gain in [daq], in m/V, or run labid tune"
            )
    if all(channel.limit is None for channel in rig.channels):
        missing.append("driving hardware needs a response limit; set limit on at least one channel")
    return missing
