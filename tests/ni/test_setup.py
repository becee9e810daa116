import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from nidaqmx._lib import lib_importer

from daq.contract import Loop
from daq.device import DeviceError, InputChannel
from daq.limits import CLIPPING
from daq.ni import NIDevice, check_request, list_devices
from tests.ni.driving import request_for
from tests.ni.fake.profiles import (
    COMPACT_DAQ,
    NI_9205,
    USB_4431,
    USB_6001,
    USB_6002,
    USB_6008,
    USB_6009,
    USB_6366,
    X_SERIES,
    changed,
)
from tests.ni.fake.tasks import AC, CONTINUOUS, COUPLING, DC, EXCITATION_AMPS, EXCITATION_SOURCE


def test_importing_the_backend_does_not_load_nidaqmx():
    code = "import sys, daq.ni; daq.ni.NIDevice().close(); sys.exit('nidaqmx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("platform", "advice"), [("linux", "driver is not installed"), ("darwin", "Windows and Linux only")]
)
def test_a_missing_driver_is_explained(monkeypatch, platform, advice):
    for name in ("_windll", "_cdll", "_encoding"):
        monkeypatch.setattr(lib_importer, name, None)
    monkeypatch.setattr("nidaqmx._lib.find_library", lambda name: None)
    monkeypatch.setattr("nidaqmx._lib.sys", type("System", (), {"platform": platform}))
    with pytest.raises(DeviceError, match=advice):
        list_devices()
    with pytest.raises(DeviceError, match=advice):
        NIDevice().open(request_for(X_SERIES))


def test_a_missing_package_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "nidaqmx.system", None)
    with pytest.raises(DeviceError, match="nidaqmx package cannot be loaded"):
        list_devices()


def test_an_old_driver_is_explained(plug_in, device):
    plug_in(X_SERIES)
    del lib_importer.windll._library.DAQmxTaskControl
    with pytest.raises(DeviceError, match="too old"):
        device.open(request_for(X_SERIES))


def test_a_damaged_driver_is_explained_with_its_version(plug_in, device):
    bench = plug_in(X_SERIES)
    bench.fail("GetTimingAttribute", OSError("access violation reading 0x0"))
    with pytest.raises(DeviceError, match=r"driver 24\.5\.0.*access violation.*repair"):
        device.open(request_for(X_SERIES))
    assert not bench.tasks


def test_a_chassis_and_its_modules_are_listed(plug_in):
    plug_in(COMPACT_DAQ).unplugged.add("cDAQ1Mod2")
    chassis, inputs, gone, outputs = list_devices()
    assert (chassis.product, chassis.inputs, chassis.outputs) == ("cDAQ-9174", (), ())
    assert inputs.inputs == tuple(f"cDAQ1Mod1/ai{k}" for k in range(4))
    assert (inputs.chassis, inputs.iepe_amps, inputs.input_ranges) == ("cDAQ1", (0.002,), ((-5, 5),))
    assert not (inputs.multiplexed or inputs.can_drive or inputs.simulated)
    assert not gone.reachable
    assert outputs.can_drive and outputs.output_ranges == ((-10, 10),)


def test_no_device_is_an_empty_list_and_a_clear_refusal(plug_in, device):
    plug_in(())
    assert list_devices() == []
    with pytest.raises(DeviceError, match="no NI device with an analogue input is connected"):
        device.open(request_for(X_SERIES))


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ])
def test_tasks_are_continuous_without_regeneration_and_start_in_order(plug_in, device, profile):
    bench = plug_in(profile)
    setup = Loop(device, request_for(profile)).setup
    inputs, output = bench.task("ai"), bench.task("ao")
    assert inputs.mode == output.mode == CONTINUOUS and not output.regenerates
    assert inputs.buffer >= 5 * inputs.rate and output.buffer > output.written
    order = [
        ("TaskControl", "ai"),
        ("GetTrigAttribute", "ai"),
        ("CfgDigEdgeStartTrig", "ao"),
        ("WriteAnalogF64", "ao"),
        ("StartTask", "ao"),
        ("StartTask", "ai"),
    ]
    assert sorted(order, key=bench.calls.index) == order
    assert output.started_at == inputs.started_at
    assert setup.details["synchronised"] is True and setup.details["driver_version"] == "24.5.0"


