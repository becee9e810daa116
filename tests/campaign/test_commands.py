import csv
import io
from pathlib import Path

import pytest

import labid as package
from labid.analysis.campaign import result_of
from tests.campaign.frames import frame, identified, shaken
from tests.cli.conftest import Labid

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "campaigns.md").read_text("utf-8")


@pytest.fixture
def labid(tmp_path, monkeypatch):
    """The command, beside a folder of two repeats and a record after damage."""
    monkeypatch.chdir(tmp_path)
    Path("before").mkdir()
    for path, record in (
        ("before/a.h5", shaken(1)),
        ("before/b.h5", shaken(2)),
        ("after.h5", shaken(2, k2=2376)),
    ):
        package.write_hdf5(record, path)
    return Labid()


def test_combine_and_compare(labid):
    both = labid.json("combine before/a.h5 before/b.h5 --save-rig next.toml -o both.html")
    assert both["records"][1]["parameters"]["k1"]["value"] == pytest.approx(identified(2).values["k1"])
    stiffness = package.load_rig("next.toml").storeys[0].stiffness
    assert float(stiffness) == pytest.approx(both["parameters"]["k1"]["value"])
    assert "Simulated data" in (page := Path("both.html").read_text("utf-8")) and "<img" in page

    change = labid.json("compare before after.h5 -o change.html")
    assert change["storeys"] == [2] and len(change["before"]["records"]) == 2
    assert change["verdict"] in Path("change.html").read_text("utf-8")
    keys = [*both, *change, *change["differences"]["k2"]]
    assert {
        key for key in keys if f"`{key}`" not in PAGE and "frequenc" not in key and "damping" not in key
    } == set()
    assert "Storey 2 changed" in labid("compare before/a.h5 after.h5 -o change.csv").stdout


def test_a_saved_rig_keeps_its_comments_and_replaces_nothing(labid):
    package.save_rig(frame(), "mine.toml")
    Path("mine.toml").write_text("# weighed on Monday\n" + Path("mine.toml").read_text())
    assert "is also an input" in labid.refuses(
        "identify after.h5 --rig mine.toml --save-rig mine.toml --overwrite"
    )
    assert "--save-rig" in labid.refuses("identify after.h5 --as-priors")
    labid("identify after.h5 --rig mine.toml --save-rig next.toml --as-priors")
    assert Path("next.toml").read_text().startswith("# weighed on Monday")
    assert package.load_rig("next.toml").unknowns["k2"].mean == pytest.approx(2376, rel=2e-3)
    assert "exists" in labid.refuses("combine before --save-rig next.toml")


def test_bad_requests_are_refused(labid):
    assert "BEFORE and AFTER" in labid.refuses("compare after.h5")
    assert "at least two" in labid.refuses("combine after.h5")
    assert ".html" in labid.refuses("combine before -o result.pdf")
    assert "give a folder" in labid.refuses("campaign after.h5")


def test_a_folder_is_listed_and_exported_with_its_notes_as_text(labid):
    Path("before/broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    assert "--identify" in labid("campaign before").stdout
    note = "=1+1 <script>"
    labid(["campaign", "before", "--identify", "--note", "a.h5", note, "-o", "before/table.csv"])
    rows = {
        row["record"]: row
        for row in csv.DictReader(io.StringIO(Path("before/table.csv").read_text("utf-8-sig")))
    }
    assert rows["a.h5"]["note"] == f"'{note}" and rows["a.h5"]["drive"] == "random, 1 to 14 Hz, 0.6 V"
    assert float(rows["b.h5"]["k1 (N/m)"]) == package.load_analyses("before/b.h5")[0].values["k1"]
    assert rows["broken.h5"]["problem"] and not rows["broken.h5"]["k1 (N/m)"]

    listed = labid.json("campaign before --rig frame -o all.html")["records"]
    assert sorted(Path(each["record"]).name for each in listed) == ["a.h5", "b.h5", "broken.h5"]
    assert "<script>" not in (page := Path("all.html").read_text("utf-8")) and "&lt;script&gt;" in page


def test_a_file_is_combined_as_its_analysis_read_it(labid):
    package.save_rig(frame(), "mine.toml")
    for seed in (1, 2):  # the headings are the wrong way round, and there is no time
        lines = [f"{table!r},{low!r},{top!r}" for table, low, top in shaken(seed).values.tolist()]
        Path(f"{seed}.csv").write_text("\n".join(["floor0,floor2,floor1", *lines]))
        labid(
            f"identify {seed}.csv --rig mine.toml --rate 200 --map floor1=floor2 --map floor2=floor1 --save"
        )
    assert not any(each.problem for each in package.open_campaign(".").entries)
    assert result_of([Path("1.csv"), Path("2.csv")]).values["k1"] == pytest.approx(3000, rel=2e-3)


def rows(labid, flags=""):
    return {Path(each["record"]).stem: each for each in labid.json(f"campaign before {flags}")["records"]}


def test_a_rig_serves_labid_s_own_records_and_the_user_chooses_what_counts(labid):
    package.save_rig(frame(masses=(4.0, 3.0), k1={}, k2={}), "heavy.toml")  # so twice as stiff
    Path("before/b.h5").unlink()

    def k1(flags=""):
        row = rows(labid, flags)["a"]
        return round(row["parameters"]["k1"]["value"], -2), row["analysis"], row["analyses"], row["chosen"]

    assert k1("--identify") == (3000, 1, 1, False)
    assert rows(labid, "--rig heavy.toml")["a"]["parameters"] == {}
    assert k1("--rig heavy.toml --identify") == k1("--rig heavy.toml --identify") == (6000, 2, 2, False)
    assert k1() == (3000, 1, 2, False) and "--choose" in labid("campaign before").stdout

    listed = labid.json("analyses before/a.h5 --choose 2")["analyses"]
    assert [each["chosen"] for each in listed] == [False, True] and k1() == (6000, 2, 2, True)
    assert result_of([Path("before/a.h5")]).values["k1"] == pytest.approx(6000, rel=0.01)
    assert f"Using the saved analysis {listed[1]['file']}" in labid("replay before/a.h5").stderr
    assert "no analyses numbered 7" in labid.refuses("analyses before/a.h5 --choose 7")
    labid("analyses before/a.h5 --choose 0")
    assert k1() == (3000, 1, 2, False)

    twin = Path(listed[1]["file"]).rename(
        "before/a.h5.analyses/001-ekf-twin.npz"
    )  # as an earlier release could
    assert twin.name in labid.refuses("analyses before/a.h5 --delete 1")
    assert len(labid.json(f"analyses before/a.h5 --delete {twin.name}")["analyses"]) == 1


def test_a_second_note_joins_the_first_and_a_new_record_has_none(labid):
    labid("campaign before --note a.h5 first")
    assert rows(labid, "--note a.h5 second")["a"]["note"] == "first\nsecond"
    package.write_hdf5(shaken(2), "before/a.h5", overwrite=True)
    assert rows(labid)["a"]["note"] == "" and "[note-skipped]" in labid("campaign before").stderr
