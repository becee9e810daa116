"""Reopening a record, identifying it, comparing, replaying and exporting."""

import re
import threading
import tracemalloc
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QImage, QPainter
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog, QLineEdit
from scipy.io import loadmat

from gui.analyse.importing import ImportDialog
from gui.analyse.source import Opened, Source
from gui.plots.envelope import Envelope
from labid.experiment import simulate
from labid.formats import open_record
from labid.record import Record, allocate_samples
from labid.results import Alternative, Parameter
from labid.rig import change_rig, load_rig, save_rig
from labid.rig.filtering import FILTER_NAMES
from labid.saved import checksum, load_analyses
from labid.storage import write_hdf5
from tests.gui.support import choose, click, message, messages, painted, press, type_into, use, wait


def opened(qtbot, window, path):
    window.open([path])
    wait(qtbot, lambda: window.analyse.opened or messages(window))
    assert not messages(window)
    return window.analyse


def identified(qtbot, page, name="ekf"):
    page.controls.filter.editors["name"].box.setCurrentText(name)
    click(page.controls.identify)
    assert page.controls.cancel.isVisible()
    wait(qtbot, lambda: not page.working.is_busy)
    assert [box.text() for box in messages(page.window())] == []
    return page.analysis


def drag_edge(page, edge, to_s):
    chart, plot = page.record.chart, page.record.traces[0].plot
    start, stop = (
        chart.mapFromScene(plot.vb.mapViewToScene(QPointF(time_s, 0)))
        for time_s in (page.record.regions[0].getRegion()[edge], to_s)
    )
    start += QPoint(-1 if edge else 1, 0)
    QTest.mouseMove(chart.viewport(), start)
    QTest.qWait(30)
    QTest.mousePress(chart.viewport(), Qt.MouseButton.LeftButton, pos=start)
    for point in ((start + stop) / 2, stop):
        QTest.qWait(30)  # pyqtgraph drops moves that come faster
        QTest.mouseMove(chart.viewport(), point)
    QTest.mouseRelease(chart.viewport(), Qt.MouseButton.LeftButton, pos=stop)


def test_a_dropped_record_is_identified_compared_and_comes_back(qtbot, open_window, record_path):
    window, files = open_window(), QMimeData()
    before = record_path.read_bytes()
    files.setUrls([QUrl.fromLocalFile(str(record_path))])
    how = (Qt.DropAction.CopyAction, files, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    window.dropEvent(QDropEvent(QPointF(9, 9), *how))
    page = window.analyse
    wait(qtbot, lambda: page.opened)
    assert page.tag.text() == "Simulated data"
    assert painted(page.record.chart, "measured").any(axis=0).mean() > 0.25
    names = page.controls.filter.editors["name"].box
    assert tuple(map(names.itemText, range(names.count()))) == FILTER_NAMES

    drag_edge(page, 1, 5.0)
    assert page.controls.stop.value() == pytest.approx(5.0, abs=0.05)
    first = identified(qtbot, page)
    assert first.window_s == pytest.approx((0, 5), abs=0.05)
    assert page.result.isVisible()
    name, value, _, unit, _, _, actual = page.result.values.cells()[0]
    assert (name, unit, actual) == ("kw", "N/m", "13511")
    assert float(value.split()[0]) == pytest.approx(first.values["kw"], abs=1)
    assert first.values["kw"] == pytest.approx(13511, rel=0.01)
    assert painted(page.result.chart, "model").any(axis=0).mean() > 0.25

    assert f"floor1\xa0{100 * first.replay.errors['floor1'].nrmse:.2f}" in page.result.errors.text()
    page.controls.stop.setFocus()
    stops = [QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab) or window.focusWidget() for _ in range(30)]
    wanted = (names, page.controls.identify, page.result.values, page.result.modes, page.controls.start)
    assert sorted(wanted, key=stops.index) == list(wanted)
    place = page.outputs.mapTo(window, QPoint()), page.controls.identify.mapTo(window, QPoint())
    page.banner.say("Some news")
    qtbot.wait(30)
    assert (page.outputs.mapTo(window, QPoint()), page.controls.identify.mapTo(window, QPoint())) == place

    page.controls.objective.setCurrentText("no")
    page.controls.filter.editors["name"].box.setCurrentText("semi-analytical")
    type_into(page.controls.filter.editors["particles"].box, "24")
    second = identified(qtbot, page, "semi-analytical")
    assert (second.filter.particles, second.refinement) == (24, None)
    page.tabs.setCurrentWidget(page.compare)
    alone = next(row for row in page.compare.table.cells() if row[0] == "kw (N/m), filter alone")
    expected = [each.filter.parameters["kw"].value for each in (first, second)]
    assert [float(cell.split()[0]) for cell in alone[1:]] == pytest.approx(expected, abs=1)
    assert painted(page.compare.chart, "model").any()
    assert page.compare.table.rowAt(page.compare.table.viewport().height() - 1) not in range(14)
    assert [row[0] for row in page.compare.table.cells()[:2]] == ["Rank", "Held-out error"]
    page.kept.list.item(1).setCheckState(Qt.CheckState.Unchecked)
    assert page.compare.table.columnCount() == 2
    assert not painted(page.compare.chart, "model").any()

    again = opened(qtbot, open_window(), record_path)
    assert [each.values for each in again.kept.analyses] == [first.values, second.values]
    assert again.result.values.cells() == page.result.values.cells()

    click(again.kept.rename)
    type_into(again.window().findChild(QDialog).findChild(QLineEdit), "<b>Second</b> try")
    assert again.kept.list.currentItem().text() == "2  <b>Second</b> try"
    assert [each.name for each in load_analyses(record_path)] == ["", "<b>Second</b> try"]
    again.kept.list.setCurrentRow(0)
    for answer, left in (("Cancel", 2), ("Delete", 1), ("Delete", 0)):
        click(again.kept.delete)
        press(message(qtbot, again.window()), answer)
        assert len(load_analyses(record_path)) == again.kept.list.count() == left
        assert list(again.kept.chosen()) == [1, 2][2 - left :]
    assert again.record.isVisible() and not again.outputs.report.isEnabled()
    assert record_path.read_bytes() == before


