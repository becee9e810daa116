import ctypes

import nidaqmx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nidaqmx.stream_readers import AnalogMultiChannelReader

from daq.contract import Loop, sine
from daq.device import DeviceError
from daq.resampling import Decimator, Interpolator
from tests.ni.driving import request_for
from tests.ni.fake.profiles import COMPACT_DAQ, NI_9215, USB_4431, USB_6009, USB_6366, X_SERIES, changed

EXACT_COMPACT_DAQ = changed(COMPACT_DAQ, input_ppm=0)


def feed(bench, wave):
    bench.signal = lambda column, times: wave(times - bench.input_started_at)


@pytest.mark.parametrize("array", [np.empty((2, 5), np.float32), np.empty((5, 2)).T, np.empty((2, 9))[:, :5]])
def test_the_fake_refuses_the_arrays_that_the_real_library_refuses(plug_in, array):
    plug_in(X_SERIES)
    with nidaqmx.Task() as task:
        task.ai_channels.add_ai_voltage_chan("Dev1/ai0")
        task.ai_channels.add_ai_voltage_chan("Dev1/ai1")
        with pytest.raises(ctypes.ArgumentError):
            task.timing.cfg_samp_clk_timing(500, samps_per_chan=2000.0)
        with pytest.raises(ctypes.ArgumentError):
            AnalogMultiChannelReader(task.in_stream).read_many_sample(array, 5)


@pytest.mark.parametrize(("profile", "channels"), [(X_SERIES, 1), (COMPACT_DAQ, 5), (USB_6009, 4)])
def test_acquiring_only_gives_each_channel_its_own_volts(plug_in, device, profile, channels):
    bench = plug_in(profile)
    bench.signal = lambda column, times: np.full_like(times, 0.5 * (column + 1))
    loop = Loop(device, request_for(profile, channels, output=None))
    assert np.abs(loop.run(0.5) - 0.5 * np.arange(1, channels + 1)).max() < 2e-3
    assert all(kind != "ao" for _, kind in bench.calls)
    assert device.make_safe(0.2)
    assert any("skew" in note for note in loop.setup.notes) == (profile is USB_6009)


@pytest.mark.parametrize(("hertz", "gain"), [(3, 1), (200, 1), (310, 0), (505, 0), (1000, 0)])
def test_decimation_keeps_the_band_in_place_and_rejects_aliases(plug_in, device, hertz, gain):
    feed(plug_in(EXACT_COMPACT_DAQ), sine(hertz))
    loop = Loop(device, request_for(COMPACT_DAQ))
    values = loop.run(1)
    expected = gain * sine(hertz)(loop.times(values) - loop.setup.details["in0.filter_delay_s"])
    assert np.abs(values - expected[:, None])[20:].max() < 5e-5


@pytest.mark.parametrize("profile", [USB_6366, (NI_9215, COMPACT_DAQ[3])])
@pytest.mark.parametrize(("hertz", "gain"), [(3, 1), (497, 0), (1003, 0)])
def test_simultaneous_converters_without_a_filter_do_not_alias(plug_in, device, profile, hertz, gain):
    feed(plug_in(profile), sine(hertz))
    loop = Loop(device, request_for(profile))
    values = loop.run(0.5)
    assert np.abs(values - gain * sine(hertz)(loop.times(values))[:, None])[20:].max() < 5e-4
    assert not loop.setup.notes


def test_a_rate_too_high_to_oversample_gets_a_note(plug_in, device):
    profile = (NI_9215, COMPACT_DAQ[3])
    plug_in(profile)
    assert "aliasing" in device.open(request_for(profile, rate_hz=80e3)).notes[0]


@pytest.mark.parametrize("profile", [EXACT_COMPACT_DAQ, USB_4431])
def test_an_ac_coupled_input_is_3_db_down_and_45_degrees_ahead_at_the_corner_given(plug_in, device, profile):
    bench = plug_in(profile)
    loop = Loop(device, request_for(profile, 1, channel={"iepe": True}, output=None))
    corner = loop.setup.responses[0].high_pass_hz
    feed(bench, sine(corner))
    values = loop.run(7, block_s=0.25)[:, 0]
    times = loop.times(values) - loop.setup.details["in0.filter_delay_s"]
    assert np.abs(values - sine(corner, 0.5**0.5)(times + 1 / (8 * corner)))[times > 5].max() < 1e-3


@pytest.mark.parametrize(("rate_hz", "hertz", "decimation"), [(500, 100, 4), (16000, 3000, 1)])
def test_multiplexed_channels_are_brought_to_one_instant(plug_in, device, rate_hz, hertz, decimation):
    feed(plug_in(X_SERIES), sine(hertz, 8))
    loop = Loop(device, request_for(X_SERIES, 8, rate_hz))
    values = loop.run(0.2)
    assert loop.setup.details["decimation"] == decimation
    # Uncorrected, the last channel is out by 0.4 V or more.
    assert np.abs(values - sine(hertz, 8)(loop.times(values))[:, None])[20:].max() < 1e-3


def test_a_brief_clipping_is_not_hidden_by_the_low_pass(plug_in, device):
    feed(plug_in(X_SERIES), lambda times: np.where(np.abs(times - 0.2005) < 2e-4, -30.0, 0.0))
    values = Loop(device, request_for(X_SERIES, 1)).run(0.5)
    assert np.flatnonzero(np.abs(values) >= 10).tolist() == [100] and values[100] == -10


def test_iepe_sensors_have_settled_by_the_time_given(plug_in, device):
    plug_in(COMPACT_DAQ)
    loop = Loop(device, request_for(COMPACT_DAQ, channel={"iepe": True}))
    values = loop.run(loop.setup.settle_s + 0.5, block_s=0.25)
    assert values[0].min() > 4
    assert np.abs(values[loop.times(values) >= loop.setup.settle_s]).max() < 1e-4


