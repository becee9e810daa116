"""Whole runs: the experiment, the NI backend, nidaqmx, the fake driver, and the simulated frame."""

from pathlib import Path

import numpy as np
import pytest

from labid.analysis.identify import identify
from labid.errors import RunError
from labid.experiment import Experiment, Series, measure_rest
from labid.rig import change_rig, load_rig
from labid.storage import read_hdf5
from tests.ni.fake.frame import Frame
from tests.ni.fake.profiles import COMPACT_DAQ, USB_6009, X_SERIES, changed

EXAMPLE = Path(__file__).resolve().parents[2] / "data" / "ni-rig.toml"
ACTUAL = {"kw": 13511.0, "c1": 1.89}
FAULT_S = 3.65  # after the input's start, with the drive far from neutral
SMOOTH = 0.02  # V: a step of the slew from 1 V, or two samples of the sine


def example_on(profile, limit=None, **tables):
    """The example rig, on the profile's terminals."""
    rig = change_rig(load_rig(EXAMPLE), **tables)
    changes = [{"limit": limit or channel.limit} for channel in rig.channels]
    if profile is COMPACT_DAQ:
        rig = change_rig(rig, daq={"output": "cDAQ1Mod3/ao0"})
        for k, change in enumerate(changes):
            change |= {"terminal": f"cDAQ1Mod{1 + k // 3}/ai{k}", "wiring": "default"}
    channels = tuple(c.model_copy(update=change) for c, change in zip(rig.channels, changes, strict=True))
    return rig.model_copy(update={"channels": channels})


@pytest.fixture
def wire_up(plug_in, monkeypatch):
    def wire(profile, rig):
        bench = plug_in(profile)
        monkeypatch.setattr("daq.acquisition.time", bench)
        bench.signal = Frame(bench, change_rig(load_rig(rig), simulation={"actual": ACTUAL}))
        return bench

    return wire


@pytest.fixture
def shake(wire_up, tmp_path):
    """A bench, and an experiment that is ready to play a sine of 1 V on it."""

    def prepare(profile, limit=None, **daq):
        rig = example_on(profile, limit, daq=daq, excitation={"amplitude": 1.0, "duration": 8.0})
        return wire_up(profile, rig), Experiment(rig, tmp_path / "run.h5", confirmed=True, identify=False)

    return prepare


def finish(experiment):
    result = experiment.run()
    record = read_hdf5(result.path)
    assert (record.status, record.reason, record.samples) == (result.status, result.reason, result.samples)
    assert np.isfinite(record.values).all()
    return record


def assert_ended_at_neutral(bench, within_s=None):
    moving = bench.output.times[bench.output.volts != 0] - bench.input_started_at
    assert np.abs(bench.output.volts).max() > 0.1
    assert bench.output.volts[-1] == 0 and bench.output.largest_step < SMOOTH
    assert within_s is None or moving[-1] < within_s
    assert not bench.tasks


def test_the_example_rig_runs_as_it_is(wire_up, tmp_path):
    bench = wire_up(X_SERIES, EXAMPLE)
    with pytest.raises(RunError, match="confirm"):
        Experiment(EXAMPLE, tmp_path / "run.h5")
    assert not bench.calls
    record = finish(Experiment(EXAMPLE, tmp_path / "run.h5", confirmed=True, identify=False))
    assert (record.status, record.samples, record.simulated) == ("complete", 5001, False)
    assert record.details["device"]["driver_version"] == "24.5.0"
    # The manual's check: the table's peak velocity is 2 pi f times the gain times the amplitude.
    peak = np.sqrt(2) * record.window(4, 8).channel("base").std()
    assert peak == pytest.approx(2 * np.pi * 2.0 * 0.002 * 0.1, rel=0.01)
    assert bench.output.volts.max() == pytest.approx(0.1, rel=1e-3) and bench.output.volts[-1] == 0


