"""Each way of stopping, judged on the voltages that the fake hardware generated."""

import numpy as np
import pytest

from daq.contract import Loop, sine
from daq.device import DeviceError
from tests.ni.driving import request_for, rise_to
from tests.ni.fake.profiles import COMPACT_DAQ, NI_9260, USB_4431, X_SERIES, changed

DELTA_SIGMA_OUTPUT = (*COMPACT_DAQ[:3], NI_9260)
SMOOTH = 0.035  # V: a step of the slew from 2 V in 0.5 s, and two samples of the drive below
DRIVE = sine(2.1, 2)


def assert_stopped_smoothly(bench, neutral=0.0):
    assert np.abs(bench.output.volts - neutral).max() > 0.9
    assert bench.output.volts[-1] == neutral
    assert bench.output.largest_step < SMOOTH


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ, DELTA_SIGMA_OUTPUT, USB_4431])
def test_closing_lets_the_queued_ramp_play_to_its_end(plug_in, device, profile):
    bench = plug_in(profile)
    loop = Loop(device, request_for(profile), rise_to(2))
    loop.run(1)
    device.write(np.linspace(2, 0, 100))
    ends_at = bench.input_started_at + (loop.written + 99) / loop.setup.rate_hz
    device.close()
    assert_stopped_smoothly(bench)
    assert bench.output.times[bench.output.volts > 0][-1] == pytest.approx(ends_at, abs=2e-3)
    assert ends_at < bench.now < ends_at + 0.2
    assert bench.calls.count(("StartTask", "ao")) == 1


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ, DELTA_SIGMA_OUTPUT])
@pytest.mark.parametrize("count_survives_stop", [True, False])
def test_the_fault_stop_drops_the_queue_and_slews_from_where_the_output_is(
    plug_in, device, profile, count_survives_stop
):
    bench = plug_in(profile)
    bench.count_survives_stop = count_survives_stop
    Loop(device, request_for(profile), DRIVE).run(1)
    began = bench.now
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)
    after = np.abs(bench.output.volts[bench.output.times > began + 0.002])
    assert after[0] > 0.5 and np.all(np.diff(after) <= 0)
    assert 0.5 <= bench.now - began < 0.7


@pytest.mark.parametrize("call_s", [2e-4, 1e-3, 3e-3])
@pytest.mark.parametrize("stall_s", np.linspace(0, 0.1, 8))
def test_a_clock_that_ticks_as_on_windows_makes_no_step(plug_in, device, call_s, stall_s):
    bench = plug_in(X_SERIES)
    bench.count_survives_stop, bench.call_s = False, call_s  # so the clock must tell where it stopped
    Loop(device, request_for(X_SERIES, 1), sine(10)).run(2)
    bench.sleep(stall_s)
    assert device.make_safe(0.5)
    assert bench.output.volts[-1] == 0
    # What the drive moves in two samples and in half a call: when in its call the task stops is not known.
    assert bench.output.largest_step < 2 * np.pi * 10 * (2 / 2000 + call_s / 2)


def test_a_slow_stop_call_does_not_make_a_jump(plug_in, device):
    bench = plug_in(X_SERIES)
    Loop(device, request_for(X_SERIES), DRIVE).run(0.9)
    bench.call_s = 0.02
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)


@pytest.mark.parametrize("profile", [X_SERIES, USB_4431])
def test_closing_in_mid_drive_slews(plug_in, device, profile):
    bench = plug_in(profile)
    Loop(device, request_for(profile), DRIVE).run(1)
    device.close()
    assert_stopped_smoothly(bench)


def test_an_output_that_zeroes_itself_is_not_sent_back_up(plug_in, device):
    bench = plug_in(USB_4431)
    loop = Loop(device, request_for(USB_4431), rise_to(2))
    assert loop.setup.details["output_zeroes_when_idle"] is True
    loop.run(1)
    bench.sleep(1)
    assert device.make_safe(0.5)
    assert bench.output.volts[-1] == 0
    assert np.all(np.diff(bench.output.volts[np.argmax(bench.output.volts) :]) <= 0)


@pytest.mark.parametrize("profile", [X_SERIES, USB_4431])
def test_a_neutral_other_than_zero_is_kept(plug_in, device, profile):
    bench = plug_in(profile)
    bench.output.volts[0] = 1.5
    Loop(device, request_for(profile, neutral_volts=1.5), lambda times: 1.5 + DRIVE(times)).run(1)
    assert device.make_safe(0.5)
    device.close()
    assert_stopped_smoothly(bench, 1.5)


@pytest.mark.parametrize(("profile", "count_survives_stop"), [(X_SERIES, True), (COMPACT_DAQ, False)])
def test_an_underflow_repeats_nothing_and_is_made_safe(plug_in, device, profile, count_survives_stop):
    bench = plug_in(profile)
    bench.count_survives_stop = count_survives_stop
    loop = Loop(device, request_for(profile), DRIVE)
    loop.run(1)
    bench.sleep(2)
    assert len(bench.output.volts) == 1 + bench.task("ao").written
    with pytest.raises(DeviceError, match=r"ran out of samples.*-200290.*Close other programs"):
        loop.run(0.1)
    assert abs(bench.output.volts[-1]) > 0.5
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)


def test_an_underflow_of_the_device_s_own_memory_stops_short_of_the_queue(plug_in, device):
    bench = plug_in(COMPACT_DAQ)
    loop = Loop(device, request_for(COMPACT_DAQ), DRIVE)
    loop.run(1)
    bench.task("ao").error = -200621
    with pytest.raises(DeviceError, match="underflow"):
        loop.run(0.1)
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)


