import signal
import threading
from dataclasses import replace

import h5py
import numpy as np
import pytest

import labid.analysis.live
from daq.acquisition import Block
from daq.device import DeviceError
from labid.analysis.identify import identify
from labid.errors import FilterError, LabidError, RunError
from labid.experiment import Experiment, live, preview_drive, run, simulate, simulated_device
from labid.experiment.meters import Meters
from labid.results import Estimates
from labid.rig import change_rig, load_rig, rig_from_dict, rig_to_dict
from labid.storage import read_hdf5
from tests.experiment.support import NEUTRAL, PATIENCE_S, device_that, sine_rig, wait_until

LIMITS = {"excitation": {"max_voltage": 2.0, "max_stroke": 0.01}, "daq": {"table_gain": 0.002}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def posing(rig, **setup):
    """A simulated device that describes itself otherwise."""
    device = simulated_device(rig, fast=True)
    really_open = device.open
    device.open = lambda request: replace(really_open(request), **setup)
    return device


def before_each_update(monkeypatch, action):
    create = labid.analysis.live.create_filter

    def create_watched(*arguments, **options):
        running = create(*arguments, **options)
        update = running.update
        if "rest" in options:  # not the trial that compiles
            running.update = lambda block: (action(), update(block))[1]
        return running

    monkeypatch.setattr(labid.analysis.live, "create_filter", create_watched)


def test_a_run_records_what_was_previewed_and_simulated(path):
    rig, handler = change_rig(load_rig("wires"), excitation={"duration": 4}), signal.getsignal(signal.SIGINT)
    experiment = Experiment(rig, path, fast=True, identify=False)
    assert experiment.status().phase == "preparing"
    experiment.run()
    record, status, (blocks, _) = read_hdf5(path), experiment.status(), experiment.drain()
    np.testing.assert_array_equal(record.values, simulate(rig).values)
    np.testing.assert_array_equal(record.values, np.concatenate([values for _, values in blocks]))
    assert (record.rig, record.simulated, record.rest_samples, record.samples) == (rig, True, 500, 2001)
    assert (status.phase, status.elapsed_s, status.clipped) == ("finished", 4.0, (False,) * 4)
    assert all(0 < level < 1 for level in status.levels)
    assert experiment.drain() == ([], [])
    assert signal.getsignal(signal.SIGINT) is handler
    with h5py.File(path) as file:  # as docs/records.md reads it
        np.testing.assert_array_equal(file["samples"][: file["n_valid"][0]] * file["scale"][:], record.values)
        np.testing.assert_array_equal(file["drive"][:], preview_drive(rig).volts)
    with pytest.raises(RunError, match="started already"):
        experiment.start()


@pytest.mark.parametrize("lagging", [False, True])
def test_live_numbers_equal_offline_numbers(path, monkeypatch, lagging):
    rig = change_rig(load_rig("wires"), excitation={"duration": 4}, filter={"particles": 16})
    if lagging:
        # The filter stands still until the run is over, and most samples have left its memory by then.
        monkeypatch.setattr(live, "_BACKLOG_BYTES", 8000)
        before_each_update(monkeypatch, lambda: wait_until(lambda: experiment.status().samples == 2001))
    experiment = Experiment(rig, path, fast=True)
    result = experiment.run()
    monkeypatch.undo()
    offline = identify(path, refine=False).filter
    assert result.filter_error is None
    assert result.parameters == offline.parameters
    np.testing.assert_array_equal(Estimates.join(experiment.drain()[1]).states, offline.history.states)
    assert experiment.status().posteriors.keys() == {"kw", "c1"}
    assert result.max_filter_lag_s > 2 or not lagging


def test_a_failing_filter_does_not_end_the_recording(path, monkeypatch):
    def diverge():
        raise FilterError("the filter diverged")

    before_each_update(monkeypatch, diverge)
    result = Experiment(sine_rig(3.0), path, fast=True).run()
    assert (result.status, result.samples, result.filter_error) == ("complete", 1501, "the filter diverged")


def test_a_filter_that_hangs_says_its_lag_and_can_be_left_behind(path, monkeypatch):
    released = threading.Event()
    before_each_update(monkeypatch, released.wait)
    monkeypatch.setattr(run, "_KEPT_S", 2.0)
    experiment = Experiment(sine_rig(20.0), path, fast=True)
    experiment.start()
    wait_until(lambda: experiment.status().samples == 10_001 and read_hdf5(path).status == "complete")
    assert experiment.status().filter_lag_s == pytest.approx(19.8, abs=0.01)
    wait_until(lambda: experiment.stop() or experiment.wait(0.05))
    released.set()
    assert experiment.wait().status == "complete"
    assert "19.8 s behind" in experiment.wait().notes[-1]
    assert 1000 <= sum(len(values) for _, values in experiment.drain()[0]) <= 1125


def test_nothing_moves_before_the_kernels_are_compiled(path, monkeypatch):
    compiling, released = threading.Event(), threading.Event()
    monkeypatch.setattr(
        labid.analysis.live, "compile_filter", lambda *rig: (compiling.set(), released.wait())
    )
    device = simulated_device(sine_rig(), fast=True)
    experiment = Experiment(sine_rig(), path, device=device)
    experiment.start()
    assert compiling.wait(PATIENCE_S)
    assert experiment.wait(0.3) is None
    experiment.stop()
    result = experiment.wait(PATIENCE_S)
    released.set()
    assert (result.status, result.samples, len(device.last_output())) == ("stopped", 0, 0)
    assert not list(path.parent.iterdir())


def test_changes_of_the_drive_are_checked_played_and_recorded(path):
    rig = sine_rig(6.0, **LIMITS)
    device = device_that(rig, lambda: experiment.adjust(amplitude=1.5, frequency=1.0), at=1000)
    experiment = Experiment(rig, path, fast=True, identify=False, device=device)
    for change in ({"amplitude": 2.1}, {"amplitude": -1}, {"amplitude": np.nan}, {"frequency": 300}):
        with pytest.raises(LabidError):
            experiment.adjust(**change)
    experiment.run()
    assert read_hdf5(path).details["drive_changes"] == [{"time_s": 2.05, "amplitude": 1.5, "frequency": 1.0}]
    assert np.abs(np.fft.rfft(device.last_output()[1500:2500]))[2] / 500 == pytest.approx(1.5)
    with pytest.raises(RunError, match="ending"):
        experiment.adjust(amplitude=1.0)


def test_a_dead_or_clipping_sensor_is_noted_in_the_record(path):
    tables = rig_to_dict(
        sine_rig(4.0, simulation={"faults": [{"kind": "dead-sensor", "time": 1, "channel": "floor1"}]})
    )
    tables["channels"][2] |= {"range": 0.1, "limit": None}
    Experiment(rig_from_dict(tables), path, fast=True, identify=False).run()
    clipped, dead = read_hdf5(path).details["notes"]
    assert "'floor2' clipped" in clipped
    assert "'floor1' shows no motion" in dead


def test_the_rate_read_back_sets_the_drive_and_the_record(path):
    rig = sine_rig(3.0)
    device = posing(rig, rate_hz=512.0)
    Experiment(rig, path, fast=True, identify=False, device=device).run()
    record = read_hdf5(path)
    assert (record.rate_hz, record.samples) == (512.0, 1537)
    assert np.abs(np.fft.rfft(device.last_output()[500:1012]))[2] / 256 == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"excitation": {"max_voltage": 0.9}}, "voltage limit"),
        ({"excitation": {"max_stroke": 0.001}}, "stroke limit"),
        ({"excitation": {"amplitude": 9.8}}, "output's range"),
        ({"excitation": {"frequency": 200}}, "raise the sample rate"),
        ({"excitation": {"duration": 0.5}}, "at least 1 s"),
        ({"daq": {"device": "ni"}}, "max_voltage(.|\n)*max_stroke(.|\n)*table_gain"),
    ],
)
def test_an_unsafe_run_is_refused_at_once_as_its_preview_says(path, tables, message):
    rig = sine_rig(**tables)
    with pytest.raises(RunError, match=message) as refusal:
        Experiment(rig, path, confirmed=True)
    assert str(refusal.value).split("\n") == list(preview_drive(rig, predict=False).problems)