@pytest.mark.parametrize(("profile", "rate_hz"), [(X_SERIES, 500), (COMPACT_DAQ, 512)])
def test_the_wires_are_identified_through_the_whole_path(wire_up, tmp_path, profile, rate_hz):
    rig = example_on(profile, excitation={"kind": "random", "amplitude": 1.0, "duration": 12.0})
    bench = wire_up(profile, rig)
    record = finish(Experiment(rig, tmp_path / "run.h5", confirmed=True, identify=False))
    assert (record.status, record.rate_hz) == ("complete", rate_hz)
    assert_ended_at_neutral(bench)
    found = identify(tmp_path / "run.h5").parameters
    # The fake 9234's crystal is 50 ppm fast, which alone moves kw by 0.08 %.
    assert found["kw"].value == pytest.approx(ACTUAL["kw"], rel=0.002)
    assert found["c1"].value == pytest.approx(ACTUAL["c1"], rel=0.02)


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ])
def test_stop_ramps_down_within_the_lead_and_the_ramp(shake, profile):
    bench, experiment = shake(profile)
    bench.after(FAULT_S, experiment.stop)
    record = finish(experiment)
    assert (record.status, record.reason) == ("stopped", "Stop was pressed")
    assert_ended_at_neutral(bench, FAULT_S + 0.3 + 0.5 + 0.06)
    assert record.duration_s > FAULT_S + 0.7
    assert bench.calls.count(("StartTask", "ao")) == 1


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ])
def test_a_response_beyond_its_limit_ramps_down(shake, profile):
    bench, experiment = shake(profile, limit=0.02)
    record = finish(experiment)
    assert record.status == "aborted" and "passed its limit of 0.02 m/s" in record.reason
    beyond = np.abs(record.values - record.values[: record.rest_samples].mean(axis=0)).max(axis=1) > 0.02
    assert_ended_at_neutral(bench, record.time[beyond][0] + 1.0)


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ])
def test_an_underflow_is_slewed_from_where_it_stuck(shake, profile):
    bench, experiment = shake(profile)
    bench.after(FAULT_S, lambda: bench.sleep(1))
    record = finish(experiment)
    assert record.status == "aborted"
    assert "underflow" in record.reason and "was brought to neutral" in record.reason
    assert abs(bench.output.at(bench.input_started_at + FAULT_S + 0.9)) > 10 * SMOOTH
    assert_ended_at_neutral(bench, FAULT_S + 1.7)
    assert record.duration_s > FAULT_S + 1.4  # the stall and the slew are in the record


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ])
def test_an_overflow_ends_the_record_at_the_gap(shake, profile):
    bench, experiment = shake(profile)
    bench.after(FAULT_S, lambda: setattr(bench.task("ai"), "error", -200361))
    record = finish(experiment)
    assert record.status == "aborted"
    assert "overflowed" in record.reason and "was brought to neutral" in record.reason
    assert_ended_at_neutral(bench, FAULT_S + 0.7)
    assert FAULT_S - 0.15 < record.duration_s < FAULT_S


@pytest.mark.parametrize("profile", [X_SERIES, COMPACT_DAQ])
def test_unplugging_leaves_a_record_that_says_the_output_is_stuck(shake, profile):
    bench, experiment = shake(profile)
    bench.after(FAULT_S, lambda: bench.unplugged.update(bench.modules))
    record = finish(experiment)
    assert record.status == "aborted"
    assert "unplugged" in record.reason and "could NOT be brought to neutral" in record.reason
    assert abs(bench.output.volts[-1]) > 10 * SMOOTH and bench.output.largest_step < SMOOTH
    assert FAULT_S - 0.15 < record.duration_s < FAULT_S


def test_a_usb_6009_only_acquires(shake, tmp_path):
    bench, experiment = shake(USB_6009)
    with pytest.raises(RunError, match="acquire_only"):
        experiment.run()
    assert not (tmp_path / "run.h5").exists()
    rig = example_on(USB_6009, daq={"acquire_only": True}, excitation={"duration": 2.0})
    record = finish(Experiment(rig, tmp_path / "run.h5", identify=False))
    assert (record.status, record.samples) == ("complete", 1001)
    assert all(kind != "ao" for _, kind in bench.calls)


def test_measuring_at_rest_never_touches_the_output(wire_up):
    bench = wire_up(X_SERIES, EXAMPLE)
    noise = [noise for _, noise in measure_rest(EXAMPLE).values()]
    # 2 mV at 10 V/(m/s), halved by keeping a quarter of the band.
    assert noise == pytest.approx([1e-4] * 4, rel=0.15)
    assert all(kind != "ao" for _, kind in bench.calls)


