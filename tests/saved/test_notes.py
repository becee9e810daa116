import os

import pytest

import labid
from labid.saved import folder_of
from labid.saved.notes import read_note


def write(path, level):
    labid.write_hdf5(labid.Record.from_arrays("wires", 500, [[level] * 4] * 9), path, overwrite=True)


@pytest.fixture
def record(tmp_path):
    write(path := tmp_path / "run.h5", 1.0)
    return path


def earlier(record):
    return (folder_of(record) / "earlier-notes.txt").read_text("utf-8")


def test_notes_add_up_and_a_replaced_one_is_set_aside(record):
    for text in ("bolt loose", "étage 2", "bolt loose", "bolt"):
        labid.add_note(record, text)
    assert read_note(record) == ("bolt loose\nétage 2\nbolt", ())
    labid.set_note(record, "all tight")
    assert read_note(record) == ("all tight", ()) and "bolt loose\nétage 2" in earlier(record)
    with pytest.raises(labid.LabidError, match="not UTF-8"):
        labid.set_note(record, "\udce9tage")
    assert read_note(record) == ("all tight", ())


def test_an_overwritten_record_does_not_inherit_the_note(record):
    labid.add_note(record, "bolt loose")
    write(record, 2.0)
    text, (warning,) = read_note(record)
    assert (text, warning.code) == ("", "note-skipped")
    labid.add_note(record, "new frame")
    assert read_note(record) == ("new frame", ()) and "bolt loose" in earlier(record)


def test_a_note_of_an_earlier_release_counts_unless_it_is_older_than_its_record(record):
    folder_of(record).mkdir()
    (note := folder_of(record) / "note.txt").write_text("by hand")
    written = note.stat().st_mtime
    os.utime(note, (written - 3600,) * 2)
    assert read_note(record)[0] == ""
    os.utime(note, (written + 1,) * 2)
    labid.add_note(record, "and more")
    assert read_note(record) == ("by hand\nand more", ())
