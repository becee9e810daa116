import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from labid.analysis.identify import identify
from labid.errors import RecordError
from labid.experiment import simulate
from labid.results import Change, Notice
from labid.saved import (
    choose_analysis,
    delete_analysis,
    load_analyses,
    number_of,
    preferred_analyses,
    save_analysis,
)

# Written by the first release, thinned to a few rows. It must keep loading, so it is never made anew.
SAMPLES = Path(__file__).parent / "version-1"


@pytest.fixture(scope="module")
def analysis():
    found = identify(simulate("wires", duration=4), filter="ekf")
    history = replace(found.filter.history, changes=(Change("kw", 1.0, 1.2, 13511.0, float("inf")),))
    warnings = (Notice("model-misfit", "étage", "Δ"),)
    return replace(found, filter=replace(found.filter, history=history), warnings=warnings)


@pytest.fixture
def record(tmp_path):
    path = tmp_path / "run [1].h5"
    path.write_bytes(b"samples")
    return path


def assert_same(first, second):
    if is_dataclass(first):
        assert type(first) is type(second)
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second


def rewrite(path, **entries):
    with np.load(path) as archive:
        entries = dict(archive) | entries
    np.savez(path, **entries)


def test_analyses_come_back_whole_and_in_order(analysis, record):
    assert load_analyses(record) == []
    modified = record.stat().st_mtime_ns
    originals = [
        replace(analysis, source=str(record)),
        replace(analysis, source=str(record), refinement=None),
    ]
    for original in originals:
        save_analysis(original, record)
    for original, loaded in zip(originals, load_analyses(record), strict=True):
        assert_same(original, loaded)
    assert (record.read_bytes(), record.stat().st_mtime_ns) == (b"samples", modified)


def test_an_analysis_of_a_record_that_has_changed_is_skipped(analysis, record):
    path, notices = save_analysis(analysis, record), []
    record.write_bytes(b"sampleS")
    assert load_analyses(record, on_skip=notices.append) == []
    assert "has changed" in notices[0].message and path.exists()


@pytest.mark.parametrize("damage", ["empty", "truncated", "flipped", "newer", "pickle"])
def test_a_damaged_analysis_hides_no_other(analysis, record, damage):
    save_analysis(analysis, record)
    path, notices = save_analysis(analysis, record), []
    content = path.read_bytes()
    half = len(content) // 2
    if damage == "newer":
        document = json.dumps({"format_version": 99, "labid_version": "9.0"}).encode()
        rewrite(path, document=np.frombuffer(document, np.uint8))
    elif damage == "pickle":
        rewrite(path, **{"identification.correlation": np.array([print], dtype=object)})
    else:
        flipped = content[:half] + b"damaged!" + content[half + 8 :]
        path.write_bytes({"empty": b"", "truncated": content[:half], "flipped": flipped}[damage])
    assert len(load_analyses(record, on_skip=notices.append)) == 1
    assert [notice.subject for notice in notices] == [path.name]
    assert ("labid 9.0" if damage == "newer" else "damaged") in notices[0].message


def test_a_failed_save_leaves_nothing_behind(analysis, record, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    first = save_analysis(analysis, record)
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(RecordError, match="No space"):
        save_analysis(analysis, record)
    assert list(first.parent.iterdir()) == [first]


def test_version_1_still_loads_after_a_move(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "moved")
    record = tmp_path / "moved" / "simulated.csv"
    (loaded,) = load_analyses(record)
    assert loaded.source == str(record) and loaded.simulated and loaded.filter.name == "ekf"
    assert loaded.values == pytest.approx({"kw": 13511, "c1": 1.89}, rel=0.2)
    assert loaded.refinement.objective == "prediction" and loaded.replay.errors["floor2"].hidden
    assert loaded.filter.history.parameters.shape == (len(loaded.filter.history), 2)


def test_programs_that_save_at_once_get_different_numbers(analysis, record, monkeypatch):
    together, savez = threading.Barrier(4), np.savez

    def write_when_all_have_a_number(*arguments, **arrays):
        together.wait(60)
        savez(*arguments, **arrays)

    monkeypatch.setattr(np, "savez", write_when_all_have_a_number)
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda _: save_analysis(analysis, record), range(4)))
    assert len({number_of(path) for path in paths}) == 4
    assert sorted(paths[0].parent.iterdir()) == sorted(paths)


def test_the_chosen_analysis_comes_first_until_it_is_deleted(analysis, record):
    first, second, third = (save_analysis(analysis, record) for _ in range(3))
    choose_analysis(first)
    choose_analysis(second, False)  # which was not chosen
    assert [path for path, _ in preferred_analyses(record)] == [first, third, second]
    delete_analysis(first)
    assert sorted(first.parent.iterdir()) == [second, third]
    with pytest.raises(RecordError, match="not a saved analysis"):
        choose_analysis(record)
