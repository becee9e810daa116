"""From a rig and a device to an acquisition that is known to be within its limits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.acquisition import Acquisition, Requests
from daq.device import Device, DeviceError, DeviceSetup
from daq.signals import DriveError
from daq.simulated import SimulatedDevice
from labid.errors import RunError
from labid.experiment.actual import actual_values, range_notes
from labid.experiment.calibration import scales
from labid.experiment.devices import device_request
from labid.experiment.excitation import build_drive, timeline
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


def refuse_unsafe(rig: Rig, hardware: bool, confirmed: bool) -> None:
    """Raise RunError with every reason, known before a device is opened, for which the run may not start."""
    problems = (missing_for_hardware(rig) if hardware else []) + trigger_problems(rig)
    try:
        line = timeline(rig, rig.daq.rate)
        if rig.excitation.kind != "ground-motion":  # reading its file can take a while
            build_drive(rig, line)
    except DriveError as error:
        problems.append(str(error))
    if not rig.daq.acquire_only:
        problems += drive_limits(rig, hardware).problems(rig.excitation.amplitude)
        if hardware and not confirmed and not problems:
            problems.append("this run would move a real table; check that it is clear, and confirm the run")
    if problems:
        raise RunError("\n".join(problems))


def prepare(rig: Rig, device: Device, confirmed: bool = False, requests: Requests | None = None) -> Prepared:
    """Open the device and check the run against what it really does. The caller closes the device."""
    try:
        setup = device.open(device_request(rig))
        hardware = rig.daq.device != "sim" or not setup.simulated
        refuse_unsafe(rig, hardware, confirmed)
        line = timeline(rig, setup.rate_hz)
        drive, notes = build_drive(rig, line)
        limits = drive_limits(rig, hardware)
        trigger = trigger_level(rig, setup.rate_hz)
        if trigger and trigger.volts >= setup.input_ranges[trigger.column]:
            raise RunError(f"the trigger's level, {trigger.subject}, is beyond that input's range; lower it")
        acquisition = Acquisition(device, setup, line, drive, limits, response_limits(rig), requests, trigger)
        if drive:
            acquisition.check(rig.excitation.amplitude)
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
    if drive and hardware and limits.table_gain and not any(map(shows_stroke, empty.rig.channels)):
        notes.append("No sensor shows the table's whole stroke, so its limit rests on table_gain")
    return Prepared(acquisition, replace(empty, warnings=()), scale, (*setup.notes, *notes))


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
