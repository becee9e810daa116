import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest

from labid.errors import RunError
from labid.experiment import Series, simulate, usual_pause_s
from labid.rig import change_rig, rig_from_dict, rig_to_dict
from labid.storage import read_hdf5
from tests.experiment.support import PATIENCE_S, device_that, sine_rig, wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def test_repeats_shake_one_structure_alike_with_new_noise(path):
    rig = rig_from_dict(rig_to_dict(sine_rig(2.0)) | {"simulation": {}})  # so the actual values are drawn
    result = Series(rig, path, amplitudes=np.array([0.5, 1]), repeats=2, fast=True, identify=False).run()
    assert result.status == "complete"
    assert [run.path.name for run in result.runs] == ["run-1.h5", "run-2.h5", "run-3.h5", "run-4.h5"]
    records = [read_hdf5(run.path) for run in result.runs]
    assert [record.rig.excitation.amplitude for record in records] == [0.5, 0.5, 1, 1]
    assert records[2].details["series"] == records[0].details["series"] | {"run": 3, "of": 4}
    assert all(record.details["actual"] == records[0].details["actual"] for record in records)
    assert (records[2].values - records[3].values).std(axis=0) == pytest.approx([2**0.5 * 6e-4] * 4, rel=0.1)
    np.testing.assert_array_equal(simulate(records[3].rig).values, records[3].values)


def test_one_run_that_would_be_refused_refuses_them_all(path):
    with pytest.raises(RunError, match="voltage limit"):
        Series(sine_rig(excitation={"max_voltage": 2}), path, amplitudes=[1, 3])
    path.with_name("run-2.h5").write_text("precious")
    with pytest.raises(RunError, match=r"run-2\.h5 exists"):
        Series(sine_rig(), path, repeats=2)
    assert len(list(path.parent.iterdir())) == 1


@pytest.mark.parametrize(
    ("act", "at", "first", "status"),
    [
        (lambda series: series.stop(), 300, "stopped", "stopped"),
        (lambda series: series.experiment.stop(), 300, "stopped", "stopped"),
        (lambda series: series.experiment.stop(), 1001, "complete", "stopped"),  # too late to shorten it
        (lambda series: 1 / 0, 300, "aborted", "aborted"),
    ],
)
def test_any_ending_of_a_run_ends_the_series(path, monkeypatch, act, at, first, status):
    monkeypatch.setattr(
        "labid.experiment.run.create_device", lambda rig, fast: device_that(rig, lambda: act(series), at)
    )
    series = Series(sine_rig(2.0), path, repeats=3, fast=True, identify=False)
    result = series.run()
    assert (result.status, [run.status for run in result.runs]) == (status, [first])
    assert [file.name for file in path.parent.iterdir()] == ["run-1.h5"]


@pytest.fixture
def pausing(path, monkeypatch):
    monkeypatch.setattr("labid.experiment.run.create_device", lambda rig, fast: device_that(rig, list))
    return Series(sine_rig(2.0), path, repeats=2, pause_s=3600, identify=False)


def test_stop_in_a_pause_starts_no_other_run(pausing):
    pausing.start()
    wait_until(lambda: pausing.pause_left_s > 3000)
    pausing.stop()
    result = pausing.wait(PATIENCE_S)
    assert (result.status, len(result.runs), pausing.pause_left_s) == ("stopped", 1, 0)


def test_a_computer_that_wakes_in_a_pause_starts_no_other_run(pausing, monkeypatch):
    asleep_s = []  # the lid closes in the first wait, for longer than the pause

    def clock(read):
        return lambda: read() + sum(asleep_s)

    clocks = {"time": clock(time.time), "monotonic": clock(time.monotonic)}
    monkeypatch.setattr(
        "labid.experiment.sequence.time", SimpleNamespace(sleep=lambda _: asleep_s.append(4000), **clocks)
    )
    result = pausing.run()
    assert (result.status, len(result.runs)) == ("stopped", 1) and "slept" in result.reason


def test_ctrl_c_in_a_pause_starts_no_other_run(pausing):
    before = signal.getsignal(signal.SIGINT)
    result = pausing.run(lambda stage, fraction: "Pausing" in stage and signal.raise_signal(signal.SIGINT))
    assert (result.status, result.reason, len(result.runs)) == ("stopped", "Ctrl+C was pressed", 1)
    assert signal.getsignal(signal.SIGINT) == before


@pytest.mark.parametrize(("damping", "pause_s"), [(0.5, 37), (100, 5), (0.01, 120), (0, 30)])
def test_a_real_rig_pauses_until_its_model_is_at_rest(damping, pause_s):
    storey = {"mass": 2, "stiffness": 1e4, "damping": damping}  # it decays as exp(-c t / 2 m)
    rig = rig_from_dict(
        {"storeys": [storey], "channels": [{"name": "a", "measures": "velocity", "floor": 1}]}
    )
    assert usual_pause_s(change_rig(rig, daq={"device": "ni"})) == pause_s


def test_a_range_that_is_missing_comes_from_the_first_seconds_and_then_from_the_run_before(path):
    tables = rig_to_dict(change_rig("wires", excitation={"duration": 7}, filter={"name": "ekf"}))
    tables["storeys"][1]["stiffness"], tables["unknowns"]["k2"] = "k2", {}
    tables["simulation"]["actual"]["k2"] = 2500.0
    first, second = Series(rig_from_dict(tables), path, repeats=2, fast=True).run().runs
    assert "a few seconds of motion" in first.notes[-1] and second.notes[-1].endswith("run-1.h5")
    assert [run.parameters["k2"].value for run in (first, second)] == pytest.approx([2500] * 2, rel=0.01)
    assert read_hdf5(second.path).rig.unknowns["k2"].range is None