def test_an_unnamed_trigger_is_looked_for_on_the_chassis(plug_in, device):
    plug_in(changed(COMPACT_DAQ, names_trigger=False))
    assert device.open(request_for(COMPACT_DAQ)).details["start_trigger"] == "/cDAQ1/ai/StartTrigger"


@pytest.mark.parametrize(
    ("profile", "output"), [(USB_6002, "Dev1/ao0"), ((*X_SERIES, *COMPACT_DAQ), "cDAQ1Mod3/ao0")]
)
def test_an_output_without_a_route_still_plays_and_says_so(plug_in, device, profile, output):
    bench = plug_in(profile)
    loop = Loop(device, request_for(profile, output=output))
    loop.run(1)
    assert loop.setup.details["synchronised"] is False
    assert any("not synchronised" in note for note in loop.setup.notes)
    assert bench.task("ao").started_at > bench.task("ai").started_at


@pytest.mark.parametrize("code", [-89139, -89140, -89124, -89121])
def test_any_routing_error_falls_back_to_not_synchronised(plug_in, device, code):
    plug_in(USB_6002).route_error = code
    assert any("not synchronised" in note for note in device.open(request_for(USB_6002)).notes)


@pytest.mark.parametrize(("code", "advice"), [(-201388, "press Reserve"), (-201390, "network cable")])
def test_a_network_chassis_that_cannot_be_used_says_why(plug_in, device, code, advice):
    plug_in((*X_SERIES, *COMPACT_DAQ)).unreachable = {module.name: code for module in COMPACT_DAQ}
    assert [each.name for each in list_devices() if each.reachable] == ["Dev1"]
    with pytest.raises(DeviceError, match=f"reach cDAQ1Mod1.*{advice}"):
        device.open(request_for(COMPACT_DAQ))


@pytest.mark.parametrize(
    ("asked", "hardware", "delivered"),
    [(500, 2048, 512), (100, 51200 / 30, 51200 / 30 / 17), (5000, 5120, 5120), (8000, 51200 / 6, 51200 / 6)],
)
def test_the_rate_is_the_one_read_back(plug_in, device, asked, hardware, delivered):
    plug_in(COMPACT_DAQ)
    setup = device.open(request_for(COMPACT_DAQ, rate_hz=asked))
    assert (setup.details["input_rate_hz"], setup.rate_hz) == pytest.approx((hardware, delivered))
    assert any(f"the rate is {delivered:g} Hz" in note for note in setup.notes)
    assert setup.details["in0.filter_delay_s"] == pytest.approx(40.01 / hardware, rel=1e-4)
    assert "output_filter_delay_s" not in setup.details


@pytest.mark.parametrize(
    ("profile", "channel", "volts"),
    [
        (X_SERIES, {}, 10),
        (X_SERIES, {"range_volts": 0.7}, 1),
        (COMPACT_DAQ, {}, 5),
        (USB_6009, {"wiring": "differential"}, 10),
        (USB_6009, {"wiring": "rse"}, 10),
    ],
)
def test_input_ranges_come_from_the_device(plug_in, device, profile, channel, volts):
    plug_in(profile)
    assert device.open(request_for(profile, channel=channel, output=None)).input_ranges == (volts,) * 3


@pytest.mark.parametrize("profile", [USB_6008, USB_6009])
@pytest.mark.parametrize("channel", [{}, {"wiring": "differential"}, {"range_volts": 20}])
def test_a_pin_that_clips_within_the_widest_range_is_seen_to(plug_in, device, profile, channel):
    plug_in(profile).signal = lambda column, times: 13 * np.sin(2 * np.pi * 3 * times)
    setup = device.open(request_for(profile, 1, channel=channel, output=None))
    device.start()
    assert device.read(500).max() >= CLIPPING * setup.input_ranges[0]
    assert any("clips beyond 10 V" in note for note in setup.notes) == ("range_volts" in channel)


