from pathlib import Path

import numpy as np
import pytest

from labid import change_rig, load_rig, save_rig
from tests.analysis.test_table_sensors import SHAKING, STRAIN, TRAVEL, rig_with
from tests.cli.test_docs import ROOT
from tests.experiment.quakes import write_quake

TABLE = (ROOT / "docs" / "table.md").read_text("utf-8")


def test_from_a_tuning_to_a_report(labid):
    quake = {"kind": "ground-motion", "file": str(write_quake(Path("quake.csv"), 0.2, 5))}
    save_rig(change_rig("servo", excitation=quake, filter={"name": "ekf"}), "rig.toml")
    Path("rig.toml").write_text("# my own words\n" + Path("rig.toml").read_text())
    tuned = labid.json("tune rig.toml -o tuned.toml --fast --report tuning.html")
    assert tuned["records"] == ["tuned-tuning-1.h5", "tuned-tuning-2.h5"] and tuned["table"][
        "friction"
    ] == pytest.approx(3, rel=0.05)
    assert "my own words" in Path("tuned.toml").read_text() and load_rig("tuned.toml").table.band == (1, 14)
    assert "exists" in labid.refuses("tune rig.toml -o tuned.toml --fast")

    predicted = labid.json("predict tuned.toml --level 50% -o predicted.csv")
    series = labid.json("run tuned.toml -o q.h5 --fast --level 0.25 --level 0.5 --correct 1 --report q.html")
    played = series["fidelity"]
    assert (
        played["rms_error"] < 0.05 and played["band_hz"] == [1, 14] and series["output"] == series["best"][1]
    )
    assert played["demands"][0]["measured"] == pytest.approx(predicted["peaks"][0]["peak"], rel=0.05)
    assert np.abs(np.loadtxt("predicted.csv", delimiter=",", skiprows=1)[:, 1]).max() == pytest.approx(
        predicted["peaks"][0]["peak"]
    )
    page = Path("q.html").read_text("utf-8")
    assert all(
        words in page
        for words in ("Level 25 %", "Level 50 %", "Simulated data", "Response spectra", "Drift 1")
    )
    assert "Usable band" in Path("tuning.html").read_text("utf-8")
    documents = (tuned, tuned["response"], predicted, predicted["peaks"][0], played)
    assert {key for each in documents for key in each if f"`{key}`" not in TABLE} == set()

    again = labid(f"run tuned.toml -o again.h5 --fast --again {series['output']}").stdout
    assert "against the wanted one" in again and "Storey shear 1" in again
    labid("export again.h5 -o again.csv")
    foreign = labid.json("fidelity again.csv --wanted quake.csv --scale 0.5 --channel base")["fidelity"]
    assert foreign["rms_error"] == pytest.approx(played["rms_error"], abs=0.01) and foreign["simulated"]
    labid("report again.h5")
    assert "against the wanted one" in Path("again.html").read_text("utf-8")


def test_a_tuning_that_fails_writes_no_rig_and_keeps_every_record(labid):
    save_rig(load_rig("shaker").replaced({("simulation", "table", "gain"): 0.0}), "off.toml")
    assert "amplifier is off" in labid.json("tune off.toml -o tuned.toml --fast", 3)["reason"]
    assert labid.json("tune off.toml -o tuned.toml --fast", 3)["records"] == ["tuned-tuning2-1.h5"]
    assert not Path("tuned.toml").exists()
    assert "labid tune" in labid.refuses("run shaker -o q.h5 --fast --correct 2")


def test_further_channels_pass_through_every_command(labid):
    save_rig(
        change_rig(
            rig_with(STRAIN, TRAVEL, SHAKING, {"name": "echo", "measures": "other"}), filter={"name": "ekf"}
        ),
        "rig.toml",
    )
    Path("runs").mkdir()
    run = labid.json("run rig.toml -o runs/a.h5 --fast --duration 5 --repeats 2")["runs"][0]
    assert run["parameters"] and not run["filter_error"] and not run["notes"]
    info = labid.json("info runs/a-1.h5")
    assert [each["unit"] for each in info["channels"][:4]] == ["microstrain", "m", "m/s^2", "V"] and not info[
        "warnings"
    ]
    found = labid.json("identify runs/a-1.h5 --save")
    assert "saved analysis" in labid("report runs/a-1.h5").stderr.split("Using the ")[1]
    labid("export runs/a-1.h5 -o a.csv")
    assert labid.json("identify a.csv --rig rig.toml")["parameters"]["k1"]["value"] == pytest.approx(
        found["parameters"]["k1"]["value"], rel=1e-3
    )
    assert labid.json("combine runs/a-1.h5 runs/a-2.h5")["parameters"].keys() == found["parameters"].keys()
    labid("diagnose runs/a-1.h5 -o mended.toml")
    assert load_rig("mended.toml").channels == load_rig("rig.toml").channels
    assert [each["channel"] for each in labid.json("preview rig.toml --duration 3")["peaks"]][:2] == [
        "travel",
        "shaking",
    ]