def test_a_window_can_be_chosen_in_a_very_short_record(qtbot, window, tmp_path):
    write_hdf5(Record(np.ones((501, 1)), 1e6, ("a",), ("V",)), path := tmp_path / "scope.h5")
    page = opened(qtbot, window, path)
    page.controls.stop.setValue(0.00025)
    assert page.controls.chosen_window() == (None, 0.00025)
    assert "1 channel " in page.facts.text()


def test_replay_plays_pauses_scrubs_and_checks_another_window(qtbot, window, record_path, monkeypatch):
    monkeypatch.setattr("labid.results.Identification.replay_note", "Noise explains it.")
    page = opened(qtbot, window, record_path)
    type_into(page.controls.stop, "4")
    assert page.record.regions[-1].getRegion() == (0, 4)
    analysis, view = identified(qtbot, page), page.replay
    page.tabs.setCurrentWidget(view)
    assert view.note.isVisible() and view.note.text() == "Noise explains it."
    assert view.errors.cells()[1][:2] == [
        "floor2 (hidden)",
        f"{100 * analysis.replay.errors['floor2'].nrmse:.2f} %",
    ]
    assert painted(view.traces.chart, "model", within=90).any(axis=0).mean() > 0.25

    QTest.mouseClick(view.slider, Qt.MouseButton.LeftButton)  # in the middle
    assert view.now_s == pytest.approx(2, abs=0.05)
    row = np.searchsorted(analysis.replay.time, view.now_s)
    assert view.sketch.drift == pytest.approx(analysis.replay.response.drift[row])
    still = painted(view.sketch, "text")
    view.speed.setCurrentText("0.1×")
    click(view.play)
    wait(qtbot, lambda: view.now_s > 2.05 and not np.array_equal(painted(view.sketch, "text"), still))
    click(view.play)
    paused_s = view.now_s
    qtbot.wait(80)
    assert view.now_s == paused_s > 2
    view.speed.setCurrentText("20×")
    click(view.play)
    wait(qtbot, lambda: view.play.text() == "Play")
    assert view.now_s == pytest.approx(4)

    type_into(page.controls.stop, "6")
    type_into(page.controls.start, "4")
    click(page.again)
    wait(qtbot, lambda: not page.working.is_busy)
    assert view.replay.time[[0, -1]] == pytest.approx([4, 6])
    assert view.replay.parameters == analysis.values

    page.tabs.setCurrentWidget(page.spectra)
    wait(qtbot, lambda: not page._spectrum_job.is_busy)
    assert [box.text() for box in messages(window)] == []
    assert painted(page.spectra.chart, "model", within=90).any(axis=0).mean() > 0.25