def test_hardware_moves_only_with_limits_and_a_confirmation(path):
    def attempt(rig, confirmed):
        device = posing(rig, simulated=False)
        try:
            return Experiment(rig, path, identify=False, confirmed=confirmed, device=device).run()
        except RunError as error:
            assert not path.exists()
            assert len(device.last_output()) == 0
            return str(error)

    assert "max_voltage" in attempt(sine_rig(2.0), confirmed=True)
    assert "confirm" in attempt(sine_rig(2.0, **LIMITS), confirmed=False)
    assert attempt(sine_rig(2.0, **LIMITS), confirmed=True).status == "complete"
    assert not read_hdf5(path).simulated


def test_the_output_range_of_the_device_is_a_limit(path):
    device = posing(sine_rig(), output_range=(0.0, 5.0))
    with pytest.raises(RunError, match=f"neutral of {NEUTRAL} V leaves the output's range"):
        Experiment(sine_rig(), path, identify=False, device=device).run()


def test_acquiring_only_needs_no_limits_and_leaves_the_output_alone(path):
    rig = sine_rig(2.0, daq={"acquire_only": True})
    device = posing(rig, simulated=False)
    assert Experiment(rig, path, identify=False, device=device).run().samples == 1001
    assert len(device.last_output()) == 0


def test_a_record_is_replaced_only_when_asked_and_only_by_a_run_that_starts(path):
    def fail(request):
        raise DeviceError("no driver")

    rig, late = sine_rig(1.0), Experiment(sine_rig(1.0), path, identify=False)
    path.write_text("precious")
    with pytest.raises(RunError, match="exists already"):
        Experiment(rig, path)
    with pytest.raises(RunError, match="exists"):
        late.run()
    device = simulated_device(rig)
    device.open = fail
    with pytest.raises(RunError, match="no driver"):
        Experiment(rig, path, overwrite=True, device=device).run()
    assert [file.read_text() for file in path.parent.iterdir()] == ["precious"]
    assert Experiment(rig, path, overwrite=True, fast=True, identify=False).run().samples == 501


