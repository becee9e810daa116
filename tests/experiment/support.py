"""What the tests of runs share, in this process and in the ones that they start."""

import time

import numpy as np

from labid.experiment import simulated_device
from labid.rig import change_rig, load_rig

PATIENCE_S = 120  # only a broken run waits this long
NEUTRAL = 0.5


def sine_rig(duration=600.0, **tables):
    rig = change_rig(
        load_rig("wires"),
        daq={"rest": 0.2, "neutral": NEUTRAL},
        excitation={"kind": "sine", "amplitude": 1.0, "duration": duration, "ramp": 0.5},
        filter={"particles": 16},
    )
    return change_rig(rig, **tables)


def device_that(rig, action, at=530, fast=True):
    """A simulated device that calls `action` once, on the loop's thread, after so many samples."""
    device, seen = simulated_device(rig, fast=fast), 0
    read = device.read

    def read_then_act(samples):
        nonlocal seen
        volts = read(samples)
        seen += samples
        if seen - samples < at <= seen:
            action()
        return volts

    device.read = read_then_act
    return device


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_gentle_end(output):
    """The table moved, and came to neutral with no step much above those of the 2 Hz sine itself."""
    assert np.ptp(output) > 0.5
    assert output[-1] == NEUTRAL
    assert np.abs(np.diff(output)).max() < 1.5 * 2 * np.pi * 2.0 / 500
