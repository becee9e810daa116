"""What NI's modules do to a signal, beyond what the driver tells. docs/first-day.md gives the sources."""

import math
import re
from dataclasses import dataclass

from daq.ni.catalogue import DeviceDescription

_DELTA_SIGMA_FLOOR_HZ = 50.0  # only such converters have a lowest rate of this order
_C_SERIES_DELAY = 40 + 5 / 512


@dataclass(frozen=True)
class ModuleFacts:
    """None is not known."""

    high_pass_hz: float | None = None  # corner of the AC coupling
    delay_samples: float | None = None  # of the converter's filter
    pin_volts: float = math.inf  # against ground, beyond which a pin clips whatever the range


_KNOWN = {
    "9234": ModuleFacts(0.5, _C_SERIES_DELAY),
    "9239": ModuleFacts(None, _C_SERIES_DELAY),
    "4431": ModuleFacts(0.8, None),
    "6008": ModuleFacts(None, 0.0, 10.0),
    "6009": ModuleFacts(None, 0.0, 10.0),
}


def facts_of(device: DeviceDescription) -> ModuleFacts:
    """What is known of a device's inputs. Its product is a name such as "NI 9234" or "USB-4431"."""
    number = re.search(r"\d{4}", device.product)
    if number and number[0] in _KNOWN:
        return _KNOWN[number[0]]
    return ModuleFacts(None, None if is_delta_sigma(device) else 0.0)


def is_delta_sigma(device: DeviceDescription) -> bool:
    """Whether its converters filter, and so neither alias nor answer at once."""
    return not device.multiplexed and (
        device.input_rates[0] >= _DELTA_SIGMA_FLOOR_HZ or bool(device.iepe_amps)
    )
