"""What the acquisition loop may expect of any device, on the simulated one and on NI hardware's fake."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytest

from daq.device import DeviceError
from daq.ni import NIDevice
from daq.simulated import SimulatedDevice
from tests.ni.driving import Loop, request_for, rise_to, sine
from tests.ni.fake.profiles import COMPACT_DAQ, X_SERIES

GAINS = np.array([1.0, -0.5, 2.0])


class Wires:
    """A plant that takes the output to each input, through its own gain."""

    def start(self, rate_hz):
        pass

    def respond(self, drive):
        return drive[:, None] * GAINS


@dataclass
class Subject:
    device: Any
    request: Any
    generated: Any  # gives the volts that the output has taken


@pytest.fixture(params=["simulated", "x-series", "compact-daq"])
def subject(request, plug_in):
    if request.param == "simulated":
        device = SimulatedDevice(Wires(), [0] * 3, [0] * 3, fast=True)
        yield Subject(device, request_for(X_SERIES), device.last_output)
    else:
        profile = X_SERIES if request.param == "x-series" else COMPACT_DAQ
        bench, device = plug_in(profile), NIDevice()
        bench.signal = lambda column, times: GAINS[column] * bench.output.at(times)
        yield Subject(device, request_for(profile), lambda: bench.output.volts[1:])
    device.close()


def test_the_setup_describes_what_was_asked_for(subject):
    setup = subject.device.open(subject.request)
    assert setup.name and setup.rate_hz == pytest.approx(500, rel=0.05)
    assert len(setup.input_ranges) == 3 and min(setup.input_ranges) > 0
    assert setup.output_range[0] < 0 < setup.output_range[1]
    assert 0.3 <= setup.lead_samples / setup.rate_hz < 0.35
    assert all(type(value) in (str, int, float, bool) for value in setup.details.values())


def test_nothing_moves_before_the_start(subject):
    setup = subject.device.open(subject.request)
    subject.device.write(np.ones(setup.lead_samples))
    with pytest.raises(DeviceError):
        subject.device.read(10)
    assert subject.device.make_safe(0.1)
    subject.device.close()
    assert len(subject.generated()) == 0


def test_output_sample_k_plays_while_input_sample_k_is_taken(subject):
    loop = Loop(subject.device, subject.request, sine(3))
    blocks = []
    for samples in (1, 2, 3, 40, 7, 50, 50, 13) * 3:
        blocks.append(subject.device.read(samples))
        assert blocks[-1].shape == (samples, 3) and blocks[-1].dtype == np.float64
        loop.write(samples)
    values = np.concatenate(blocks)
    played = sine(3)(loop.times(values) - loop.setup.details.get("in0.filter_delay_s", 0))
    # Half a sample's slip would give 0.019.
    assert np.abs(values / GAINS - played[:, None])[30:].max() < 0.011


def test_inputs_clip_at_their_range(subject):
    loop = Loop(subject.device, subject.request, sine(2, 8))
    values = loop.run(1)[:, 2]
    assert (values.min(), values.max()) == pytest.approx(np.array([-1, 1]) * loop.setup.input_ranges[2])


def test_acquiring_only_leaves_the_output_alone(subject):
    setup = subject.device.open(replace(subject.request, output=None))
    subject.device.start()
    assert subject.device.read(2000).shape == (2000, 3)
    assert setup.output_range is None and len(subject.generated()) == 0


@pytest.mark.parametrize("volts", [10.5, np.nan])
def test_a_drive_out_of_range_is_refused(subject, volts):
    subject.device.open(subject.request)
    with pytest.raises(DeviceError, match="range"):
        subject.device.write(np.array([0, volts]))


def test_an_output_that_runs_dry_fails_and_repeats_nothing(subject):
    loop = Loop(subject.device, subject.request, rise_to(2))
    with pytest.raises(DeviceError):
        subject.device.read(2 * loop.setup.lead_samples)
        loop.write(10)
    assert np.all(np.diff(subject.generated()) > 0)


def test_making_safe_slews_from_the_last_voltage_generated(subject):
    Loop(subject.device, subject.request, sine(0.25, 2)).run(0.5)
    before = len(subject.generated())
    assert subject.device.make_safe(0.5)
    volts = subject.generated()
    assert 1.3 < volts[before - 1] <= volts.max() < 1.6  # the queue would have reached 1.9 V
    assert volts[-1] == 0 and np.abs(np.diff(volts)).max() < 0.03


def test_a_device_closes_twice_and_opens_again(subject):
    Loop(subject.device, subject.request).run(0.1)
    subject.device.close()
    subject.device.close()
    with pytest.raises(DeviceError):
        subject.device.read(10)
    assert len(Loop(subject.device, subject.request).run(0.1)) >= 50
