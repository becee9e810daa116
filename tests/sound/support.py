"""What the tests of a sound card share."""

import numpy as np

from daq.device import DeviceRequest, InputChannel

FULL_SCALE = 2.0  # V, in and out
GAINS = (1.0, -0.5, 2.0)
VOLTS = {"input_volts": FULL_SCALE, "output_volts": FULL_SCALE}
# So long a lead rides out the stalls of a loaded machine.
REQUEST = DeviceRequest(500.0, tuple(InputChannel(f"c{k}", f"in{k}") for k in (1, 2, 3)), "out1", lead_s=2.0)


def generated(log):
    """The volts that reached the amplifier, from the first that was not 0."""
    played = log.read_bytes() if log.exists() else b""
    return np.trim_zeros(FULL_SCALE * np.frombuffer(played, np.float32, len(played) // 4).astype(float), "f")