def test_cancel_ends_the_job_and_saves_nothing(qtbot, window, record_path, monkeypatch):
    ended = threading.Event()

    def endless(*arguments, progress, **options):
        try:
            while not ended.wait(0.01):
                progress("filtering", 0.4)
        finally:
            ended.set()

    monkeypatch.setattr("labid.analysis.identify.identify", endless)
    page = opened(qtbot, window, record_path)
    click(page.controls.identify)
    wait(qtbot, lambda: page.controls.progress.value() == 40)
    click(page.controls.cancel)
    wait(qtbot, ended.is_set)
    assert page.controls.identify.isVisible()
    assert not messages(window)
    assert not load_analyses(record_path)


def test_another_model_from_the_set_up_is_tried_and_its_warning_shown(qtbot, window, record_path):
    page = opened(qtbot, window, record_path)
    click(page.edit)
    structure = window.setup.show_section("Structure")
    use(structure, "Remove this element")
    window.show_page("Analyse")
    analysis = identified(qtbot, page)
    assert list(analysis.parameters) == ["c1"]
    assert any(banner.message.text().startswith("Model misfit") for banner in page.result.warnings)
    assert analysis.refinement.reason[:40] in page.result.notes.text() != ""
    assert page.result.isAncestorOf(page.result.notes)
    assert "unexplained misfit" in [row[1] for row in page.result.budget.cells()]
    assert page.result.modes.horizontalHeaderItem(2).text() == "Measured (Hz)"
    twin = Alternative({"c1": Parameter(2.5, 0.1, (2.3, 2.7), "N s/m")}, 0.01)
    for others in ((), (twin,)):
        page.result.show_analysis(replace(analysis, alternatives=others), {})
        assert page.result.alternatives.isVisible() == bool(others)
    assert page.result.alternatives.cells()[0][2] == "2.50 ± 0.10"

    page.tabs.setCurrentWidget(page.modes)
    wait(qtbot, lambda: page.modes.found)
    assert page.modes.table.cells()


def test_a_misfit_is_diagnosed_and_its_finding_adopted_into_the_users_file(qtbot, window, tmp_path):
    record = simulate(load_rig("stiffened"), duration=5.0)
    write_hdf5(replace(record, values=record.values * [1, 1, 1, -1]), tmp_path / "run.h5")
    save_rig(change_rig(record.rig, excitation={"max_voltage": 2}), path := tmp_path / "lab.toml")
    path.write_text("# ours\n" + path.read_text("utf-8"), "utf-8")
    window.open([path])
    page = opened(qtbot, window, tmp_path / "run.h5")
    page.controls.objective.setCurrentText("no")
    identified(qtbot, page)
    press(next(each for each in page.result.warnings if "Diagnose" in each.message.text()), "Diagnose")
    wait(qtbot, lambda: not page.diagnosis.is_busy)
    press(page.diagnosis.findings[0], "Adopt")
    window.files.save()
    saved = load_rig(path)
    assert (saved.channels[3].gain, saved.excitation.max_voltage) == (-1, 2)
    assert path.read_text("utf-8").startswith("# ours")
    press(page.banner, "Identify again")
    wait(qtbot, lambda: len(page.kept.analyses) == 2 or messages(window))
    assert page.result.isVisible() and page.analysis.replay.errors["floor3"].nrmse < 0.1


def test_report_exports_and_pictures(qtbot, window, record, record_path, tmp_path):
    page = opened(qtbot, window, record_path)
    assert not page.outputs.report.isEnabled()
    analysis = identified(qtbot, page)

    def saved(command, name):
        command()
        choose(window, path := tmp_path / name)
        wait(qtbot, lambda: page.banner.message.text() == f"Saved {path}" or messages(window))
        assert not messages(window)
        return path

    exports = page.outputs.exports
    assert "kw" in saved(page.outputs.report.click, "report.html").read_text("utf-8")
    assert open_record(saved(exports["record"].trigger, "record.csv")).values == pytest.approx(record.values)
    estimates = loadmat(saved(exports["estimates"].trigger, "estimates.mat"))
    assert estimates["kw"].ravel() == pytest.approx(analysis.filter.history.parameters[:, 0])
    assert open_record(saved(exports["replay"].trigger, "replay.csv")).simulated

    for name in ("plot", "plot.svg"):
        page.result.chart.ask_export()
        choose(window, tmp_path / name)
    drawing = QImage(page.result.chart.size(), QImage.Format.Format_RGB32)
    with QPainter(drawing) as painter:
        QSvgRenderer(str(tmp_path / "plot.svg")).render(painter)
    for image in (QImage(str(tmp_path / "plot.png")), drawing):
        assert 0.005 < painted(image, "model").mean() < 0.2
    words = "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert "kw = " in words
    assert "Simulated data" in words