@pytest.mark.parametrize(
    ("profile", "channels", "wiring", "pair"),
    [
        (USB_6001, 5, "default", "ai0 minus Dev1/ai4"),
        (USB_6009, 8, "default", "ai0 minus Dev1/ai4"),
        (X_SERIES, 9, "default", "ai0 minus Dev1/ai8"),
        (USB_6001, 4, "default", None),
        (USB_6001, 8, "rse", None),
        (X_SERIES, 8, "differential", None),
        (USB_6366, 8, "default", None),
    ],
)
def test_a_pin_cannot_serve_two_channels(plug_in, device, profile, channels, wiring, pair):
    plug_in(profile)
    request = request_for(profile, channels, channel={"wiring": wiring}, output=None)
    if pair is None:
        assert len(device.open(request).input_ranges) == channels
        return
    for attempt in (check_request, device.open):
        with pytest.raises(DeviceError, match=f'{pair}.*wiring = "rse"'):
            attempt(request)


def test_pairs_are_found_in_each_bank_and_a_default_one_is_pointed_out(plug_in, device):
    plug_in((*COMPACT_DAQ, NI_9205))
    with pytest.raises(DeviceError, match="ai17 minus cDAQ1Mod4/ai25"):
        device.open(request_for(COMPACT_DAQ, **_inputs("cDAQ1Mod4/ai25", "cDAQ1Mod4/ai17")))
    setup = device.open(request_for(COMPACT_DAQ, **_inputs("cDAQ1Mod4/ai9", "cDAQ1Mod4/ai17")))
    (note,) = [note for note in setup.notes if "minus" in note]
    assert "ai17 minus ai25" in note and "ai9" not in note
    assert setup.details["in1.second_pin"] == "cDAQ1Mod4/ai25"


@pytest.mark.parametrize("code", [-200324, -201252, -88710, -50808, -89130, -229771])
def test_a_device_that_fails_blocks_only_the_runs_that_use_it(plug_in, device, code):
    plug_in((*X_SERIES, *COMPACT_DAQ)).unreachable = {"cDAQ1Mod1": code}
    with pytest.raises(DeviceError, match=f"reach cDAQ1Mod1.*{code}"):
        device.open(request_for(COMPACT_DAQ))
    assert Loop(device, request_for(X_SERIES)).run(0.1).shape == (50, 3)


def test_a_lost_device_is_not_taken_for_a_missing_route(plug_in, device):
    plug_in(USB_6002).route_error = -89130
    with pytest.raises(DeviceError, match="Switch the amplifier off"):
        device.open(request_for(USB_6002))


def test_the_output_range_comes_from_the_device(plug_in, device):
    plug_in(USB_4431)
    setup = device.open(request_for(USB_4431))
    assert setup.output_range == (-3.5, 3.5)
    assert setup.details["output_filter_delay_s"] == pytest.approx(11 / setup.details["output_rate_hz"])


def test_iepe_takes_the_module_s_current_and_other_channels_are_dc_coupled(plug_in, device):
    bench = plug_in(COMPACT_DAQ)
    inputs = (InputChannel("top", "cDAQ1Mod1/ai0", iepe=True), InputChannel("table", "/CDAQ1mod2/AI3"))
    setup = device.open(request_for(COMPACT_DAQ, inputs=inputs))
    powered, passive = (channel.settings for channel in bench.task("ai").channels)
    assert (powered[COUPLING], powered[EXCITATION_AMPS]) == (AC, 0.002)
    assert passive[COUPLING] == DC and EXCITATION_SOURCE not in passive
    assert [(each.ac_coupled, each.high_pass_hz) for each in setup.responses] == [(True, 0.5), (False, None)]


@pytest.mark.parametrize(
    ("product", "driver_tells", "delay_s"),
    [("NI 9234", False, 0.019536), ("NI 9250", True, 0.019536), ("NI 9250", False, None)],
)
def test_the_delay_between_unlike_modules_is_known_or_pointed_out(
    plug_in, device, product, driver_tells, delay_s
):
    plug_in((*changed(COMPACT_DAQ, product=product), NI_9205)).tells_filter_delay = driver_tells
    terminals = ("cDAQ1Mod4/ai5", "cDAQ1Mod1/ai0", "cDAQ1Mod4/ai2")
    inputs = tuple(InputChannel(f"in{k}", terminal) for k, terminal in enumerate(terminals))
    setup = device.open(request_for(COMPACT_DAQ, inputs=inputs))
    assert [each.delay_s for each in setup.responses] == [None, pytest.approx(delay_s, abs=1e-6), None]
    assert any("differ by an unknown time" in note for note in setup.notes) == (delay_s is None)
    assert [setup.details[f"in{k}.skew_corrected_s"] for k in range(3)] == pytest.approx([0, 0, 14e-6])


