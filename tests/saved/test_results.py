from pathlib import Path

import pytest

import labid
from labid.errors import RecordError
from labid.saved import load_analyses
from labid.saved.results import keep_result, kept_results, load_diagnosis, load_result
from tests.campaign.frames import identified, together

# Of simulated records, thinned to a few rows. They must keep loading, so they are never made anew.
SAMPLES = Path(__file__).parent / "results-1"


@pytest.fixture
def records(tmp_path):
    (folder := tmp_path / "tests").mkdir()
    for name in "abc":
        (folder / f"{name}.h5").write_text(name)
    return sorted(folder.iterdir())


def test_a_comparison_comes_back_whole_after_a_move_and_only_for_unchanged_records(records, tmp_path):
    change = labid.compare(together(1, 2), identified(2, k2=2376))
    keep_result(change, records[:2], records[2:])
    moved = records[0].parent.rename(tmp_path / "moved")
    a, b, c = (moved / each.name for each in records)
    (kept,) = kept_results("comparisons", [a, b, c])
    assert kept.groups == ((a, b), (c,))
    loaded = load_result(kept)
    assert loaded.to_json() == change.to_json() and loaded.storeys == (2,)
    assert (type(loaded.before), type(loaded.after)) == (labid.Combination, labid.Identification)
    assert load_analyses(c, on_skip=pytest.fail) == []
    a.write_text("another run")
    assert kept_results("comparisons", [a, b, c]) == []


def test_a_damaged_result_hides_no_other(records):
    sound, damaged = (keep_result(together(1, 2), records[:2]) for _ in range(2))
    damaged.path.write_bytes(damaged.path.read_bytes()[:1000])
    notices = []
    (kept,) = kept_results("combinations", records, notices.append)
    assert kept.path == sound.path and load_result(kept).values == together(1, 2).values
    assert [each.subject for each in notices] == [damaged.path.name]
    with pytest.raises(RecordError, match="damaged"):
        load_result(damaged)


def test_the_first_format_still_loads():
    records = sorted(SAMPLES.glob("*.txt"))
    (compared,), (diagnosed,) = (kept_results(kind, records) for kind in ("comparisons", "diagnoses"))
    assert load_result(compared).differences["k2"].value == pytest.approx(-24, abs=8)
    given, found = load_diagnosis(diagnosed, lambda rig: labid.Record.from_arrays(rig, 200, [[0, 1, 2]] * 4))
    assert given.name == "Small frame" and found.fits and found.names == ("floor1", "floor2")
