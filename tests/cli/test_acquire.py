import json
import signal
import threading
import time
from pathlib import Path

import pytest

from daq.device import DeviceError
from daq.ni import DeviceDescription
from labid.experiment import Experiment, simulated_device
from labid.formats import open_record
from labid.rig import change_rig, load_rig, save_rig


@pytest.fixture
def hardware(labid, monkeypatch):
    """Write ni.toml, a rig for hardware, and put the simulator in the hardware's place."""
    limits = {"max_voltage": 2.5, "max_stroke": 0.01, "duration": 3.0}
    daq = {"device": "ni", "output": "Dev1/ao0", "table_gain": 0.002}
    save_rig(change_rig(load_rig("frame"), daq=daq, excitation=limits, filter={"name": "ekf"}), "ni.toml")
    monkeypatch.setattr("labid.experiment.check_device", lambda rig: None)
    monkeypatch.setattr("labid.experiment.run.create_device", lambda rig, _: simulated_device(rig, fast=True))


def test_demo_keeps_earlier_records_and_ends_with_the_actual_values(labid):
    Path("labid-demo.h5").write_text("precious", "utf-8")
    *_, title, _, _, kw, c1 = labid("demo").stdout.splitlines()
    assert "actual" in title and "simulated" in title
    assert float(kw.split()[1]) == pytest.approx(13511, rel=0.005) and "13511" in kw and "1.89" in c1
    assert Path("labid-demo.h5").read_text("utf-8") == "precious"
    assert open_record("labid-demo-2.h5").simulated


def test_run_records_with_the_settings_given(labid):
    result = labid.json("run wires -o new.h5 --fast --duration 4 --filter ekf --seed 7")
    record = open_record("new.h5")
    assert (result["status"], result["samples"], result["simulated"]) == ("complete", 2001, True)
    assert (record.samples, record.rig.filter.name, record.rig.filter.seed) == (2001, "ekf", 7)
    assert result["parameters"]["kw"]["value"] == pytest.approx(13511, rel=0.05)
    assert "--overwrite" in labid.refuses("run wires -o new.h5")


def test_an_aborted_run_exits_3_and_keeps_its_record(labid):
    save_rig(
        change_rig(load_rig("wires"), simulation={"faults": [{"kind": "unplug", "time": 2.0}]}), "rig.toml"
    )
    result = labid.json("run rig.toml -o new.h5 --fast --filter ekf", code=3)
    record = open_record("new.h5")
    assert result["status"] == record.status == "aborted" and result["samples"] == record.samples > 500
    assert "input" in labid.refuses("run rig.toml -o rig.toml --overwrite")


def test_ctrl_c_stops_the_run_and_exits_130(labid, monkeypatch):
    start = Experiment.start

    def interrupt(experiment):
        while experiment.status().phase in ("preparing", "rest"):
            time.sleep(0.02)
        signal.raise_signal(signal.SIGINT)

    def start_and_interrupt(experiment):
        start(experiment)
        threading.Thread(target=interrupt, args=[experiment], daemon=True).start()

    monkeypatch.setattr(Experiment, "start", start_and_interrupt)
    result = labid("run wires -o new.h5 --duration 60 --filter ekf", code=130)
    assert open_record("new.h5").status == "stopped" and "new.h5 holds what was recorded" in result.stderr


def test_hardware_is_not_driven_without_a_terminal_or_limits(labid, hardware):
    error = labid.refuses("run ni.toml -o new.h5")
    assert "--yes" in error and "limit 2.5 V" in error and "limit 10 mm" in error
    assert "table_gain" in labid.refuses("run wires --device ni -o new.h5 --yes")
    assert "--fast" in labid.refuses("run ni.toml -o new.h5 --yes --fast")
    assert not Path("new.h5").exists()


@pytest.mark.parametrize(("answer", "code"), [("\n", 2), ("n\n", 2), ("", 130), ("y\n", 0)])
def test_hardware_is_driven_only_after_a_yes(labid, hardware, monkeypatch, answer, code):
    monkeypatch.setattr("labid.cli.terminal.is_terminal", lambda stream: True)
    labid("run ni.toml -o new.h5", code, input=answer)
    assert Path("new.h5").exists() == (code == 0)


@pytest.mark.parametrize("flag", ["--yes", "--acquire-only"])
def test_hardware_runs_unasked_with_yes_or_when_only_acquiring(labid, hardware, flag):
    assert ("REAL table" in labid(f"run ni.toml -o new.h5 {flag}").stderr) == (flag == "--yes")
    assert open_record("new.h5").rig.daq.acquire_only == (flag == "--acquire-only")


