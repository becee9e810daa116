"""The device that a rig asks for. Each is imported only when used, as both are slow to load."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from daq.device import Device, DeviceError, DeviceRequest, InputChannel, Volts
from daq.signals import DriveError
from daq.simulated import RANGE_VOLTS, Fault, SimulatedDevice
from labid.errors import RunError
from labid.experiment.actual import actual_values, check_simulation, random_stream
from labid.experiment.calibration import scales
from labid.experiment.excitation import build_drive, timeline
from labid.experiment.triggering import SIMULATED_WAIT_S
from labid.rig import Rig, change_rig

if TYPE_CHECKING:
    from daq.ni import DeviceDescription

_UNDECLARED_NOISE = 1e-4  # of an input's range


def list_devices() -> "list[DeviceDescription]":
    """The NI devices that the driver knows; raises DeviceError without a driver."""
    import daq.ni

    return daq.ni.list_devices()


def check_device(rig: Rig) -> None:
    """Raise RunError if the driver, or hardware that the rig names, is missing. Reserves nothing."""
    if rig.daq.device == "sim":
        return
    import daq.ni

    try:
        daq.ni.check_request(device_request(rig))
    except DeviceError as error:
        raise RunError(str(error)) from None


def create_device(rig: Rig, fast: bool) -> Device:
    """The device named in [daq], not yet open."""
    if rig.daq.device == "sim":
        return simulated_device(rig, fast=fast)
    import daq.ni

    return daq.ni.NIDevice()


def simulated_device(rig: Rig, *, fast: bool = False) -> SimulatedDevice:
    """A simulated device wired to this rig, with the noise, offsets and faults that it declares."""
    from labid.experiment.plant import SimulatedRig
    from labid.model.linear import value_of

    check_simulation(rig)
    simulation, actual, names = rig.simulation, actual_values(rig), [c.name for c in rig.channels]
    offsets = random_stream(rig, "offsets").normal(scale=simulation.offset, size=len(names)).tolist()
    noise = [_UNDECLARED_NOISE * (channel.range or RANGE_VOLTS) for channel in rig.channels]
    for column, (channel, scale) in enumerate(zip(rig.channels, scales(rig), strict=True)):
        if channel.noise is not None:
            noise[column] = abs(channel.noise * channel.si_factor / scale)
        if channel.offset is not None:
            offsets[column] = value_of(channel.offset, actual) * channel.si_factor / scale
    faults = [Fault(f.kind, f.time, names.index(f.channel) if f.channel else 0) for f in simulation.faults]
    seed = int(random_stream(rig, "sensors").integers(2**63))
    plant = SimulatedRig(rig)
    controller = _own_controller(rig) if rig.daq.trigger else np.zeros
    return SimulatedDevice(
        plant,
        noise,
        offsets,
        bits=simulation.bits,
        seed=seed,
        faults=faults,
        fast=fast,
        controller=controller,
    )


def _own_controller(rig: Rig) -> Callable[[int], Volts]:
    """What gives a simulated trigger something to wait for: the rig's drive, begun once it is armed."""
    driven = change_rig(rig, daq={"acquire_only": False, "trigger": ""})
    try:
        line = timeline(driven, rig.daq.rate)
        wait = round((rig.daq.pre_trigger + SIMULATED_WAIT_S) * rig.daq.rate) - line.rest
        drive, _ = build_drive(driven, replace(line, samples=line.samples + wait, rest=line.rest + wait))
    except DriveError as error:
        raise RunError(f"the simulated table cannot play the rig's drive for the trigger: {error}") from None
    assert drive
    return drive.take


def device_request(rig: Rig) -> DeviceRequest:
    """What to ask of a device for this rig."""
    return DeviceRequest(
        rate_hz=rig.daq.rate,
        inputs=tuple(InputChannel(c.name, c.terminal, c.range, c.iepe, c.wiring) for c in rig.channels),
        output=None if rig.daq.acquire_only else rig.daq.output,
        neutral_volts=rig.daq.neutral,
        lead_s=rig.daq.lead,
    )
