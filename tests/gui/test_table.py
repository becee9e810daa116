"""From a tuning to a report of an earthquake at three levels, by clicks."""

import pytest
from PySide6.QtWidgets import QDialog

from gui.live.series import SeriesDialog
from gui.table.plays import PlaysView
from gui.table.prediction import PredictionDialog
from labid import change_rig, load_rig
from labid.experiment import simulated_device
from tests.experiment.quakes import write_quake
from tests.gui.support import choose, click, message, press, type_into, wait
from tests.gui.test_setup import section


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(
        "labid.experiment.run.create_device", lambda rig, fast: simulated_device(rig, fast=True)
    )
    monkeypatch.setattr("labid.experiment.sequence._USUAL_PAUSES_S", (0.0, 0.0))


def said(window):
    return window.live.banner.message.text()


def tune(qtbot, window):
    click(section(window, "Table").tune)
    box = message(qtbot, window)
    assert "creeps up" in box.text()
    press(box, "Tune the table")
    wait(qtbot, lambda: "is tuned" in said(window) or "tuning was" in said(window))


def test_a_shaker_is_tuned_and_plays_three_levels_into_a_report(qtbot, open_window, tmp_path):
    window = open_window(change_rig("shaker", filter={"name": "ekf"}))
    tune(qtbot, window)
    press(window.live.banner, "Show the table")
    table = section(window, "Table")
    wait(qtbot, lambda: table.model.isVisible())
    assert table.model.cells()[0] == ["Usable band", "1 to 14 Hz"] and window.document.is_modified

    drive = section(window, "Drive")
    drive.form.editors["kind"].box.setCurrentText("ground-motion")
    click(drive.browse)
    choose(window, write_quake(tmp_path / "quake.csv", 0.25, 5))
    type_into(drive.form.editors["max_stroke"].box, "0.004")
    wait(qtbot, lambda: "does not fit the stroke" in drive.banner.message.text())
    press(drive.banner, "Change the compression")
    wait(qtbot, lambda: "within the limits" in drive.banner.message.text())
    click(drive.predict)
    prediction = window.findChild(PredictionDialog)
    wait(qtbot, lambda: prediction.found)
    assert prediction.peaks.cells()[0][0] == "Drift 1" and "the tuning" in prediction.basis.text()
    prediction.reject()

    window.show_page("Live")
    click(window.live.drive.series)
    click(window.findChild(SeriesDialog).start)
    wait(qtbot, lambda: "Run 3: k1" in said(window))
    assert all(f"off at {level} %" in said(window) for level in (25, 50, 100))
    press(window.live.banner, "Against wanted…")
    view = window.findChild(PlaysView)
    assert [(row[1], row[-1]) for row in view.summary.cells()] == [(f"{n} %", "yes") for n in (25, 50, 100)]
    click(view.report)
    choose(view.window(), report := tmp_path / "levels.html")
    wait(qtbot, lambda: "Saved" in view.banner.message.text())
    assert all(f"<h2>Level {level} %</h2>" in report.read_text("utf-8") for level in (25, 50, 100))
    view.window().reject()

    window.start()
    wait(qtbot, lambda: "Refined" in said(window))
    assert "off at 100 %" in said(window)
    window.show_page("Analyse")
    window.analyse.tabs.setCurrentWidget(window.analyse.table)
    wait(qtbot, lambda: window.analyse.table.summary.cells())
    assert window.analyse.table.drive.getData()[1].max() > 0.1 and window.analyse.table.demands.cells()


def test_a_tuning_that_fails_says_why_and_changes_nothing(qtbot, open_window):
    window = open_window(load_rig("shaker").replaced({("simulation", "table", "gain"): 0.0}))
    tune(qtbot, window)
    assert "amplifier is off" in message(qtbot, window).text() and not window.document.is_modified


def test_any_record_can_be_set_against_a_file(qtbot, window, record_path, tmp_path):
    window.open([record_path])
    wait(qtbot, lambda: window.analyse.opened)
    window.analyse.tabs.setCurrentWidget(view := window.analyse.table)
    press(view, "Wanted motion…")
    choose(window, write_quake(tmp_path / "quake.csv", 0.25, 3))
    press(next(each for each in window.findChildren(QDialog) if each.isVisible()), "Compare")
    wait(qtbot, lambda: view.summary.cells())
    assert view.summary.cells()[0][-1] == "NO" and "tolerance" in view.banner.message.text()
