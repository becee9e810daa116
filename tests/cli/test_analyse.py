import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from labid.analysis.identify import identify
from labid.rig import load_rig, rig_from_dict, rig_to_dict, rig_to_toml, save_rig
from labid.saved import load_analyses

QUICK = "--filter ekf --no-refine"


def test_identify_prints_the_result_of_the_api_and_writes_nothing(labid):
    found = labid.json("identify run.h5 --filter semi-analytical --particles 12 --seed 4 --to 4")
    expected = identify("run.h5", filter="semi-analytical", particles=12, seed=4, stop_s=4)
    assert found["parameters"] == expected.to_json()["parameters"]
    assert found["filter"]["parameters"] == expected.to_json()["filter"]["parameters"]
    assert [found["filter"][key] for key in ("name", "particles", "seed")] == ["semi-analytical", 12, 4]
    assert found["parameters"]["kw"]["value"] == pytest.approx(13511, rel=0.02)
    assert found["window_s"] == [0, 4] and len(found["frequencies_hz"]) == 3
    assert sorted(path.name for path in Path().iterdir()) == ["run.csv", "run.h5"]


def test_the_tables_label_simulated_data_and_show_the_filter_beside_the_refinement(labid):
    result = labid("identify run.h5 --filter ekf")
    assert "SIMULATED" in result.stdout and "Filter alone" in result.stdout
    assert next(line for line in result.stdout.splitlines() if line.startswith("kw")).count("±") == 2
    assert "..." in result.stderr and "..." not in result.stdout


def test_settings_reach_the_saved_analysis(labid):
    labid(f"identify run.h5 {QUICK} --track --global-iterations 2 --threads 1 --save")
    (saved,) = load_analyses("run.h5")
    assert (saved.rig.filter.track, saved.rig.filter.global_iterations, saved.rig.filter.threads) == (
        True,
        2,
        1,
    )
    assert saved.refinement is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_replay_takes_the_json_of_identify(labid, encoding):
    found = labid.json(f"identify run.h5 {QUICK} -o result.json")
    assert json.loads(Path("result.json").read_text("utf-8")) == found
    Path("result.json").write_text(json.dumps(found), encoding)
    replayed = labid.json("replay run.h5 --parameters result.json")
    assert list(replayed) == ["replay"]
    assert replayed["replay"]["floor2"]["rmse"] == pytest.approx(found["replay"]["floor2"]["rmse"], rel=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kw = 1", "line 1"),
        ("[]", '"parameters"'),
        ('{"parameters": {"kw": 1e4}}', "kw, c1"),
        ('{"parameters": {"kw": NaN, "c1": 1}}', "finite"),
        ('{"parameters": {"kw": true, "c1": 1}}', "finite"),
        ('{"parameters": {"kw": {"value": 13, "unit": "kN/m"}, "c1": 1}}', "N/m"),
    ],
)
def test_replay_explains_a_wrong_result_file(labid, text, message):
    Path("result.json").write_text(text, "utf-8")
    error = labid.refuses("replay run.h5 --parameters result.json")
    assert "result.json" in error and message in error


def test_replay_says_where_its_parameters_come_from(labid):
    assert "identifying first" in labid("replay run.csv --rig wires").stderr
    labid(f"identify run.csv --rig wires {QUICK} --to 3 --save")
    newest = labid.json(f"identify run.csv --rig wires {QUICK} --save")
    result = labid("replay run.csv")
    assert "Using the saved analysis" in result.stderr
    assert f"{newest['parameters']['kw']['value']:.6g}" in result.stdout


@pytest.mark.parametrize(
    "options", ["--rig stiffened", "--rig wires --map floor2=floor3 --map floor3=floor2"]
)
def test_an_analysis_of_another_model_or_other_columns_is_not_used(labid, options):
    labid(f"identify run.csv --rig wires {QUICK} --save")
    told = labid(f"replay run.csv {options} --to 1.6").stderr
    assert "Passing over" in told and "identifying first" in told


def test_replay_of_a_rig_without_unknowns_identifies_nothing(labid):
    known = rig_to_dict(load_rig("wires")) | {"unknowns": {}, "simulation": {}}
    known["storeys"][0] |= {"damping": 1.89, "elements": [{"kind": "wire", "stiffness": 13511}]}
    save_rig(rig_from_dict(known), "known.toml")
    result = labid("replay run.h5 --rig known.toml")
    assert "floor3" in result.stdout and "identifying" not in result.stderr


def test_a_clipped_channel_is_warned_of_on_standard_error(labid):
    table = np.loadtxt("run.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")[:, :5]
    table[:, 4] = np.clip(table[:, 4], -0.03, 0.03)
    np.savetxt("clipped.csv", table, delimiter=",", header="time,base,floor1,floor2,floor3", comments="")
    result = labid(f"identify clipped.csv --rig wires {QUICK} --json")
    assert "[sensor-fault]" in result.stderr
    assert {"sensor-fault"} <= {each["code"] for each in json.loads(result.stdout)["warnings"]}


def test_report_uses_a_saved_analysis_unless_told_how_to_identify(labid, monkeypatch):
    # Drawing is slow, and tested with the report.
    monkeypatch.setattr("labid.report.figures.draw_all", lambda *arguments: defaultdict(str))
    labid(f"identify run.h5 {QUICK} --save")
    assert "Using the saved" in labid("report run.h5").stderr
    assert "--no-refine" in Path("run.html").read_text("utf-8")
    assert labid.json("report run.h5 --filter ekf --overwrite")["output"] == "run.html"
    assert "--no-refine" not in Path("run.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["identify", "report", "import", "export"])
def test_outputs_are_refused_before_any_work_and_never_replace_an_input(labid, command):
    Path("old.csv").write_text("precious", "utf-8")
    Path("rig.csv").write_text(rig_to_toml(load_rig("wires")), "utf-8")
    assert "--overwrite" in labid.refuses(f"{command} missing.h5 -o old.csv")
    assert "does not exist" in labid.refuses(f"{command} missing.h5 -o nowhere/new.csv")
    for output in ("./run.csv", "rig.csv"):
        before = Path(output).read_bytes()
        assert "input" in labid.refuses(f"{command} run.csv --rig rig.csv -o {output} --overwrite")
        assert Path(output).read_bytes() == before
    assert Path("old.csv").read_text("utf-8") == "precious"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("identify missing.h5", "missing.h5"),
        ("identify run.csv", "--rig"),
        ("replay run.csv", "--rig"),
        ("identify run.csv --rig wire", "wires"),
        ("identify run.h5 --filter kalman", "ekf"),
        ("identify run.h5 --particles 0", "particles"),
        ("identify run.h5 --from 9", "9 s"),
        ("identify run.h5 --from nan", "finite"),
        ("identify run.h5 --no-refine --objective simulation", "leave out"),
        ("replay run.h5 --parameters missing.json", "missing.json"),
        ("info run.csv --rate 0", "positive"),
        ("info run.csv --map floor1", "CHANNEL=COLUMN"),
        ("info run.csv --unit a=g --unit a=N", "twice"),
        ("info .", "folder"),
        ("export run.h5 -o run.txt", ".csv"),
    ],
)
def test_bad_input_exits_2_with_a_message(labid, line, message):
    assert message in labid.refuses(line)
