import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog, QLineEdit

from gui.campaign.choosing import ChoosingDialog
from gui.setup.carrying import CarryingDialog
from labid.saved import save_analysis
from labid.storage import write_hdf5
from tests.campaign.frames import frame, identified, shaken
from tests.gui.support import choose, click, message, painted, press, type_into, wait


@pytest.fixture
def page(qtbot, open_window, home):
    """The Campaign page, on two repeats and a record after damage."""
    home.mkdir(exist_ok=True)
    for name, record in (("a", shaken(1)), ("b", shaken(2)), ("c", shaken(2, k2=2376))):
        write_hdf5(record, home / f"{name}.h5")
    window = open_window(frame())
    window.show_page("Campaign")
    settle(qtbot, window.campaign)
    return window.campaign


def settle(qtbot, page):
    wait(qtbot, lambda: not (page.working.is_busy or page.listing.is_busy))


def select(page, *rows):
    page.list.clearSelection()
    for row in rows:
        place = page.list.visualItemRect(page.list.item(row, 1)).center()
        QTest.mouseClick(
            page.list.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier, place
        )


def test_records_are_combined_compared_and_reported(qtbot, page, open_window, tmp_path):
    assert not page.combine.isEnabled()
    select(page, 0, 1)
    click(page.combine)
    settle(qtbot, page)
    assert [cells[0] for cells in page.combined.values.cells()] == ["k1", "k2", "c"]
    assert [cells[-1] for cells in page.list.cells()] == ["", "", "not identified"]
    assert painted(page.combined.trends.chart, "model").any()

    select(page, 0, 1, 2)
    click(page.compare)
    settle(qtbot, page)
    assert page.compared.summary.text().startswith("Storey 2 changed")
    assert painted(page.compared.changes.chart, "model").any()
    press(page.compared, "Report…")
    choose(page.window(), report := tmp_path / "change.html")
    wait(qtbot, lambda: page.banner.message.text().startswith("Saved"))
    assert "Storey 2 changed" in report.read_text("utf-8")

    (window := open_window(frame())).show_page("Campaign")  # the next day
    again = window.campaign
    wait(qtbot, lambda: again.compared.result and again.combined.result)
    for old, new in ((page.compared, again.compared), (page.combined, again.combined)):
        assert (new.values.cells(), new.summary.text()) == (old.values.cells(), old.summary.text())
    assert again.compared.shelf.choice.currentText().endswith("From records 1 and 2 to record 3")
    again.tabs.setCurrentWidget(again.compared)
    qtbot.wait(30)  # for its layout
    click(again.compared.shelf.delete)
    press(message(qtbot, window), "Delete")
    assert again.compared.result is None and not list(again.folder.glob("*/comparisons/*"))


def test_the_analysis_that_counts_is_chosen_here_or_in_analyse(qtbot, page, home):
    for masses in ((2.0, 1.5), (4.0, 3.0)):
        save_analysis(identified(1, masses=masses), home / "a.h5")

    def first_row():
        settle(qtbot, page)
        cells = page.list.cells()[0]
        return round(float(cells[4].split()[0]), -2), cells[-2]

    page.refresh()
    assert first_row() == (3000, "1, 1 other")
    select(page, 0)
    click(page.choose)
    wait(qtbot, lambda: page.window().findChild(ChoosingDialog))
    (dialog := page.window().findChild(ChoosingDialog)).choice.setCurrentIndex(2)
    press(dialog, "OK")
    assert first_row() == (6000, "2, chosen, 1 other")

    click(page.open)
    kept = page.window().analyse.kept
    wait(qtbot, lambda: kept.current)
    assert kept.list.currentItem().text().startswith("2 (chosen)")
    kept.list.setCurrentRow(0)
    click(kept.choose)
    page.window().show_page("Campaign")
    assert first_row() == (3000, "1, chosen, 1 other")


def test_values_go_into_the_set_up_as_one_step_that_can_be_undone(qtbot, page):
    select(page, 0, 1)
    click(page.combine)
    settle(qtbot, page)
    press(page.combined, "Use these values…")
    dialog, document = page.window().findChild(CarryingDialog), page.window().document
    dialog.boxes["k1"].setChecked(False)
    press(dialog, "Use")
    assert list(document.rig.unknowns) == ["k1"] and page.window().setup.isVisible()
    assert float(document.rig.storeys[1].stiffness) == pytest.approx(page.combined.result.values["k2"])
    document.step(-1)
    assert document.rig == frame()


def test_a_note_is_kept_and_a_failure_leaves_the_page_usable(qtbot, page, home):
    select(page, 1)
    click(page.note)
    (dialog,) = [each for each in page.window().findChildren(QDialog) if each.isVisible()]
    type_into(dialog.findChild(QLineEdit), "<b>bolt</b> loose")
    wait(qtbot, lambda: page.list.cells()[1][2] == "<b>bolt</b> loose")

    (home / "a.h5").unlink()
    select(page, 0, 1)
    click(page.combine)
    assert "a.h5" in message(qtbot, page.window()).text()
    settle(qtbot, page)
    assert len(page.list.cells()) == 2 and page.identify.isEnabled()


def test_the_rig_in_set_up_serves_labid_s_own_records(qtbot, page, home):
    for name in "bc":
        (home / f"{name}.h5").unlink()
    save_analysis(identified(1), home / "a.h5")
    page.window().document.load(frame(masses=(4.0, 3.0)), None)
    page.model.setCurrentIndex(1)
    settle(qtbot, page)
    click(page.identify)
    settle(qtbot, page)
    assert page.campaign.entries[0].parameters["k1"].value == pytest.approx(6000, rel=0.01)