def test_devices_are_listed_and_a_missing_driver_is_explained(labid, monkeypatch):
    def no_driver():
        raise DeviceError("no driver")

    device = DeviceDescription("Dev1", "USB-6341", tuple(f"Dev1/ai{i}" for i in range(16)), can_drive=True)
    monkeypatch.setattr("labid.experiment.list_devices", lambda: [device])
    monkeypatch.setattr("labid.experiment.list_cards", list)
    assert "Dev1/ai0 to Dev1/ai15" in labid("devices").stdout
    assert labid.json("devices")["devices"][0]["product"] == "USB-6341"
    monkeypatch.setattr("labid.experiment.list_devices", no_driver)
    assert "no driver" in labid.refuses("devices --json")


def test_a_series_is_confirmed_once_and_names_each_amplitude(labid, hardware, monkeypatch):
    monkeypatch.setattr("labid.cli.terminal.is_terminal", lambda stream: True)
    told = labid("run ni.toml -o s.h5 --amplitude 0.5 --amplitude 1 --pause 0", input="y\n").stderr
    assert told.count("may it move") == 1 and "2 runs at 0.5, 1 V" in told and "expected" in told
    assert [open_record(f"s-{number}.h5").rig.excitation.amplitude for number in (1, 2)] == [0.5, 1]
    assert "voltage limit" in labid.refuses("run ni.toml -o t.h5 --amplitude 1 --amplitude 3 --yes")
    assert "s-1.h5 exists" in labid.refuses("run ni.toml -o s.h5 --repeats 3 --yes")
    assert not list(Path().glob("t*.h5"))


def test_resuming_asks_again_and_names_only_the_runs_that_are_left(labid, hardware):
    command = "run ni.toml -o s.h5 --amplitude 0.5 --amplitude 1 --pause 0"
    labid(f"{command} --yes")
    Path("s-2.h5").unlink()
    refusal = labid.refuses(f"{command} --yes")
    assert "--resume" in refusal and "--overwrite" not in refusal
    refusal = labid.refuses(f"{command} --resume")
    assert "Resuming with run 2 of 2" in refusal and "add --yes" in refusal and not Path("s-2.h5").exists()
    resumed = labid.json(f"{command} --resume --yes")
    assert resumed["kept"] == ["s-1.h5"]
    assert [(run["number"], run["output"], run["amplitude"]) for run in resumed["runs"]] == [(2, "s-2.h5", 1)]


def test_a_limit_is_foretold_and_ends_the_series(labid):
    result = labid("run wires -o s.h5 --fast --duration 4 --filter ekf --amplitude 7 --amplitude 1 --json", 3)
    assert result.stderr.index("[limit-likely]") < result.stderr.index("series was aborted")
    assert [(run["output"], run["amplitude"]) for run in json.loads(result.stdout)["runs"]] == [("s-1.h5", 7)]


def test_a_trigger_only_acquires(labid):
    labid("run wires -o tap.h5 --fast --duration 3 --filter ekf --trigger Floor3=0.02 --pre-trigger 1")
    record = open_record("tap.h5")
    assert record.rig.daq.acquire_only and record.details["trigger_s"] == 1


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--trigger floor3", "CHANNEL=LEVEL"),
        ("--trigger roof=1", "use one of base"),
        ("--trigger floor3=5", "beyond that input's range"),
        ("--trigger floor3=0.1 --pre-trigger 0", "--pre-trigger:"),
        ("--trigger floor3=0.1 --duration 2", "fills the whole record"),
        ("--pre-trigger 1", "add --trigger"),
        ("--ranges-from absent.h5", "absent.h5"),
        ("--pause 3", "add --repeats"),
        ("--resume", "is for a series"),
        ("--repeats 5000", "1 to 999 runs"),
        ("--amplitude 1 --amplitude -1", "--amplitude:"),
        ("--amplitude 1 --acquire-only", "a run that drives"),
    ],
)
def test_a_series_or_trigger_that_cannot_work_is_refused(labid, flags, advice):
    assert advice in labid.refuses(f"run wires -o new.h5 --fast {flags}")
    assert not list(Path().glob("new*"))


def test_preview_shows_modes_and_limits_and_tells_a_refusal(labid):
    save_rig(change_rig("wires", excitation={"band": [1, 9], "duration": 3, "max_voltage": 2}), "rig.toml")
    result = labid("preview rig.toml")
    assert "11.4   OUTSIDE" in result.stdout and "floor3" in result.stdout and "mode 3" in result.stderr
    assert "voltage limit" in labid.json("preview rig.toml --amplitude 3", code=2)["problems"][0]