@pytest.fixture
def iepe_rig():
    rig = example_on(COMPACT_DAQ, excitation={"duration": 8.0})
    return rig.model_copy(
        update={"channels": tuple(c.model_copy(update={"iepe": True}) for c in rig.channels)}
    )


def test_the_record_and_the_drive_wait_for_iepe_sensors_to_settle(plug_in, iepe_rig, tmp_path):
    bench = plug_in(COMPACT_DAQ)
    record = finish(Experiment(iepe_rig, tmp_path / "run.h5", confirmed=True, identify=False))
    assert record.status == "complete" and np.abs(record.values).max() < 1e-5
    first_moved = bench.output.times[bench.output.volts != 0][0] - bench.input_started_at
    assert first_moved == pytest.approx(5 + iepe_rig.daq.rest, abs=0.01)


@pytest.mark.parametrize("acquire_only", [False, True])
def test_sensors_behind_a_lower_corner_are_waited_for(plug_in, iepe_rig, tmp_path, acquire_only):
    bench, noise = plug_in(changed(COMPACT_DAQ, product="NI 9232", high_pass=0.1)), np.random.default_rng(1)
    bench.signal = lambda column, times: noise.normal(0, 1e-4, len(times)) + 1e-3 * np.sin(23 * times)
    rig = change_rig(iepe_rig, daq={"acquire_only": acquire_only}, excitation={"duration": 2.0})
    record = finish(Experiment(rig, tmp_path / "run.h5", confirmed=True, identify=False))
    assert record.status == "complete" and np.abs(record.values).max() < 1.5e-4  # m/s, at 10 V each
    assert any("waits longer" in note for note in record.details["notes"])
    assert bench.now - bench.input_started_at < 30 and bench.output.largest_step < SMOOTH


def test_a_sensor_that_never_settles_is_named(plug_in, iepe_rig, tmp_path, monkeypatch):
    monkeypatch.setattr("daq.acquisition.LONGEST_S", 7.0)
    plug_in(changed(COMPACT_DAQ, high_pass=0.001))
    record = finish(Experiment(iepe_rig, tmp_path / "run.h5", confirmed=True, identify=False))
    assert record.status == "aborted" and "clipped" in record.reason
    assert any("Not settled after 7 s" in note and "floor1" in note for note in record.details["notes"])


def test_a_stop_while_sensors_settle_moves_nothing(plug_in, iepe_rig, tmp_path):
    bench = plug_in(COMPACT_DAQ)
    experiment = Experiment(iepe_rig, tmp_path / "run.h5", confirmed=True, identify=False)
    bench.after(1, experiment.stop)
    result = experiment.run()
    assert (result.status, result.samples) == ("stopped", 0)
    assert not bench.output.volts.any()


def test_a_tap_while_the_sensors_settle_is_ignored_and_a_later_one_triggers(plug_in, iepe_rig, tmp_path):
    def taps(column, times):
        since = times - bench.input_started_at
        return sum(
            np.sin(60 * (since - at)) * np.exp(-5 * np.abs(since - at)) * (since > at) for at in (1, 9)
        )

    bench = plug_in(COMPACT_DAQ)
    bench.signal = taps
    daq = {"acquire_only": True, "trigger": "floor2", "trigger_level": 0.02}
    rig = change_rig(iepe_rig, daq=daq, excitation={"duration": 3.0})
    record = finish(Experiment(rig, tmp_path / "run.h5", identify=False))
    assert record.time[np.abs(record.channel("floor2")) > 0.02][0] == record.details["trigger_s"] == 2
    assert bench.now - bench.input_started_at == pytest.approx(10, abs=0.15)


def test_a_series_resumes_on_a_device_that_settles_and_fills_in_the_rig(wire_up, tmp_path):
    rig = example_on(COMPACT_DAQ, excitation={"amplitude": 0.2, "duration": 1.5})
    wire_up(COMPACT_DAQ, rig)
    assert Series(rig, tmp_path / "s.h5", confirmed=True, identify=False).run().status == "complete"
    with pytest.raises(RunError, match="confirm the run"):
        Series(rig, tmp_path / "s.h5", repeats=2, resume=True)
    assert Series(rig, tmp_path / "s.h5", repeats=2, resume=True, confirmed=True).number == 2