def test_without_a_count_the_clock_tells_how_far_the_drive_got(plug_in, device):
    bench = plug_in(X_SERIES)
    Loop(device, request_for(X_SERIES), DRIVE).run(1)
    bench.sleep(0.1)
    bench.fail("GetWriteAttribute", OSError(), OSError())
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)


AWKWARD_COUNTS = {
    "unknown once stopped": {"count_is_unknown": lambda task: not (task.running and task.done)},
    "unknown now and then": {"count_is_unknown": lambda task: task.done % 3 == 0 or not task.running},
    "unknown from some time on": {"count_is_unknown": lambda task: not 0 < task.done < 2.8 * task.rate},
    "in bursts, and lost at the stop": {"count_burst": 64, "count_survives_stop": False},
}


def fault(bench, loop):
    assert loop.device.make_safe(0.5)


def underflow(bench, loop):
    bench.sleep(1)
    fault(bench, loop)


def stall(bench, loop):
    bench.task("ao").clock_stopped_at = bench.now
    with pytest.raises(DeviceError, match="not playing"):
        loop.run(2)
    fault(bench, loop)


def ramp_down(bench, loop):
    loop.device.write(np.linspace(DRIVE(loop.written / loop.setup.rate_hz), 0, 100))


@pytest.mark.parametrize("profile", [X_SERIES, DELTA_SIGMA_OUTPUT, USB_4431])
@pytest.mark.parametrize(
    ("ending", "count"),
    [
        (ending, count)
        for ending in (fault, underflow, stall, ramp_down)
        for count in AWKWARD_COUNTS
        if ending is not stall or count == "unknown once stopped"  # only the count can show a stall
    ],
)
def test_no_ending_has_a_step_however_awkward_the_count(plug_in, device, profile, ending, count):
    if profile is USB_4431 and ending in (underflow, stall):
        profile = changed(profile, zeroes_when_idle=False)  # or the hardware itself would jump
    bench = plug_in(profile)
    vars(bench).update(AWKWARD_COUNTS[count])
    loop = Loop(device, request_for(profile, 1), DRIVE)
    loop.run(2.95)
    ending(bench, loop)
    device.close()
    assert_stopped_smoothly(bench)


def test_an_overflow_says_where_the_samples_end(plug_in, device):
    bench = plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES, output=None))
    loop.run(1)
    bench.sleep(5)
    loop.run(0.5)
    bench.sleep(11)
    with pytest.raises(DeviceError, match=r"beyond 1\.50 s: the input buffer overflowed"):
        loop.run(0.1)


def test_losing_the_input_module_still_lets_the_output_stop(plug_in, device):
    bench = plug_in(COMPACT_DAQ)
    loop = Loop(device, request_for(COMPACT_DAQ), DRIVE)
    loop.run(1)
    bench.unplugged.add("cDAQ1Mod1")
    with pytest.raises(DeviceError, match="unplugged"):
        loop.run(0.1)
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)


def test_an_unplugged_device_is_reported_unsafe_and_found_again(plug_in, device):
    bench = plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES), DRIVE)
    loop.run(1)
    bench.unplugged.add("Dev1")
    with pytest.raises(DeviceError, match=r"unplugged.*Switch the amplifier off"):
        loop.run(0.1)
    assert not device.make_safe(0.5)
    bench.unplugged.clear()
    generated = len(bench.output.volts)
    device.close()
    assert len(bench.output.volts) == generated
    assert Loop(device, request_for(X_SERIES)).run(0.1).shape == (50, 3)


def test_an_output_whose_trigger_never_comes_is_noticed(plug_in, device):
    bench = plug_in(X_SERIES)
    bench.trigger_is_lost = True
    with pytest.raises(DeviceError, match="not playing the drive"):
        Loop(device, request_for(X_SERIES), DRIVE).run(1)
    assert device.make_safe(0.5)
    assert not bench.output.volts.any()


def test_closing_does_not_wait_for_ever_on_a_stalled_output(plug_in, device):
    bench = plug_in(X_SERIES)
    Loop(device, request_for(X_SERIES), rise_to(2)).run(1)
    device.write(np.linspace(2, 0, 100))
    bench.task("ao").clock_stopped_at = began = bench.now
    device.close()
    assert bench.now - began < 3
    assert_stopped_smoothly(bench)


def test_a_failed_start_moves_nothing(plug_in, device):
    bench = plug_in(X_SERIES)
    bench.fail("StartTask", 0, -50103)
    with pytest.raises(DeviceError, match="could not start"):
        Loop(device, request_for(X_SERIES), DRIVE)
    device.close()
    assert not bench.output.volts.any()


@pytest.mark.parametrize(
    ("failure", "advice"),
    [
        *[(code, "overflowed") for code in (-200279, -200361, -200010)],
        *[(code, "unplugged") for code in (-200045, -201003, -88705, -88708, -88709, -50405)],
        *[(code, "Switch the amplifier off") for code in (-200324, -201252, -88710, -50808, -89130)],
        (-200291, "could not pass the drive on"),
        (-201388, "press Reserve"),
        (-201390, "network cable"),
        (-200088, "a bug"),
        (-229771, "error -229771.*The driver says: Something went wrong"),
        (OSError("access violation"), "installation may be damaged"),
    ],
)
def test_any_failure_of_a_read_is_advice_and_can_be_made_safe(plug_in, device, failure, advice):
    bench = plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES), DRIVE)
    loop.run(0.1)
    bench.fail("ReadAnalogF64", failure)
    with pytest.raises(DeviceError, match=advice):
        loop.run(0.1)
    assert device.make_safe(0.5)
    assert_stopped_smoothly(bench)