def test_files_of_another_program_are_previewed_mapped_and_joined(qtbot, window, record, tmp_path):
    paths = [tmp_path / "table.csv", tmp_path / "floors.csv"]
    np.savetxt(paths[0], 1e3 * record.values[:, :1], header="CH1", comments="")
    np.savetxt(paths[1], record.values[:, :0:-1], delimiter=";", header="floor3;CH3;CH2", comments="")
    window.ask_open()
    choose(window, *paths)
    wait(qtbot, lambda: window.findChild(ImportDialog))
    dialog = window.findChild(ImportDialog)
    assert float(dialog.table.cells()[0][0]) == pytest.approx(1e3 * record.values[0, 0], rel=1e-5)
    assert [box.currentText() for box in dialog.columns.values()] == ["", "", "", "floor3"]

    click(dialog.open_button)
    assert "sample rate" in dialog.banner.message.text()
    type_into(dialog.rate, "500", finish=False)
    click(dialog.open_button)
    assert "base, floor1, floor2" in dialog.banner.message.text()
    for name, column in {"base": "CH1", "floor1": "CH2", "floor2": "CH3"}.items():
        dialog.columns[name].setCurrentText(column)
    dialog.units["base"].setEditText("furlongs")
    click(dialog.open_button)
    wait(qtbot, lambda: "furlongs" in dialog.banner.message.text())
    dialog.units["base"].setEditText("mm/s")
    click(dialog.open_button)

    page = window.analyse
    wait(qtbot, lambda: page.opened)
    assert page.opened.record.rate_hz == 500
    assert page.opened.record.values == pytest.approx(record.values)
    assert identified(qtbot, page).values["kw"] == pytest.approx(13511, rel=0.01)

    click(page.outputs.report)
    choose(window, report := tmp_path / "joined.html")
    wait(qtbot, lambda: page.banner.message.text() == f"Saved {report}")
    text = re.sub("</?span>", "", report.read_text("utf-8"))
    assert "identify table.csv floors.csv --rig rig.toml --rate 500.0 --map base=CH1" in text
    assert "--unit base=mm/s" in text and checksum(paths[1]) in text

    page.outputs.exports["record"].trigger()
    choose(window, paths[1])
    assert "never overwritten" in message(qtbot, window).text()


def test_a_file_is_viewed_without_a_rig(qtbot, window, tmp_path):
    (path := tmp_path / "scope.csv").write_text("time (s),<b>CH1</b> (V)\n0,1\n0.1,3\n0.2,2\n", "utf-8")
    window.open([path])
    wait(qtbot, lambda: window.findChild(ImportDialog))
    press(window.findChild(ImportDialog), "Only view the file")
    wait(qtbot, lambda: window.analyse.opened)
    (trace,) = window.analyse.record.traces
    assert trace.plot.caption.text() == "<b>CH1</b> (V)"
    assert trace.measured.getData()[1].tolist() == [1, 3, 2]


@pytest.mark.parametrize(("name", "cause"), [("paper.pdf", "PDF"), ("absent.h5", "no such file")])
def test_a_bad_file_gets_a_plain_message(qtbot, window, tmp_path, name, cause):
    (tmp_path / "paper.pdf").write_bytes(b"%PDF-1.7 and so on")
    window.open([tmp_path / name])
    box = message(qtbot, window)
    assert name in box.text()
    assert cause in box.text()
    assert not box.detailedText()


def test_an_hour_at_2_khz_plots_in_bounded_memory_and_keeps_its_peak(window, tmp_path):
    values = allocate_samples(7_200_000, 2)
    values[:] = 0
    values[5_000_001, 1] = 3.0
    record = Record(values, 2000.0, ("a", "b"), ("m", "m"))
    window.show_page("Analyse")
    page = window.analyse
    tracemalloc.start()
    page.show_record(Opened(Source((tmp_path / "hour.h5",)), record, Envelope(values, 2000.0, 0.0), [], []))
    for span in ((0, 3600), (2400, 2600), (2499.99, 2500.01)):
        page.record.traces[0].plot.setXRange(*span, padding=0)
        time, drawn = page.record.traces[1].measured.getData()
        assert len(drawn) <= 3000
        assert drawn.max() == 3.0
        assert time[drawn.argmax()] == pytest.approx(2500.0005, abs=(span[1] - span[0]) / 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 10