@pytest.mark.parametrize(
    ("profile", "rate_hz"), [(X_SERIES, 500), (COMPACT_DAQ, 500), (COMPACT_DAQ, 50), (USB_4431, 3000)]
)
def test_the_drive_plays_at_its_own_speed_whatever_the_output_s_rate(plug_in, device, profile, rate_hz):
    bench = plug_in(profile)
    loop = Loop(device, request_for(profile, rate_hz=rate_hz), sine(1))
    loop.run(2, block_s=0.1)
    times = bench.output.times[1:] - bench.input_started_at
    assert times[-1] > 1.9
    assert np.abs(bench.output.volts[1:] - sine(1)(times)).max() < 3e-3


@pytest.mark.parametrize(("ppm", "burst"), [(400, 1), (-400, 64)])
def test_the_lead_does_not_drift_between_two_crystals(plug_in, device, ppm, burst):
    bench = plug_in(changed(COMPACT_DAQ, input_ppm=0, output_ppm=ppm))
    bench.count_burst = burst
    loop = Loop(device, request_for(COMPACT_DAQ, 1, lead_s=1.0), sine(1))
    output, leads = bench.task("ao"), []
    for seconds in (5, 100, 100):
        loop.run(seconds, block_s=0.41)
        leads.append(len(output.waiting) / output.rate)
    # Untrimmed, the lead moves by 40 ms in every 100 s.
    assert abs(leads[1] - leads[0]) < 0.02
    assert abs(leads[2] - leads[1]) < 0.003
    assert bench.output.largest_step < 1.01 * 2 * np.pi / output.rate


def test_a_stall_shorter_than_the_lead_loses_nothing(plug_in, device):
    bench = plug_in(X_SERIES)
    bench.loop_back()
    loop = Loop(device, request_for(X_SERIES), sine(2))
    first = loop.run(0.5)
    bench.sleep(0.28)
    values = np.concatenate([first, loop.run(1)])
    assert np.abs(values[:, 0] - sine(2)(loop.times(values))).max() < 0.01


def test_one_time_out_is_retried(plug_in, device):
    bench = plug_in(X_SERIES)
    bench.loop_back()
    loop = Loop(device, request_for(X_SERIES), sine(2))
    bench.fail("ReadAnalogF64", -200284)
    bench.fail("WriteAnalogF64", -200292)
    values = loop.run(1)
    assert np.abs(values[:, 0] - sine(2)(loop.times(values))).max() < 0.01


def test_a_write_that_is_taken_in_parts_plays_each_sample_once(plug_in, device):
    bench = plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES), sine(1))
    output = bench.task("ao")
    loop.write(round((output.buffer / output.rate + 0.5) * loop.setup.rate_hz))
    assert bench.calls.count(("WriteAnalogF64", "ao")) > 2
    bench.sleep(3)
    assert np.abs(bench.output.volts[1:] - sine(1)(np.arange(output.done) / output.rate)).max() < 1e-4


def test_a_read_that_is_cut_short_is_never_patched_up(plug_in, device):
    bench = plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES, output=None))
    loop.run(0.5)
    bench.task("ai").clock_stopped_at = bench.now + 0.02
    bench.after(1.0, lambda: setattr(bench.task("ai"), "clock_stopped_at", np.inf))
    with pytest.raises(DeviceError, match="timed out"):
        loop.run(0.1)


def test_a_clock_that_stops_ends_in_an_error_within_seconds(plug_in, device):
    bench = plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES, output=None))
    loop.run(0.5)
    bench.task("ai").clock_stopped_at = stopped_at = bench.now
    with pytest.raises(DeviceError, match=r"timed out.*clock or start trigger"):
        loop.run(1)
    assert bench.now - stopped_at < 3


@pytest.mark.parametrize("drive", [[0, 10.5], [np.nan, 0], [[0.0], [0.0]]])
def test_a_bad_drive_never_reaches_the_driver(plug_in, device, drive):
    bench = plug_in(X_SERIES)
    device.open(request_for(X_SERIES))
    with pytest.raises(DeviceError, match="The drive"):
        device.write(np.array(drive))
    assert bench.task("ao").written == 0


def test_calls_out_of_order_are_refused(plug_in, device):
    plug_in(X_SERIES)
    with pytest.raises(DeviceError, match="not open"):
        device.start()
    device.open(request_for(X_SERIES))
    with pytest.raises(DeviceError, match="not been started"):
        device.read(10)
    with pytest.raises(DeviceError, match="-200462"):
        device.start()


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(1, 7))
def test_decimation_does_not_depend_on_the_blocks(sizes, factor):
    whole, cut = (Decimator(factor, [0, 0.3], [10, 10]) for _ in range(2))
    raw = np.random.default_rng(1).normal(size=(2, whole.needed(sum(sizes))))
    expected, blocks = whole.push(raw), []
    for size in sizes:
        block, raw = np.split(raw, [cut.needed(size)], axis=1)
        blocks.append(cut.push(block))
    np.testing.assert_allclose(np.concatenate(blocks), expected, atol=1e-12)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.floats(0.03, 3))
def test_interpolation_follows_the_drive_across_blocks(sizes, step):
    drive, interpolator = np.random.default_rng(2).normal(size=sum(sizes)), Interpolator()
    volts = np.concatenate(
        [interpolator.push(part, step)[0] for part in np.split(drive, np.cumsum(sizes)[:-1])]
    )
    assert abs(len(volts) - 1 - (len(drive) - 1) / step) <= 1 + 1e-9
    np.testing.assert_allclose(
        volts, np.interp(step * np.arange(len(volts)), np.arange(len(drive)), drive), atol=1e-9
    )
