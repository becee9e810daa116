from dataclasses import replace

import numpy as np
import pytest

from daq.acquisition import Acquisition
from daq.device import DeviceError, DeviceRequest, InputChannel
from daq.drive import Drive, Timeline
from daq.limits import DriveLimits, ResponseLimit, ResponseMonitor
from daq.signals import Sine
from daq.simulated import SimulatedDevice
from tests.daq.test_simulated import RATE, Loopback

LINE = Timeline.fit(RATE, 8.0, 1.0, 1.0, 0.5)
LIMITS = DriveLimits(max_voltage=2.0, neutral=2.5)
LARGEST_STEP = 1.5 * 2 * np.pi * 2.0 / RATE


def build(responses=(), waveform=None, settle_s=0.0, driven=True):
    device = SimulatedDevice(Loopback(), [0, 0], [0, 0.5], fast=True)
    inputs = (InputChannel("a"), InputChannel("b"))
    setup = device.open(DeviceRequest(RATE, inputs, "" if driven else None, LIMITS.neutral))
    drive = Drive(waveform or Sine(2.0, RATE, LINE.ramp), 1.0, LINE) if driven else None
    return device, Acquisition(device, replace(setup, settle_s=settle_s), LINE, drive, LIMITS, responses)


def assert_ends_gently(device):
    output = device.last_output()
    assert np.ptp(output) > 0.2
    assert output[-1] == LIMITS.neutral
    assert np.abs(np.diff(output)).max() < LARGEST_STEP


@pytest.mark.parametrize("settle_s", [0.0, 0.13, 2.0])
def test_each_input_sample_comes_with_the_drive_that_played(settle_s):
    device, acquisition = build(settle_s=settle_s)
    blocks = []
    assert acquisition.run(blocks.append).status == "complete"
    volts, drive = np.concatenate([b.volts for b in blocks]), np.concatenate([b.drive for b in blocks])
    assert [block.first for block in blocks] == list(range(0, 4001, 25))
    np.testing.assert_allclose(volts[:, 0], drive - LIMITS.neutral, atol=1e-6)
    assert np.flatnonzero(drive != LIMITS.neutral)[0] == LINE.rest + 1
    assert len(device.last_output()) == 4001 + settle_s * RATE
    assert_ends_gently(device)


@pytest.mark.parametrize("at", range(400, 3400, 425))
def test_a_stop_reaches_neutral_within_the_lead_and_the_stop_ramp(at):
    device, acquisition = build()
    ending = acquisition.run(lambda block: block.first + 25 >= at and acquisition.requests.stop("enough"))
    assert (ending.status, ending.reason) == ("stopped", "enough")
    output = device.last_output()
    assert np.flatnonzero(output != LIMITS.neutral)[-1] < at + (0.3 + 0.5) * RATE
    assert np.all(output[-LINE.tail :] == LIMITS.neutral)
    assert np.abs(np.diff(output)).max() < LARGEST_STEP


def test_a_stop_at_rest_moves_nothing():
    device, acquisition = build()
    acquisition.run(lambda block: acquisition.requests.stop("enough"))
    assert np.all(device.last_output() == LIMITS.neutral)


def test_a_response_limit_counts_from_the_reading_at_rest():
    assert build([ResponseLimit(1, "b", 4.1, "V", 1.0)])[1].run(lambda block: None).status == "complete"
    device, acquisition = build([ResponseLimit(1, "b", 3.9, "V", 1.0)])
    ending = acquisition.run(lambda block: None)
    assert ending.status == "aborted"
    assert "b passed its limit of 3.9 V" in ending.reason
    assert_ends_gently(device)


@pytest.mark.parametrize("reading", [10.0, -10.0, np.nan])
def test_an_input_that_clips_below_its_limit_counts_as_beyond_it(reading):
    monitor = ResponseMonitor([ResponseLimit(0, "a", 50.0, "V", 1.0)], [10.0], RATE, 10)
    assert monitor.check(np.zeros((20, 1))) is None
    assert "clipped" in monitor.check(np.full((5, 1), reading))


@pytest.mark.parametrize(("limit", "status"), [(0.07, "aborted"), (0.09, "complete")])
def test_a_stroke_is_watched_through_a_velocity_sensor(limit, status):
    # 1 m/s at 2 Hz is a stroke of 0.08 m.
    _, acquisition = build([ResponseLimit(0, "stroke", limit, "m", 1.0, integrate=True)])
    assert acquisition.run(lambda block: None).status == status


def test_the_loop_itself_refuses_a_change_beyond_the_limits():
    device, acquisition = build()
    acquisition.requests.adjustments.append((2.5, None))
    acquisition.run(lambda block: None)
    assert np.abs(device.last_output() - LIMITS.neutral).max() <= 1.0
    assert "voltage limit" in acquisition.notes[0]


@pytest.mark.parametrize("wild", [50.0, np.nan])
def test_a_wild_sample_never_reaches_the_output(wild):
    class Wild(Sine):
        def at(self, index):
            return np.where(index == 1234, wild, super().at(index))

    device, acquisition = build(waveform=Wild(2.0, RATE, LINE.ramp))
    assert acquisition.run(lambda block: None).status == "aborted"
    assert_ends_gently(device)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_exception_downstream_ends_at_neutral(error):
    def deliver(block):
        if block.first >= 1075:
            raise error("broken")

    device, acquisition = build()
    if error is KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt):
            acquisition.run(deliver)
    else:
        assert "ValueError: broken" in acquisition.run(deliver).reason
    assert_ends_gently(device)


def test_the_inputs_are_kept_through_a_fault_of_the_output_alone():
    def deliver(block):
        blocks.append(block)
        if block.first == 1050:
            device.write, device.read = underflow, lambda samples: np.ones((samples, 2))

    def underflow(drive):
        raise DeviceError("the output ran dry")

    (device, acquisition), blocks = build(), []
    assert "ran dry" in acquisition.run(deliver).reason
    assert [block.first for block in blocks] == list(range(0, 25 * len(blocks), 25))
    assert np.isnan(np.concatenate([block.drive for block in blocks])).sum() >= LINE.stop_ramp
    assert_ends_gently(device)


def test_acquiring_only_writes_nothing_and_records_past_a_limit():
    device, acquisition = build([ResponseLimit(0, "a", -1.0, "V", 1.0)], driven=False)
    assert acquisition.run(lambda block: None).status == "complete"
    assert len(device.last_output()) == 0
    assert len(acquisition.notes) == 1
    assert "cannot stop the table" in acquisition.notes[0]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (DriveLimits(max_voltage=1.9), "voltage limit"),
        (DriveLimits(max_stroke=0.01, table_gain=0.006), "stroke limit"),
        (DriveLimits(neutral=3.5, output_range=(0.0, 5.0)), "output's range"),
    ],
)
def test_each_drive_limit_names_itself(limits, message):
    assert limits.problems(1.0) == ()
    (problem,) = limits.problems(2.0)
    assert message in problem
