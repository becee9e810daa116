from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from labid import output
from labid.errors import RecordError
from labid.formats import open_record


def test_info_describes_a_record(labid):
    found, record = labid.json("info run.h5"), open_record("run.h5")
    assert [found[key] for key in ("rate_hz", "samples", "status", "simulated")] == [
        500,
        2501,
        "complete",
        True,
    ]
    assert [(each["name"], each["unit"]) for each in found["channels"]] == [(n, "m/s") for n in record.names]
    rms = np.sqrt(np.mean(record.values**2, axis=0))
    assert [each["rms"] for each in found["channels"]] == pytest.approx(rms)
    assert "SIMULATED" in labid("info run.h5").stdout


def test_info_skips_missing_readings_and_keeps_names_as_text(labid):
    Path("gaps.csv").write_text("time (s),[bold]a[/bold] x,b\n0,3,1\n1,,2\n2,-3,3\n", "utf-8")
    first = labid.json("info gaps.csv")["channels"][0]
    assert (first["rms"], first["missing"]) == (3, 1)
    assert "[bold]a[/bold] x" in labid("info gaps.csv").stdout


def test_import_joins_files_with_a_rate_a_mapping_and_units(labid):
    values = open_record("run.h5").values
    np.savetxt("a.csv", values[:, :2], delimiter=",", header="base,floor1", comments="")
    np.savetxt("b.csv", 1e3 * values[:, 2:], delimiter=",", header="CH2,CH3", comments="")
    assert "--rate" in labid.refuses("import a.csv")
    reading = "--rate 500 --map floor2=CH2 --map floor3=CH3 --unit CH2=mm/s --unit floor3=mm/s"
    assert labid.json(f"import a.csv b.csv --rig wires {reading}")["output"] == "a.h5"
    imported = open_record("a.h5")
    assert imported.rate_hz == 500 and list(imported.rig.unknowns) == ["kw", "c1"]
    np.testing.assert_allclose(imported.values, values, atol=1e-12)


def test_export_writes_a_window_of_the_record(labid):
    labid("export run.h5 -o part.csv --from 1 --to 2")
    np.testing.assert_allclose(
        open_record("part.csv").values, open_record("run.h5").values[500:1001], atol=1e-9
    )


@pytest.mark.parametrize(("what", "word"), [("estimates", "kw"), ("replay", "floor2")])
def test_export_writes_the_results_of_the_saved_analysis(labid, what, word):
    labid("identify run.h5 --filter ekf --no-refine --save")
    assert "Using the saved" in labid(f"export run.h5 --what {what} -o out.csv").stderr
    assert word in Path("out.csv").read_text("utf-8")
    assert labid.json(f"export run.h5 --what {what} -o out.mat")["output"] == "out.mat"
    assert word in str(loadmat("out.mat"))


@pytest.mark.parametrize(
    ("line", "name", "ending"),
    [
        ("report run.h5", "report.pdf", ".html"),
        ("identify run.h5", "result.csv", ".json"),
        ("import run.csv", "new.MAT", ".h5"),
        ("run wires --fast", "new.json", ".h5"),
    ],
)
def test_no_file_gets_the_ending_of_another_format(labid, tmp_path, line, name, ending):
    assert f"end the name in {ending}" in labid.refuses(f"{line} -o {name}")
    assert not (tmp_path / name).exists()


def test_a_bad_option_is_named_once_and_not_as_a_key_of_the_rig(labid):
    assert labid.refuses("identify run.h5 --particles 1").startswith("Error: --particles: 1 is too small")
    assert (
        labid.refuses("run wires -o new.h5 --seed -1") == "Error: --seed: -1 is too small; give at least 0\n"
    )


@pytest.mark.parametrize("refusals", [1, 99])
def test_a_file_that_a_scanner_holds_is_written_later_or_not_at_all(tmp_path, monkeypatch, refusals):
    attempts, replace = count(), Path.replace

    def held(draft, target):
        if next(attempts) < refusals:
            raise PermissionError(13, "in use")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(output, "_RETRY_PAUSES_S", (0, 0))
    with suppress(RecordError), output.new_file(tmp_path / "result.json") as draft:
        draft.write_text("{}")
    assert [path.read_text() for path in tmp_path.iterdir()] == (["{}"] if refusals == 1 else [])


@pytest.mark.parametrize(
    "line",
    [
        "init --masses 1,1 --measures velocity -o new.toml --name \udce9tage",
        "import run.csv -o new.h5 --map \udce9tage=floor1",
        "campaign . --note run.h5 \udce9tage",
    ],
)
def test_text_that_is_not_utf_8_is_refused_and_shown(labid, line):
    before = sorted(Path().iterdir())
    assert "not UTF-8, at the ? in '?tage'" in labid.refuses(line)
    assert sorted(Path().iterdir()) == before
