"""What is plugged in, and what each device can do."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Literal

from daq.device import DeviceError
from daq.ni.errors import error_code, explain, explained, optional

Ranges = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class DeviceDescription:
    """One device, or one module of a chassis. Ranges are (low, high) in volts and rates are in Hz."""

    name: str
    product: str
    inputs: tuple[str, ...] = ()  # terminals, such as Dev1/ai0
    outputs: tuple[str, ...] = ()
    simulated: bool = False  # made in NI MAX: it checks settings, and its inputs ignore the output
    serial: str = ""
    chassis: str = ""
    input_ranges: Ranges = ()
    output_ranges: Ranges = ()
    input_rates: tuple[float, float] = (0.0, 0.0)  # lowest, highest; 0 where it is not told
    output_rates: tuple[float, float] = (0.0, 0.0)
    multiplexed: bool = False  # one converter takes the inputs in turn
    iepe_amps: tuple[float, ...] = ()  # the IEPE currents it supplies
    can_drive: bool = False  # it has an output with a sample clock
    reachable: bool = True  # False: the driver remembers it, but it does not answer
    problem: str = ""  # why not, and the remedy


def list_devices() -> list[DeviceDescription]:
    """Every device that NI-DAQmx knows now. Raises `DeviceError` if the driver is missing."""
    with explained("list the devices"):
        from nidaqmx.system import System

        return [_describe(device) for device in System.local().devices]


def driver_version() -> str:
    """The version of NI-DAQmx, such as 24.5.0."""
    from nidaqmx.system import System

    return ".".join(str(part) for part in System.local().driver_version)


def find_terminal(
    devices: list[DeviceDescription], terminal: str, kind: Literal["input", "output"], place: str
) -> tuple[DeviceDescription, str]:
    """The device that has a terminal, and the terminal as the driver spells it."""
    known = {
        name.casefold(): (device, name)
        for device in devices
        for name in (device.inputs if kind == "input" else device.outputs)
    }
    wanted = terminal.strip().lstrip("/").casefold()
    if wanted in known:
        return known[wanted]
    for device in devices:
        if device.problem and device.name.casefold() == wanted.partition("/")[0]:
            raise DeviceError(f"{place}: {device.problem}")
    problem = f"there is no {kind} {terminal!r}" if wanted else "no terminal is given"
    if not known:
        raise DeviceError(
            f"{place}: {problem}, and no NI device with an analogue {kind} is connected. "
            "Check the cable and power, and look for the device with `labid devices`."
        )
    closest = get_close_matches(wanted, known, n=1, cutoff=0.6) or list(known)
    raise DeviceError(
        f"{place}: {problem}. Name one {kind}, such as {known[closest[0]][1]!r}; `labid devices` lists them."
    )


def _pairs(flat: list[float]) -> Ranges:
    return tuple(sorted(zip(flat[::2], flat[1::2], strict=True), key=lambda pair: pair[1] - pair[0]))


def _describe(device: Any) -> DeviceDescription:
    try:
        return _query(device)
    except Exception as error:
        if error_code(error) is None:  # the driver itself is at fault, and not this one device
            raise
        problem = explain(error, f"reach {device.name}")
        return DeviceDescription(device.name, "not answering", reachable=False, problem=problem)


def _query(device: Any) -> DeviceDescription:
    # A module refuses questions about the subsystem that it lacks, hence a default for each.
    inputs = tuple(optional(lambda: device.ai_physical_chans.channel_names, []))
    outputs = tuple(optional(lambda: device.ao_physical_chans.channel_names, []))
    serial = optional(lambda: device.serial_num, 0)
    currents = optional(lambda: device.ai_current_int_excit_discrete_vals, [])
    return DeviceDescription(
        name=device.name,
        product=device.product_type,
        inputs=inputs,
        outputs=outputs,
        simulated=device.is_simulated,
        serial=f"{serial:X}" if serial else "",
        chassis=optional(lambda: device.compact_daq_chassis_device.name, ""),
        input_ranges=_pairs(optional(lambda: device.ai_voltage_rngs, [])),
        output_ranges=_pairs(optional(lambda: device.ao_voltage_rngs, [])),
        input_rates=(
            optional(lambda: device.ai_min_rate, 0.0),
            optional(lambda: device.ai_max_multi_chan_rate, 0.0),
        ),
        output_rates=(optional(lambda: device.ao_min_rate, 0.0), optional(lambda: device.ao_max_rate, 0.0)),
        multiplexed=bool(inputs) and not optional(lambda: device.ai_simultaneous_sampling_supported, False),
        iepe_amps=tuple(sorted(current for current in currents if current > 0)),
        can_drive=bool(outputs) and optional(lambda: device.ao_samp_clk_supported, False),
    )
