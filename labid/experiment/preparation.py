"""From a rig and a device to an acquisition that is known to be within its limits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.acquisition import Acquisition, Requests
from daq.device import Device, DeviceError, DeviceSetup
from daq.signals import DriveError
from daq.simulated import SimulatedDevice
from labid.errors import LabidError, RunError
from labid.experiment.actual import actual_values, range_notes
from labid.experiment.calibration import scales
from labid.experiment.devices import device_request
from labid.experiment.plan import Plan, Planner, plan_run
from labid.experiment.safety import drive_limits, missing_for_hardware, response_limits, shows_stroke
from labid.experiment.triggering import trigger_level, trigger_problems
from labid.filling import fill_in
from labid.record import Record
from labid.rig import Rig
from labid.storage.layout import software_versions
from labid.types import Array


@dataclass(frozen=True, eq=False)
class Prepared:
    """A run that is ready to start."""

    acquisition: Acquisition
    empty: Record  # all that is known of the record before its first sample; the device has filled in its rig
    scale: Array  # SI units per volt
    notes: tuple[str, ...]
    plan: Plan


def examine(
    rig: Rig, rate_hz: float, hardware: bool, planner: Planner = plan_run
) -> tuple[Plan | None, list[str]]:
    """The run's plan, if one can be made, and every reason for which the run may not start."""
    plan, problems = None, []
    try:
        plan = planner(rig, rate_hz)
    except (DriveError, LabidError) as error:
        problems.append(str(error))
    minds_stroke = plan.minds_stroke if plan else rig.table is not None
    if plan and plan.drive:
        problems += plan.problems or drive_limits(rig, hardware, minds_stroke).problems(plan.amplitude)
    return plan, (missing_for_hardware(rig, minds_stroke) if hardware else []) + trigger_problems(
        rig
    ) + problems


def safe_plan(rig: Rig, rate_hz: float, hardware: bool, confirmed: bool, planner: Planner = plan_run) -> Plan:
    """The run's plan, or RunError with every reason for which the run may not start."""
    plan, problems = examine(rig, rate_hz, hardware, planner)
    if hardware and not (confirmed or problems or rig.daq.acquire_only):
        problems.append("this run would move a real table; check that it is clear, and confirm the run")
    if problems or plan is None:
        raise RunError("\n".join(problems))
    return plan


def prepare(
    rig: Rig,
    device: Device,
    confirmed: bool = False,
    requests: Requests | None = None,
    planner: Planner = plan_run,
) -> Prepared:
    """Open the device and check the run against what it really does. The caller closes the device."""
    try:
        setup = device.open(device_request(rig))
        hardware = rig.daq.device != "sim" or not setup.simulated
        plan = safe_plan(rig, setup.rate_hz, hardware, confirmed, planner)
        line, drive, notes = plan.line, plan.drive, [*plan.notes, *(each.message for each in plan.warnings)]
        if not math.isclose(line.rate_hz, setup.rate_hz):
            raise RunError(
                f"the drive is for {line.rate_hz:g} samples a second, and the device runs at "
                f"{setup.rate_hz:g}; set that rate in [daq]"
            )
        limits = drive_limits(rig, hardware, plan.minds_stroke)
        trigger = trigger_level(rig, line)
        if trigger and trigger.volts >= setup.input_ranges[trigger.column]:
            raise RunError(f"the trigger's level, {trigger.subject}, is beyond that input's range; lower it")
        responses = response_limits(rig)
        acquisition = Acquisition(
            device, setup, line, drive, limits, responses, requests, trigger, plan.listen
        )
        if drive:
            acquisition.check(plan.amplitude)
    except (DeviceError, DriveError) as error:
        raise RunError(str(error)) from None

    if setup.settle_s >= 1:
        notes.append(f"The sensors settle for at least {setup.settle_s:.2g} s before the record starts")
    details: dict[str, Any] = {
        "device": {"name": setup.name, "input_ranges": list(setup.input_ranges), **setup.details},
        "versions": software_versions(),
    }
    if inputs := _known_responses(setup):
        details["inputs"] = inputs
    if plan.motion:
        details["motion"] = plan.motion
    if trigger:
        details["trigger_s"] = trigger.before / setup.rate_hz
    if isinstance(device, SimulatedDevice):
        details["actual"] = actual_values(rig)
        notes += range_notes(rig)
        if drive and not any(channel.is_input for channel in rig.channels):
            notes.append("No channel measures the table or a force, so the simulated drive moves nothing")
    scale = scales(rig)
    empty = Record.from_arrays(
        rig,
        setup.rate_hz,
        np.zeros((0, len(scale))),
        simulated=setup.simulated,
        rest_samples=line.rest,
        full_scale=tuple(np.abs(scale * setup.input_ranges).tolist()),
        details=details,
    )
    empty = fill_in(empty, empty.names)
    assert empty.rig
    notes += [notice.message for notice in empty.warnings] + _coupling_notes(empty.rig, setup)
    if (
        drive
        and hardware
        and not any(map(shows_stroke, empty.rig.channels))
        and (limits.table_gain or rig.table)
    ):
        grounds = "table_gain" if limits.table_gain else "the tuning"
        notes.append(f"No sensor shows the table's whole stroke, so its limit rests on {grounds}")
    return Prepared(acquisition, replace(empty, warnings=()), scale, (*setup.notes, *notes), plan)


def _known_responses(setup: DeviceSetup) -> dict[str, dict[str, float]]:
    """What the device does to each channel, under the keys of the rig file."""
    responses = {}
    for each in setup.responses:
        numbers = {"high_pass": each.high_pass_hz, "delay": each.delay_s}
        if known := {key: number for key, number in numbers.items() if number}:
            responses[each.name] = known
    return responses


def _coupling_notes(rig: Rig, setup: DeviceSetup) -> list[str]:
    pairs = zip(rig.channels, setup.responses, strict=False)
    names = [channel.name for channel, response in pairs if response.ac_coupled and channel.high_pass is None]
    note = (
        f"The corner of this device's AC coupling is not known, which biases the results; give high_pass "
        f"from its data sheet for {', '.join(names)}"
    )
    return [note] if names else []
