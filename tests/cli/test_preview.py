import json
from dataclasses import replace
from pathlib import Path

from labid import change_rig, identify, save_analysis, save_rig
from labid.results import Notice
from tests.experiment.quakes import write_quake


def test_a_prediction_names_what_it_rests_on_and_passes_over_an_analysis_with_warnings(labid):
    sound = replace(identify("run.h5", filter="ekf"), warnings=())
    save_analysis(sound, "run.h5")
    doubtful = save_analysis(replace(sound, warnings=(Notice("model-misfit", "", "It misses."),)), "run.h5")
    Path("result.json").write_text(json.dumps(sound.to_json()))
    priors, record, chosen, result = (
        labid.json(f"preview wires --duration 4{f' --parameters {name}' * bool(name)}")
        for name in ("", "run.h5", doubtful, "result.json")
    )
    assert "priors of kw and c1" in priors["basis"] and "analysis 1 of run.h5" in record["basis"]
    assert [each["code"] for each in chosen["warnings"]] == ["doubtful-basis"] and not record["warnings"]
    assert result["peaks"] == record["peaks"]
    (low, high), (lowest, highest) = record["peaks"][3]["spread"], priors["peaks"][3]["spread"]
    assert lowest < low < high < highest


def test_levels_make_a_series_and_an_altered_motion_is_told_once_before_it(labid):
    drive = {"kind": "ground-motion", "file": str(write_quake(Path("quake.csv"), 0.1, 4)), "amplitude": 0.3}
    save_rig(change_rig("wires", excitation=drive, filter={"name": "ekf"}), "rig.toml")
    result = labid("run rig.toml -o quake.h5 --fast --level 0.25 --level 50% --json")
    assert [run["level"] for run in json.loads(result.stdout)["runs"]] == [0.25, 0.5]
    assert result.stderr.count("Arias") == 2 and result.stderr.rindex("Arias") < result.stderr.index("Run 1")
    assert "--level" in labid("run rig.toml -o more.h5 --fast --amplitude 0.3 --amplitude 0.6").stderr