def test_a_warning_from_the_driver_becomes_a_note(plug_in, device):
    plug_in(X_SERIES).fail("TaskControl", 200011)
    assert any("200011" in note and "settle" in note for note in device.open(request_for(X_SERIES)).notes)


def test_a_device_made_in_ni_max_is_labelled_and_never_mixed_with_a_real_one(plug_in, device):
    plug_in((*changed(X_SERIES, simulated=True), *COMPACT_DAQ))
    with pytest.raises(DeviceError, match="NI MAX simulates Dev1, but the other devices are real"):
        device.open(request_for(X_SERIES, output="cDAQ1Mod3/ao0"))
    setup = device.open(request_for(X_SERIES))
    assert setup.simulated and "unrelated to the drive" in setup.notes[0]


def _inputs(*terminals):
    return {"inputs": tuple(InputChannel(f"in{k}", terminal) for k, terminal in enumerate(terminals))}


@pytest.mark.parametrize(
    ("profile", "changes", "advice"),
    [
        (X_SERIES, _inputs(""), "channel 'in0': no terminal is given.*'Dev1/ai0'"),
        (X_SERIES, _inputs("Dev2/ai3"), "no input 'Dev2/ai3'.*'Dev1/ai3'"),
        (X_SERIES, _inputs("Dev1/ai0:3"), "Name one input"),
        (X_SERIES, _inputs("Dev1/ai1", "dev1/ai1"), "'in0' and 'in1' both use Dev1/ai1"),
        (X_SERIES, _inputs(), "no input to acquire"),
        (X_SERIES, {"output": "Dev1/ai0"}, "no output 'Dev1/ai0'.*'Dev1/ao0'"),
        (X_SERIES, {"channel": {"iepe": True}}, "supplies no IEPE current"),
        (X_SERIES, {"rate_hz": 200e3}, "up to 166667 Hz"),
        (X_SERIES, {"neutral_volts": 11}, "leaves out the neutral voltage"),
        (COMPACT_DAQ, {"channel": {"wiring": "rse"}}, "cannot be wired rse.*default, pseudo-differential"),
        (COMPACT_DAQ, {"channel": {"range_volts": 10}}, "up to 5 V, not 10 V"),
        (COMPACT_DAQ, _inputs("cDAQ1Mod1/ai4"), "no input 'cDAQ1Mod1/ai4'"),
        ((*X_SERIES, *COMPACT_DAQ), _inputs("Dev1/ai0", "cDAQ1Mod1/ai0"), "one device or chassis"),
        (USB_6009, {}, "USB-6009.*sample clock.*acquire_only"),
    ],
)
def test_what_the_hardware_cannot_do_is_refused_by_name(plug_in, device, profile, changes, advice):
    bench = plug_in(profile)
    with pytest.raises(DeviceError, match=advice):
        device.open(request_for(profile, **changes))
    assert not bench.tasks and len(bench.output.volts) == 1


def test_a_device_in_use_is_named_as_such_and_the_first_run_goes_on(plug_in, device):
    plug_in(X_SERIES)
    loop = Loop(device, request_for(X_SERIES))
    with pytest.raises(DeviceError, match="another task or program is using the device"):
        NIDevice().open(request_for(X_SERIES))
    with pytest.raises(DeviceError, match="already open"):
        device.open(request_for(X_SERIES))
    assert loop.run(0.5).shape == (250, 3)


def test_an_output_in_use_releases_the_input_again(plug_in, device):
    bench = plug_in(COMPACT_DAQ)
    bench.held_elsewhere.add("cDAQ1Mod3")
    with pytest.raises(DeviceError, match="Close NI MAX test panels"):
        device.open(request_for(COMPACT_DAQ))
    assert not bench.tasks
    assert device.open(replace(request_for(COMPACT_DAQ), output=None)).output_range is None
