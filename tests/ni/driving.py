"""Requests, and a bare acquisition loop, for tests of a device on its own."""

from dataclasses import replace

import numpy as np

from daq.device import DeviceRequest, InputChannel


def request_for(profile, channels=3, rate_hz=500.0, channel=None, **fields):
    """The profile's first inputs and first output. `channel` changes every input."""
    terminals = [f"{module.name}/ai{k}" for module in profile for k in range(module.inputs)]
    inputs = tuple(InputChannel(f"in{k}", terminals[k], **(channel or {})) for k in range(channels))
    output = next(f"{module.name}/ao0" for module in profile if module.outputs)
    return replace(DeviceRequest(rate_hz, inputs, output), **fields)


def sine(hertz, volts=1.0):
    return lambda times: volts * np.sin(2 * np.pi * hertz * times)


def rise_to(volts):
    return lambda times: volts * np.minimum(times / 0.5, 1)


class Loop:
    """Opens and starts a device, then reads and writes in turn. `drive` gives volts from times."""

    def __init__(self, device, request, drive=np.zeros_like):
        self.device, self.drive = device, drive
        self.setup = device.open(request)
        self.written = 0
        self.write(self.setup.lead_samples)
        device.start()

    def write(self, samples):
        self.device.write(self.drive((self.written + np.arange(samples)) / self.setup.rate_hz))
        self.written += samples

    def run(self, seconds, block_s=0.05):
        samples, blocks = round(block_s * self.setup.rate_hz), []
        for _ in range(round(seconds / block_s)):
            blocks.append(self.device.read(samples))
            self.write(samples)
        return np.concatenate(blocks)

    def times(self, values):
        return np.arange(len(values)) / self.setup.rate_hz