def test_a_ground_motion_plays_whole_and_within_the_amplitude(tmp_path):
    time = np.arange(0, 4, 0.01)
    acceleration = 0.3 * np.sin(np.pi * time / 4) ** 2 * np.sin(2 * np.pi * 4 * time)
    file = tmp_path / "quake.csv"
    np.savetxt(
        file, np.column_stack([time, acceleration]), delimiter=",", header="time [s],a [m/s^2]", comments=""
    )
    rig = change_rig(
        load_rig("stiffened"), excitation={"kind": "ground-motion", "file": str(file), "duration": 12}
    )
    preview = preview_drive(rig)
    assert preview.problems == ()
    assert np.abs(preview.stroke_m).max() == pytest.approx(0.3 / (2 * np.pi * 4) ** 2, rel=0.05)
    assert np.abs(simulate(rig).channel("base")).max() == pytest.approx(0.3 / (2 * np.pi * 4), rel=0.2)
    assert "too short" in preview_drive(change_rig(rig, excitation={"duration": 5})).warnings[0].message
    assert "set file" in preview_drive(change_rig(rig, excitation={"file": ""})).problems[0]


def test_a_simulated_step_beyond_the_range_is_noted(path):
    rig = sine_rig(1.0, simulation={"changes": [{"parameter": "kw", "time": 0.5, "value": 0}]})
    notes = Experiment(rig, path, fast=True, identify=False).run().notes
    assert ["kw = 0" in note for note in notes if "widen its range" in note] == [True]


def test_the_quiet_start_of_a_ground_motion_is_not_taken_for_a_dead_sensor():
    meters, noise = Meters(("floor",), neutral=0.0, amplitude=1.0), np.tile([[-1e-3], [1e-3]], (250, 1))
    for second, drive in enumerate([0.0, 0.001, 0.002, 0.004, 0.008, 0.5, 0.5]):
        assert not meters.notes
        meters.update(Block(500 * second, noise, np.full(500, drive)), (10.0,), 500.0)
    assert "shows no motion" in meters.notes[0]
