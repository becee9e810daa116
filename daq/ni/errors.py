"""Turns whatever the driver raises into a `DeviceError` with a cause and a remedy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from daq.device import DeviceError

INPUT_OVERFLOW = (-200279, -200361, -200010)
HOST_UNDERFLOW = -200290
OUTPUT_UNDERFLOW = (HOST_UNDERFLOW, -200621, -200016, -200018)
TRANSFER_UNDERFLOW = (-200291,)  # of the driver's own buffer, between the program's and the device's
TIMEOUT = (-200284, -200292, -200474, -200560)
RESERVED = (-50103, -200022)
REMOVED = (-200045, -201003, -88705, -88708, -88709, -88710, -50405, -50808, -89130, -200324)
NETWORK_UNRESERVED = (-201388,)
NETWORK_LOST = (-201390, -201252)
UNREACHABLE = REMOVED + NETWORK_UNRESERVED + NETWORK_LOST
UNKNOWN_NAME = (-200220, -200170)
UNSUPPORTED_VALUE = -200077
BAD_VALUE = (UNSUPPORTED_VALUE, -200081, -200332)
NOT_APPLICABLE = (-200452, -200197)
UNSYNCHRONISED_INPUTS = (-201426, -200558)
NO_ROUTE = tuple(code for code in range(-89169, -89119) if code not in REMOVED)  # the routing errors
MISUSE = (-200561, -200088, -200559, -200462)

# Codes, cause, remedy, and whether the driver's own text adds something, such as the values allowed.
_ADVICE = (
    (
        INPUT_OVERFLOW,
        "the input buffer overflowed, so the samples that follow were lost",
        "Close other programs, keep the computer from sleeping, or lower the rate",
        False,
    ),
    (
        OUTPUT_UNDERFLOW,
        "the output ran out of samples (underflow) and stopped",
        "Close other programs, avoid USB hubs, or queue more drive ahead (a longer lead)",
        False,
    ),
    (
        TRANSFER_UNDERFLOW,
        "the driver could not pass the drive on to the device in time (underflow), so the output stopped",
        "Close other programs, connect the device directly and not through a hub, or lower the rate",
        False,
    ),
    (
        NETWORK_UNRESERVED,
        "the network device is not reserved for this computer",
        "Select it in NI MAX and press Reserve, once no other computer is using it",
        False,
    ),
    (
        NETWORK_LOST,
        "the network connection to the device was lost",
        "Switch the amplifier off, check the network cable and the power, and reconnect in NI MAX",
        False,
    ),
    (
        TIMEOUT,
        "the device timed out",
        "Its clock or start trigger may be missing; run its self-test in NI MAX",
        False,
    ),
    (
        RESERVED,
        "another task or program is using the device",
        "Close NI MAX test panels, LabVIEW and any other run, then try again",
        False,
    ),
    (
        REMOVED,
        "the device was unplugged or no longer answers",
        "Switch the amplifier off, check the device's cable and power, plug it in again, "
        "and look for it with `labid devices`",
        False,
    ),
    (UNKNOWN_NAME, "a device or terminal does not exist", "`labid devices` lists the names", True),
    (BAD_VALUE, "the device refuses a setting", "Change the rate, range or wiring in the rig file", True),
    (
        NOT_APPLICABLE,
        "the device lacks a feature that was asked for",
        "Check the rig file's channels against the device's manual",
        True,
    ),
    (
        NO_ROUTE + UNSYNCHRONISED_INPUTS,
        "a timing signal cannot be routed",
        "Keep the inputs on one device or chassis",
        True,
    ),
    (MISUSE, "the driver was called wrongly, which is a bug", "Please report it with this message", True),
)


def error_code(error: BaseException) -> int | None:
    """The DAQmx status code behind an exception, if there is one."""
    return getattr(error, "error_code", None)


def explain(error: Exception, doing: str) -> str:
    """A message for the user. `doing` completes "NI-DAQmx could not ..."."""
    if isinstance(error, ImportError):
        return f"The nidaqmx package cannot be loaded ({error}). Install it again with pip."
    from nidaqmx import errors

    if isinstance(error, errors.DaqNotFoundError):
        return (
            "The NI-DAQmx driver is not installed. Get it from ni.com, or run "
            "`python -m nidaqmx installdriver`, then restart the computer. The simulated rig needs no driver."
        )
    if isinstance(error, errors.DaqNotSupportedError):
        return "The NI-DAQmx driver exists for Windows and Linux only. The simulated rig runs everywhere."
    if isinstance(error, errors.DaqFunctionNotSupportedError):
        return f"The NI-DAQmx driver is too old to {doing}. Install a newer one from ni.com."
    said, code = " ".join(str(error).split()), error_code(error)
    if code is None:
        return (
            f"NI-DAQmx could not {doing} ({type(error).__name__}: {said}). "
            "Its installation may be damaged; repair it with NI Package Manager."
        )
    for codes, cause, remedy, quote in _ADVICE:
        if code in codes:
            quoted = f" The driver says: {said}" if quote else ""
            return f"NI-DAQmx could not {doing}: {cause} (error {code}). {remedy}.{quoted}"
    return (
        f"NI-DAQmx could not {doing} (error {code}). Run the device's self-test in NI MAX. "
        f"The driver says: {said}"
    )


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Raise only `DeviceError`. A broken driver also raises exceptions from outside nidaqmx's own family."""
    try:
        yield
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(explain(error, doing)) from error


def optional(query: Callable[[], Any], default: Any) -> Any:
    """The answer to a query, or `default` on a device or driver that lacks the property."""
    from nidaqmx import errors

    try:
        return query()
    except errors.DaqFunctionNotSupportedError:
        return default
    except errors.DaqError as error:
        if error.error_code in UNREACHABLE + RESERVED:
            raise
        return default
