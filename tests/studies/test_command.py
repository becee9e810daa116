import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from labid.analysis.identify import identify
from labid.cli import main
from labid.experiment import simulate
from labid.rig.structure import Unknown
from labid.storage import write_hdf5
from labid.studies import figures, list_studies, repeat_filters, run_study
from labid.studies.catalogue import load_study
from labid.studies.schema import Entrant
from tests.studies.conftest import TEXT


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(*words):
    return CliRunner().invoke(main, ["study", *map(str, words)], catch_exceptions=False)


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_a_bare_command_lists_the_studies():
    assert all(name in study().stdout for name in list_studies())
    assert [each["name"] for each in json.loads(study("--json").stdout)["studies"]] == list(list_studies())


def test_a_study_writes_its_folder_and_replaces_it_only_when_told(study_file):
    first, folder = study(study_file, "--jobs", 1, "--json"), Path("study-small")
    document = json.loads(first.stdout)
    assert document == json.loads((folder / "results.json").read_text("utf-8"))
    assert (document["runs"], document["simulated"]) == (4, True)
    plots = {
        "rmse.png",
        "variance.png",
        "parameters.png",
        "phase.png",
        "states.png",
        "densities.png",
        "std.png",
        "weights.png",
    }
    assert names(folder) == {"results.json", "results.txt", *plots}
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in plots)
    mean = document["cases"][0]["filters"][1]["parameters"]["k"]["mean"]
    assert mean == pytest.approx(30, rel=0.05)
    assert f"{mean:.6g}" in (folder / "results.txt").read_text("utf-8")

    again = study(study_file, "--jobs", 1, "--seed", 2)
    assert (again.exit_code, "--overwrite" in again.stderr) == (2, True)
    assert json.loads((folder / "results.json").read_text("utf-8")) == document

    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    hopeless = TEXT.replace("unknowns.k.range = [10, 60]", "assumed.k = 1e6\nobserve_every = 100")
    study_file.write_text(hopeless, encoding="utf-8")
    replaced = study(study_file, "--jobs", 1, "--overwrite")
    assert "SIMULATED" in replaced.stdout
    assert "Warning [diverged]" in replaced.stderr
    assert names(folder) == {"results.json", "results.txt", "notes.txt"}


def test_filters_are_repeated_over_a_record_as_identify_runs_them():
    write_hdf5(simulate("wires", duration=4, seed=3), "run.h5")
    words = ("--filter", "clmc", "--filter", "ekf", "--particles", 64, "--runs", 3, "--seed", 7, "--to", 3)
    clmc, ekf = json.loads(study("run.h5", *words, "--jobs", 1, "--json").stdout)["cases"][0]["filters"]
    alone = [
        identify("run.h5", filter="clmc", particles=64, seed=seed, stop_s=3, refine=False).values["kw"]
        for seed in (7, 8, 9)
    ]
    found = clmc["parameters"]["kw"]
    assert [found["mean"], found["sampling_std"]] == pytest.approx([np.mean(alone), np.std(alone, ddof=1)])
    assert (found["actual"], found["rmse"], ekf["parameters"]["kw"]["sampling_std"]) == (None, None, 0)
    assert "variance.png" in names("study-run") and "rmse.png" not in names("study-run")


def test_an_unknown_without_a_range_gets_the_one_that_identify_finds():
    record = simulate("stiffened", duration=4, seed=3)
    rig = record.rig.model_copy(update={"unknowns": record.rig.unknowns | {"k1": Unknown()}})
    found = repeat_filters(record, rig, filters=["ekf"], runs=2, jobs=1).cases[0].filters[0]
    assert found.parameters["k1"].mean == identify(record, rig, filter="ekf", refine=False).values["k1"]


@pytest.mark.parametrize(
    ("name", "plots"),
    [
        ("ltl-steps", {"steps", "iterations"}),
        ("semi-analytical-control", {"control"}),
        ("clmc-frames", {"replay"}),
        ("clmc-duffing", {"realisations", "realisations-variance"}),
        ("upf-unstable", {"portraits"}),
    ],
)
def test_some_studies_have_plots_of_their_own(name, plots):
    declared = load_study(name)
    cases = tuple(
        case.model_copy(update={"duration_s": 0.2}) for case in declared.cases[: 3 if "steps" in plots else 1]
    )
    entrant = Entrant(label="EKF", name="ekf", global_iterations=2 if "iterations" in plots else 1)
    result = run_study(declared.model_copy(update={"cases": cases, "filters": (entrant,)}), runs=2, jobs=1)
    special = [
        "steps",
        "iterations",
        "control",
        "replay",
        "realisations",
        "realisations-variance",
        "portraits",
    ]
    assert {key for key, png in figures.draw_all(result, special).items() if png} == plots


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["upf-stabel"], "did you mean upf-stable"),
        (["upf-stable", "upf-unstable"], "one study at a time"),
        (["upf-stable", "--runs", 0], "0 runs"),
        (["upf-stable", "--runs", 10**9], "give 1 to 10000"),
        (["upf-stable", "--seed", -1], "seed"),
        (["upf-stable", "--jobs", 0], "0 jobs"),
        (["upf-stable", "--jobs", 2, "--scheduler", "unused"], "either --jobs or --scheduler"),
        (["upf-stable", "--filter", "ekf"], "for a RECORD"),
        (["upf-stable", "-o", "no/such"], "does not exist"),
        (["upf-stable", "-o", "results.txt", "--overwrite"], "not a folder"),
        (["results.txt", "--rig", "wires", "-o", ".", "--overwrite"], "also an input"),
        (["--runs", 3], "Name a study"),
        (["missing.h5"], "missing.h5"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(words, said):
    Path("results.txt").write_text("mine", encoding="utf-8")
    result = study(*words)
    assert (result.exit_code, said in result.stderr) == (2, True), result.stderr
    assert (names("."), Path("results.txt").read_text("utf-8")) == ({"results.txt"}, "mine")
