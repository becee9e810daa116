"""A rig's trigger in the loop's terms."""

import math

from daq.drive import Timeline
from daq.trigger import TriggerLevel
from labid.experiment.calibration import scales
from labid.rig import Rig

SIMULATED_WAIT_S = 1.0  # once armed, before the simulated table's own controller begins
_MOST_HELD = 4e6  # numbers; they reach the disk's queue at once, and must leave room in it


def trigger_problems(rig: Rig) -> list[str]:
    """Each reason for which the rig's trigger, if it has one, cannot work."""
    daq, names = rig.daq, [channel.name for channel in rig.channels]
    if not daq.trigger:
        return []
    problems = []
    if not daq.acquire_only:
        problems.append("a trigger waits for motion that labid does not cause; acquire only, or remove it")
    if daq.pre_trigger >= (rig.excitation.duration or math.inf):
        problems.append(
            f"a pre-trigger of {daq.pre_trigger:g} s fills the whole record; make the duration longer than it"
        )
    if daq.pre_trigger > (longest_s := _MOST_HELD / (daq.rate * (len(names) + 1))):
        problems.append(
            f"at this rate the pre-trigger can hold {longest_s:.2g} s; shorten it, or lower the rate"
        )
    if _column(rig) is None:
        problems.append(f"the trigger names no channel, {daq.trigger!r}; use one of {', '.join(names)}")
    if daq.trigger_level is None:
        problems.append("the trigger has no level; give trigger_level, in the unit of its channel")
    return problems


def trigger_level(rig: Rig, line: Timeline) -> TriggerLevel | None:
    """The trigger of a rig that has no `trigger_problems`."""
    daq, column = rig.daq, _column(rig)
    if column is None or daq.trigger_level is None:
        return None
    channel, timeout_s = rig.channels[column], daq.trigger_timeout
    if timeout_s is None and daq.device == "sim":  # nothing moves once its controller has finished
        timeout_s = SIMULATED_WAIT_S + (line.samples - 1) / line.rate_hz
    return TriggerLevel(
        column,
        f"{daq.trigger_level:g} {channel.own_unit} on channel {channel.name!r}",
        abs(daq.trigger_level * channel.si_factor / scales(rig)[column]),
        max(round(daq.pre_trigger * line.rate_hz), 6),
        timeout_s,
    )


def _column(rig: Rig) -> int | None:
    names = [channel.name.casefold() for channel in rig.channels]
    return names.index(rig.daq.trigger.casefold()) if rig.daq.trigger.casefold() in names else None
