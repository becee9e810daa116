import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog, QLineEdit

from gui.setup.carrying import CarryingDialog
from labid.storage import write_hdf5
from tests.campaign.frames import frame, shaken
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


def test_records_are_combined_compared_and_reported(qtbot, page, tmp_path):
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
