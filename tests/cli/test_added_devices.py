import pytest

from labid import open_record
from labid.rig import change_rig, save_rig
from tests.experiment.added import install


@pytest.fixture
def bench(tmp_path, monkeypatch):
    install(
        tmp_path, monkeypatch, echo="tests.experiment.added:echo", odd="builtins:dict", gone="no_such:thing"
    )
    daq = {"device": "echo", "table_gain": 0.002, "options": {"gain": 0.5}}
    drive = {"max_voltage": 2, "max_stroke": 0.01, "duration": 2, "kind": "sine", "amplitude": 1}
    return change_rig("wires", daq=daq, excitation=drive, filter={"name": "ekf"})


def test_another_package_s_device_is_given_its_options_and_treated_as_hardware(labid, bench, monkeypatch):
    save_rig(bench, "rig.toml")
    assert "add --yes" in labid.refuses("run rig.toml -o new.h5")
    assert labid.json("run rig.toml -o new.h5 --yes")["status"] == "complete"
    assert labid.json("devices")["added"] == ["echo", "gone", "odd"]
    monkeypatch.setattr("labid.experiment.devices.entry_points", None)  # a record opens without the package
    assert open_record("new.h5").channel("base").max() == pytest.approx(0.5 / 10, rel=0.01)


@pytest.mark.parametrize(
    ("flag", "options", "words"),
    [
        ("eco", {}, "did you mean 'echo'"),
        ("echo", {"colour": 1}, "check options"),
        ("gone", {}, "No module named"),
        ("odd", {}, "lacks open"),
    ],
)
def test_a_device_that_cannot_be_made_says_why(labid, bench, flag, options, words):
    save_rig(change_rig(bench, daq={"options": options}), "rig.toml")
    assert words in labid.refuses(f"run rig.toml -o new.h5 --yes --device {flag}")
