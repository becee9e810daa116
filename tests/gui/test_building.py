"""Building a rig by clicks, and taking edits back."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QLineEdit

from gui.analyse.importing import ImportDialog
from gui.plots.sketch import Sketch
from gui.setup.columns import ColumnsDialog
from gui.setup.editors import Editor
from gui.setup.new_rig import NewRigDialog
from labid.rig import change_rig, load_rig, rig_from_dict, rig_to_dict
from tests.gui.support import choose, click, message, painted, press, type_into, use, wait
from tests.gui.test_analyse import identified, opened
from tests.gui.test_setup import section


def field(window, *location):
    window.show_field(location)
    (found,) = [e for e in window.findChildren(Editor) if e.location == location and e.isVisible()]
    return found


def test_a_new_rig_comes_from_a_few_answers_and_is_there_at_the_next_launch(qtbot, open_window, tmp_path):
    window = open_window()
    section(window, "Channels")
    press(window.setup, "New…")
    dialog = window.findChild(NewRigDialog)
    assert not dialog.done_button.isEnabled()  # no mass is made up
    dialog.storeys.setValue(2)
    type_into(dialog.masses[0], "2 +- 1 %", finish=False)
    dialog.sensors[1].measures.setCurrentText("no sensor")
    dialog.sensors[2].unit.setCurrentText("g")
    press(dialog, "From the columns…")
    columns = window.findChild(ColumnsDialog)
    for key, text in {"length": "300", "depth": "3", "width": "25"}.items():
        type_into(columns.boxes[key], text, finish=False)
    click(columns.use)
    click(dialog.done_button)

    rig = window.document.checked()
    assert [(each.mass, each.mass.std) for each in rig.storeys] == [(2, 0.02)] * 2
    assert [(each.floor, each.unit) for each in rig.channels] == [(0, "m/s^2"), (2, "g")]
    assert list(rig.unknowns) == ["k1", "k2", "c1", "c2"]
    assert rig.unknowns["k1"].range == (1700, 14000)
    assert window.isWindowModified()
    window.files.save()
    choose(window, path := tmp_path / "mine.toml")
    later = open_window()
    assert (later.document.checked(), later.document.path) == (rig, path)
    path.unlink()
    assert "mine.toml" in open_window().recovery.message.text()


def test_a_files_columns_give_a_rig_and_their_matches_are_remembered(qtbot, window, tmp_path):
    def matching(command):
        command()
        wait(qtbot, lambda: any(each.isVisible() for each in window.findChildren(ImportDialog)))
        return next(each for each in window.findChildren(ImportDialog) if each.isVisible())

    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("CH1,CH2\n1,2\n3,4\n5,7\n", "utf-8")
    dialog, page = matching(lambda: window.open([tmp_path / "a.csv"])), window.analyse
    type_into(dialog.rate, "250", finish=False)
    click(dialog.plain)
    wait(qtbot, lambda: page.opened)
    dialog = matching(page.match.click)
    assert dialog.rate.text() == "250"
    press(dialog, "New rig from these columns…")
    questions = window.findChild(NewRigDialog)
    type_into(questions.masses[0], "1.5", finish=False)
    assert not questions.done_button.isEnabled()  # the file does not say what was measured
    for sensor in questions.sensors:
        sensor.measures.setCurrentText("acceleration")
    click(questions.done_button)
    dialog.columns["CH1"].setCurrentText("CH2")
    dialog.columns["CH2"].setCurrentText("CH1")
    dialog.units["CH2"].setEditText("g")
    click(dialog.open_button)
    wait(qtbot, lambda: page.opened.record.rig)
    assert page.opened.record.values[0] == pytest.approx([2, 9.80665])

    dialog = matching(lambda: window.open([tmp_path / "b.csv"]))
    assert [box.currentText() for box in dialog.columns.values()] == ["CH2", "CH1"]
    assert (dialog.units["CH2"].currentText(), dialog.rate.text()) == ("g", "")


def test_one_part_of_a_file_with_a_pause_is_chosen(qtbot, window, tmp_path):
    time = np.r_[np.arange(300), 5000 + np.arange(100)] / 100
    np.savetxt(
        path := tmp_path / "log.csv", np.c_[time, time], delimiter=",", header="time (s),a", comments=""
    )
    window.open([path])
    wait(qtbot, lambda: window.findChild(ImportDialog))
    dialog = window.findChild(ImportDialog)
    QTest.keyClick(dialog.part, Qt.Key.Key_Down)
    wait(qtbot, lambda: dialog.table.cells()[0] == ["50"])
    click(dialog.plain)
    wait(qtbot, lambda: window.analyse.opened)
    assert window.analyse.opened.record.samples == 100


def test_edits_are_undone_and_redone_and_shown(qtbot, window):
    steps = [window.document.rig]
    type_into(field(window, "storeys", 2, "mass").box, "2", finish=False)
    steps.append(rig_to_dict(steps[0]))
    steps[1]["storeys"][2]["mass"] = 2
    steps[1] = rig_from_dict(steps[1])
    use(section(window, "Structure"), "Remove this storey", 0)  # the typing still reaches its own storey
    steps.append(window.document.checked())
    assert [each.mass for each in steps[2].storeys] == [1.8685, 2]
    assert "'floor1' is removed" in window.setup.note.message.text()
    type_into(box := field(window, "channels", 1, "limit").box, "0.5")
    wait(qtbot, box.hasFocus)
    QTest.keyClick(window.windowHandle(), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert (window.document.checked(), box.text()) == (steps[2], "0.9")
    for rig in (steps[1], steps[0]):
        click(window.setup.undo)
        assert window.document.checked() == rig
    assert QApplication.focusWidget().text() == "1.7058"
    assert not (window.setup.undo.isEnabled() or window.isWindowModified())
    click(window.setup.redo)
    assert window.document.checked() == steps[1]
    type_into(field(window, "daq", "rate").box, "800")
    assert not window.setup.redo.isEnabled()


def test_fixing_an_unknown_takes_the_identified_value_but_not_onto_hardware(qtbot, window, record_path):
    found = identified(qtbot, opened(qtbot, window, record_path)).parameters["kw"]
    field(window, "storeys", 0, "elements", 0, "stiffness").box.findChild(QAction).trigger()
    stiffness = window.document.checked().storeys[0].elements[0].stiffness
    assert stiffness == pytest.approx(found.value, abs=found.std / 10) and stiffness != 13511
    assert stiffness.std == pytest.approx(found.std, rel=0.1)
    assert "run.h5 (simulated)" in window.setup.note.message.text()
    window.document.set(("daq", "device"), "ni")
    field(window, "storeys", 0, "damping").box.findChild(QAction).trigger()
    assert "c1" in window.findChild(QDialog).windowTitle()


def full_rig():
    tables = rig_to_dict(load_rig("imperfect"))
    tables["storeys"][1]["elements"] = [{"kind": "bouc-wen", "stiffness": 512.25, "beta": 300, "against": 3}]
    tables["storeys"][2]["attached"] = [{"mass": 0.2125, "stiffness": 70}]
    tables["structure"]["modal_damping"] = [0.01, {"value": 0.02, "std": 0.001}]
    tables["channels"][1]["geophone"] = {"frequency": 4.5, "damping": 0.7}
    return rig_from_dict(tables)


def test_every_number_can_be_unknown_or_have_a_standard_deviation(open_window):
    window = open_window(rig := full_rig())
    known = [each for each in rig.uses() if not isinstance(each.value, str)]
    kinds = {(len(each.location), each.key): each for each in known}
    assert len(kinds) > 15
    for each in kinds.values():
        box = field(window, *each.location).box
        type_into(box, f"{float(each.value)} +- 0.003")
        assert window.document.get(each.location) == {"value": each.value, "std": 0.003}
        box.findChild(QAction).trigger()
        assert window.document.checked().use_of(box.text()).location == each.location


def test_no_number_is_cut_at_the_smallest_size(qtbot, open_window):
    window = open_window(full_rig())
    for name in ("Structure", "Channels", "Drive", "Simulation"):
        shown = section(window, name)
        window.resize(1, 1)
        qtbot.wait(30)
        for box in (each for each in shown.findChildren(QLineEdit) if each.isVisible()):
            box.setCursorPosition(0)
            start = box.cursorRect().x()
            box.setCursorPosition(len(box.text()))  # this scrolls a text that does not fit
            assert box.cursorRect().x() - start >= box.fontMetrics().horizontalAdvance(box.text()) - 2, (
                box.text()
            )


def test_a_refusal_leads_to_its_field(qtbot, open_window, monkeypatch):
    monkeypatch.setattr("labid.experiment.check_device", lambda rig: None)
    window = open_window(change_rig(load_rig("wires"), daq={"device": "ni", "output": "Dev1/ao0"}))
    click(window.header.start)
    press(message(qtbot, window), "Go to Max voltage")
    assert window.focusWidget().parent().location == ("excitation", "max_voltage")
    type_into(field(window, "channels", 2, "floor").box, "9")
    section(window, "Filter")
    press(window.setup.problem, "Go to Floor")
    assert window.focusWidget().text() == "9"


@pytest.mark.parametrize(
    ("table", "keys", "role"),
    [
        ("structure", {"joint_flexibility": 0.2}, "purple"),
        ("storey", {"attached": [{"mass": 1, "stiffness": 1}]}, "third"),
        *(
            ("storey", {"elements": [{"kind": "spring", "stiffness": 1, "against": end}]}, "third")
            for end in ("wall", "table", 1)
        ),
    ],
)
def test_the_sketch_draws_what_the_rig_has(qtbot, table, keys, role):
    tables = rig_to_dict(load_rig("frame"))
    qtbot.addWidget(sketch := Sketch())
    sketch.resize(230, 400)
    sketch.set_rig(rig_from_dict(tables))
    assert not painted(sketch, role, within=40).any()
    (tables["storeys"][2] if table == "storey" else tables[table]).update(keys)
    sketch.set_rig(rig_from_dict(tables))
    rows, columns = np.nonzero(painted(sketch, role, within=40))
    floors = np.flatnonzero(painted(sketch, "text").sum(axis=1) > 60)  # rows of pixels, from the top
    end = keys.get("elements", [{}])[0].get("against")
    assert rows.min() <= floors[0] + 8
    if end == "wall":
        assert columns.min() < 15
    elif end:
        assert rows.max() > floors[-1] + 40 if end == "table" else abs(rows.max() - floors[-1]) < 8
