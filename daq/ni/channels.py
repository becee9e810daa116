"""Checks each input against its device, and adds it to the task."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nidaqmx.constants import Coupling, ExcitationSource, ExcitationVoltageOrCurrent, TerminalConfiguration
from nidaqmx.errors import DaqError
from nidaqmx.system import Device, PhysicalChannel

from daq.device import DeviceError, InputChannel
from daq.ni.catalogue import DeviceDescription, find_terminal
from daq.ni.errors import optional
from daq.ni.modules import facts_of

_WIRING = {
    "default": TerminalConfiguration.DEFAULT,
    "differential": TerminalConfiguration.DIFF,
    "pseudo-differential": TerminalConfiguration.PSEUDO_DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
}
_SINGLE_ENDED = {TerminalConfiguration.RSE, TerminalConfiguration.NRSE}
_WIDEST_BANK = 8  # of first pins, before as many second pins


@dataclass(frozen=True)
class Connection:
    """An input whose settings its device supports."""

    name: str
    terminal: str
    device: DeviceDescription
    wiring: TerminalConfiguration
    second_pin: str  # the terminal that a differential input subtracts; "" if it takes no other
    limits: tuple[float, float]  # V
    iepe: bool
    couplings: tuple[Coupling, ...]  # those that the device offers
    note: str  # on a range that is narrower than was asked for

    @property
    def ac_coupled(self) -> bool:
        """Whether a high-pass filter comes before the converter."""
        return self.iepe or (Coupling.AC in self.couplings and Coupling.DC not in self.couplings)

    def add_to(self, task: Any) -> Any:
        """Add it to a task, and return nidaqmx's channel."""
        # Always a voltage channel: the record keeps raw volts, and the driver's sensor units stay out of it.
        channel = task.ai_channels.add_ai_voltage_chan(
            self.terminal, terminal_config=self.wiring, min_val=self.limits[0], max_val=self.limits[1]
        )
        if Coupling.AC in self.couplings and Coupling.DC in self.couplings:
            channel.ai_coupling = Coupling.AC if self.iepe else Coupling.DC
        if self.iepe:
            channel.ai_excit_src = ExcitationSource.INTERNAL
            with suppress(DaqError):  # a module that supplies only current may not offer the choice
                channel.ai_excit_voltage_or_current = ExcitationVoltageOrCurrent.USE_CURRENT
            channel.ai_excit_val = self.device.iepe_amps[0]
        return channel


def connect(inputs: tuple[InputChannel, ...], devices: list[DeviceDescription]) -> list[Connection]:
    """Find each input's device, and refuse what it cannot do."""
    if not inputs:
        raise DeviceError("There is no input to acquire. Add a channel to the rig file.")
    connections: dict[str, Connection] = {}
    for wanted in inputs:
        connection = _connect(wanted, devices)
        if other := connections.get(connection.terminal):
            raise DeviceError(
                f"channels {other.name!r} and {wanted.name!r} both use {connection.terminal}. "
                "Give each its own terminal."
            )
        connections[connection.terminal] = connection
    for first in connections.values():
        if second := connections.get(first.second_pin):
            raise DeviceError(
                f"channel {first.name!r} is differential, so it would record {first.terminal} minus "
                f'{second.terminal}, which is channel {second.name!r}. Set wiring = "rse" on both, with each '
                f"sensor between its pin and AI GND, or move {second.name!r} to a free terminal."
            )
    return list(connections.values())


def connection_notes(connections: list[Connection]) -> list[str]:
    """What the device makes of the inputs that the user may not expect."""
    notes = [each.note for each in connections if each.note]
    pairs = [
        f"{each.terminal} minus {each.second_pin.rpartition('/')[2]}"
        for each in connections
        if each.second_pin and each.wiring is TerminalConfiguration.DEFAULT
    ]
    if pairs:
        notes.append(
            f"By default these inputs are differential: {', '.join(pairs)}. If a sensor is between one pin "
            'and AI GND, set wiring = "rse".'
        )
    return notes


def _connect(wanted: InputChannel, devices: list[DeviceDescription]) -> Connection:
    place = f"channel {wanted.name!r}"
    device, terminal = find_terminal(devices, wanted.terminal, "input", place)
    subject = f"{place}: {terminal} ({device.product})"
    offered = optional(lambda: PhysicalChannel(terminal).ai_term_cfgs, [])
    allowed = [name for name, wiring in _WIRING.items() if name == "default" or wiring in offered]
    if wanted.wiring not in allowed:
        raise DeviceError(f"{subject} cannot be wired {wanted.wiring}. Use one of {', '.join(allowed)}.")
    if wanted.iepe and not device.iepe_amps:
        raise DeviceError(
            f"{subject} supplies no IEPE current. Use a signal conditioner, and set iepe = false."
        )
    wiring = _WIRING[wanted.wiring]
    second_pin = ""
    # Only a device that offers the choice uses its terminals in pairs, which it does by default.
    if wiring not in _SINGLE_ENDED and _SINGLE_ENDED & set(offered) and TerminalConfiguration.DIFF in offered:
        second_pin = _second_pin(device, terminal)
    volts, pin_volts, note = wanted.range_volts, facts_of(device).pin_volts, ""
    if volts is not None and volts > pin_volts:
        volts, note = pin_volts, f"{subject} clips beyond {pin_volts:g} V at each pin, so that is its range."
    limits = _choose_range(device, volts, subject)
    couplings = tuple(optional(lambda: Device(device.name).ai_couplings, []))
    return Connection(wanted.name, terminal, device, wiring, second_pin, limits, wanted.iepe, couplings, note)


def _second_pin(device: DeviceDescription, terminal: str) -> str:
    """ai4 for ai0 on a device with 8 inputs, and ai8 on one with more; "" for a second pin itself."""
    index, bank = device.inputs.index(terminal), min(len(device.inputs) // 2, _WIDEST_BANK)
    return "".join(device.inputs[index + bank :][:1]) if bank and not index // bank % 2 else ""


def _choose_range(device: DeviceDescription, volts: float | None, subject: str) -> tuple[float, float]:
    """The narrowest range that holds plus or minus `volts`, or the widest in which clipping shows."""
    ranges = [
        (low, high) for low, high in device.input_ranges if low < 0 < high <= facts_of(device).pin_volts
    ]
    if not ranges:
        raise DeviceError(f"{subject} does not measure voltages of both signs. Use a voltage input.")
    if volts is None:
        return ranges[-1]
    for low, high in ranges:
        if min(-low, high) >= volts:
            return low, high
    raise DeviceError(
        f"{subject} measures up to {ranges[-1][1]:g} V, not {volts:g} V. Lower the range, or leave it out."
    )
