"""The device that a rig asks for. Each is imported only when used, as all are slow to load."""

from collections.abc import Callable
from difflib import get_close_matches
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING

import numpy as np

from daq.device import Device, DeviceError, DeviceRequest, InputChannel, Volts
from daq.signals import DriveError
from daq.simulated import RANGE_VOLTS, Fault, SimulatedDevice
from labid.errors import RunError
from labid.experiment.actual import actual_values, check_simulation, random_stream
from labid.experiment.calibration import scales
from labid.experiment.plan import plan_run
from labid.experiment.triggering import SIMULATED_WAIT_S
from labid.rig import Rig, change_rig

if TYPE_CHECKING:
    from daq.ni import DeviceDescription
    from daq.sound import Card, SoundOptions

_UNDECLARED_NOISE = 1e-4  # of an input's range
_OWN = ("sim", "ni", "sound")


def list_devices() -> "list[DeviceDescription]":
    """The NI devices that the driver knows; raises DeviceError without a driver."""
    import daq.ni

    return daq.ni.list_devices()


def list_cards() -> "list[Card]":
    """The sound cards that are plugged in; raises DeviceError without the extra that they need."""
    import daq.sound

    return daq.sound.list_cards()


def added_devices() -> dict[str, EntryPoint]:
    """The devices that installed packages add, by name. None of their code is loaded."""
    found = {each.name: each for each in entry_points(group="labid.devices") if each.name not in _OWN}
    return dict(sorted(found.items()))


def check_device(rig: Rig) -> None:
    """Raise RunError if the driver, package or hardware that the rig names is missing. Reserves nothing."""
    try:
        if rig.daq.device == "ni":
            import daq.ni

            daq.ni.check_request(device_request(rig))
        elif rig.daq.device == "sound":
            import daq.sound

            daq.sound.check_request(_sound_options(rig), device_request(rig))
        elif rig.daq.device != "sim":
            _entry_point(rig.daq.device)
    except DeviceError as error:
        raise RunError(str(error)) from None


def create_device(rig: Rig, fast: bool) -> Device:
    """The device named in [daq], not yet open."""
    if rig.daq.device == "sim":
        return simulated_device(rig, fast=fast)
    if rig.daq.device == "ni":
        import daq.ni

        return daq.ni.NIDevice()
    if rig.daq.device == "sound":
        import daq.sound

        return daq.sound.SoundDevice(_sound_options(rig))
    entry = _entry_point(rig.daq.device)
    try:
        device = entry.load()(**rig.daq.options)
    except DeviceError as error:
        raise RunError(str(error)) from None
    except Exception as error:
        raise RunError(
            f"the device {entry.name!r} could not be made ({type(error).__name__}: {error}); check options "
            f"in [daq], and the package that has {entry.module}"
        ) from None
    if lacking := [name for name in vars(Device) if not name.startswith("_") and not hasattr(device, name)]:
        raise RunError(
            f"the device {entry.name!r} lacks {', '.join(lacking)}; tell the authors of {entry.module}"
        )
    return device


def _sound_options(rig: Rig) -> "SoundOptions":
    from daq.sound import SoundOptions

    return SoundOptions(**(rig.daq.sound.model_dump() if rig.daq.sound else {}))


def _entry_point(name: str) -> EntryPoint:
    added = added_devices()
    if name not in added:
        known = [*_OWN, *added]
        hint = "".join(f"did you mean {each!r}? Or " for each in get_close_matches(name, known, n=1))
        raise RunError(
            f"daq, device: there is no device {name!r}; {hint}install the package that adds it, or use one "
            "of " + ", ".join(known)
        )
    return added[name]


def simulated_device(rig: Rig, *, fast: bool = False) -> SimulatedDevice:
    """A simulated device wired to this rig, with the noise, offsets and faults that it declares."""
    from labid.experiment.plant import SimulatedRig
    from labid.rig.numbers import value_of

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
    controller = _own_controller(rig) if rig.daq.acquire_only else np.zeros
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
    """What moves a simulated table that labid only records: its motor, or for a trigger the rig's drive."""
    from labid.experiment.tables import motor_motion

    table, rate_hz = rig.simulation.table, rig.daq.rate
    try:
        if table and table.kind == "motor":
            line = plan_run(rig, rate_hz).line
            volts = motor_motion(table, rig.excitation.frequency, line)
        elif rig.daq.trigger:
            plan = plan_run(change_rig(rig, daq={"acquire_only": False, "trigger": ""}), rate_hz)
            assert plan.drive
            line, volts = plan.line, plan.drive.take(plan.line.samples)
        else:
            return np.zeros
    except DriveError as error:
        raise RunError(f"the simulated table cannot play the rig's drive by itself: {error}") from None
    # With a trigger, it begins once that is armed.
    position = line.rest - round((rig.daq.pre_trigger + SIMULATED_WAIT_S) * rate_hz) if rig.daq.trigger else 0

    def take(samples: int) -> Volts:
        nonlocal position
        position += samples
        return volts[np.arange(position - samples, position).clip(0, len(volts) - 1)]

    return take


def device_request(rig: Rig) -> DeviceRequest:
    """What to ask of a device for this rig."""
    return DeviceRequest(
        rate_hz=rig.daq.rate,
        inputs=tuple(InputChannel(c.name, c.terminal, c.range, c.iepe, c.wiring) for c in rig.channels),
        output=None if rig.daq.acquire_only else rig.daq.output,
        neutral_volts=rig.daq.neutral,
        lead_s=rig.daq.lead,
    )
