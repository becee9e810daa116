import time

import numpy as np
import pytest

from daq.device import DeviceError, DeviceRequest, InputChannel
from daq.simulated import Fault, SimulatedDevice
from daq.table import Table

RATE = 500.0


class Loopback:
    """Two inputs wired to the output, the second through a gain of 4."""

    def start(self, rate_hz):
        pass

    def respond(self, drive):
        return np.outer(drive, [1.0, 4.0])


def opened(noise=(0.0, 0.0), offsets=(0.0, 0.0), fast=True, **options):
    device = SimulatedDevice(Loopback(), noise, offsets, fast=fast, **options)
    device.open(DeviceRequest(RATE, (InputChannel("a"), InputChannel("b", range_volts=5.0)), ""))
    return device


def play(device, drive):
    device.write(drive)
    device.start()
    return device.read(len(drive))


def test_inputs_have_their_noise_and_offset():
    volts = play(opened(noise=(0.01, 0.1), offsets=(0.5, -0.2)), np.zeros(20_000))
    np.testing.assert_allclose(volts.mean(axis=0), [0.5, -0.2], atol=0.003)
    np.testing.assert_allclose(volts.std(axis=0), [0.01, 0.1], rtol=0.03)


def test_inputs_are_quantised_and_clip_at_their_range():
    drive = np.linspace(-2, 2, 4001)
    volts = play(opened(bits=8), drive)
    np.testing.assert_allclose(np.diff(np.unique(volts[:, 0])), 20 / 256)
    assert np.abs(volts[:, 0] - drive).max() <= 10 / 256
    assert (volts[:, 1].min(), volts[:, 1].max()) == (-5, 5)


def test_real_time_does_not_run_ahead_of_the_clock():
    began = time.monotonic()
    play(opened(fast=False), np.zeros(100))
    assert time.monotonic() - began >= 0.19


def test_a_dead_sensor_reads_its_offset_alone():
    volts = play(opened((0.01, 0.01), (0.0, 0.25), faults=[Fault("dead-sensor", 0.1, 1)]), np.ones(100))
    assert volts[:50, 1].min() > 4
    np.testing.assert_allclose(volts[50:, 1], 0.25, atol=1e-6)
    assert volts[50:, 0].mean() == pytest.approx(1, abs=0.01)


def test_reading_more_than_was_written_is_an_underflow():
    device = opened()
    play(device, np.zeros(10))
    with pytest.raises(DeviceError, match="ran dry"):
        device.read(1)


def test_only_the_latest_output_is_kept():
    device, drive = opened(), np.linspace(0, 1, 200_000)
    play(device, drive)
    kept = device.last_output()
    assert len(kept) < 100_000
    np.testing.assert_array_equal(kept, drive[-len(kept) :])


@pytest.mark.parametrize(("frequency", "gain"), [(1.0, 1.0), (20.0, 0.5**0.5)])
def test_the_table_is_3_db_down_at_its_bandwidth(frequency, gain):
    path = Table(2000.0, 0.01, 20.0).follow(np.sin(2 * np.pi * frequency * np.arange(6000) / 2000))
    assert path[2000:, 0].max() == pytest.approx(0.01 * gain, rel=0.01)


def test_the_table_moves_without_a_jump_and_stays_within_its_stops():
    path = Table(RATE, 0.01, 40.0, stroke=0.02).follow(5 * np.sin(np.arange(500) / 20))
    assert np.abs(path[:, 0]).max() == pytest.approx(0.02, rel=1e-12)
    for order in range(3):
        derivative = np.polynomial.polynomial.polyder(path, order, axis=1)
        np.testing.assert_allclose(derivative[:-1].sum(axis=1), derivative[1:, 0], atol=1e-15)
