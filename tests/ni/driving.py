"""Requests and drives for tests of a device on its own."""

from dataclasses import replace

import numpy as np

from daq.device import DeviceRequest, InputChannel


def request_for(profile, channels=3, rate_hz=500.0, channel=None, **fields):
    """The profile's first inputs and first output. `channel` changes every input."""
    terminals = [f"{module.name}/ai{k}" for module in profile for k in range(module.inputs)]
    inputs = tuple(InputChannel(f"in{k}", terminals[k], **(channel or {})) for k in range(channels))
    output = next(f"{module.name}/ao0" for module in profile if module.outputs)
    return replace(DeviceRequest(rate_hz, inputs, output), **fields)


def rise_to(volts):
    return lambda times: volts * np.minimum(times / 0.5, 1)
