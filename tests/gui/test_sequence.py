"""A whole campaign by clicks and typing alone, in the order of Sajeeb, Manohar and Roy (2009)."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QListWidget, QPushButton

from gui.bars import PAGES
from gui.live.series import SeriesDialog
from gui.setup.carrying import TITLE, CarryingDialog
from gui.setup.editors import Editor
from tests.gui.support import choose, click, messages, press, type_into, wait

LEFT, CTRL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window

    def wait(self, condition):
        wait(self.qtbot, lambda: condition() or messages(self.window))
        assert [box.text() for box in messages(self.window)] == []

    def go(self, page, section=None):
        pages = self.window.header.pages
        QTest.mouseClick(pages, LEFT, pos=pages.tabRect(PAGES.index(page)).center())
        if section:
            listing = self.window.setup.findChild(QListWidget)
            (item,) = listing.findItems(section, Qt.MatchFlag.MatchExactly)
            QTest.mouseClick(listing.viewport(), LEFT, pos=listing.visualItemRect(item).center())

    def box(self, *location):
        editors = self.window.setup.findChildren(Editor)
        return next(each.box for each in editors if each.location == location and each.isVisible())

    def pick(self, parent, text, entry, index=0):
        menus = [
            each.menu()
            for each in parent.findChildren(QPushButton)
            if each.text() == text and each.isVisible()
        ]
        (action,) = [each for each in menus[index].actions() if each.text() == entry]
        menus[index].popup(parent.pos())
        QTest.mouseClick(menus[index], LEFT, pos=menus[index].actionGeometry(action).center())

    def run(self):
        click(self.window.header.start)
        self.wait(lambda: "Refined" in self.window.live.banner.message.text())

    def select(self, *rows):
        page = self.window.campaign
        self.wait(lambda: page.list.rowCount() > max(rows) and not page.listing.is_busy)
        for row in rows:
            page.list.scrollToItem(item := page.list.item(row, 1))
            held = CTRL if row != rows[0] else Qt.KeyboardModifier.NoModifier
            QTest.mouseClick(page.list.viewport(), LEFT, held, page.list.visualItemRect(item).center())


def test_bare_frame_wires_repeats_damage_and_report(qtbot, window, devices, tmp_path):
    user = User(qtbot, window)
    user.go("Set-up", "Drive")
    user.pick(window.setup, "Presets", "Frame")
    type_into(user.box("excitation", "duration"), "4")
    user.go("Set-up", "Filter")
    QTest.keyClicks(user.box("filter", "name"), "ekf")
    user.run()
    press(window.live.banner, "Show the analysis")
    bare = window.analyse.analysis.parameters["k"]
    press(window.analyse, TITLE)
    press(window.findChild(CarryingDialog), "Use")
    assert window.document.checked().storeys[2].stiffness == pytest.approx(bare.value, abs=bare.std)

    user.go("Set-up", "Structure")
    user.pick(window.setup, "Add", "Wire")
    user.go("Set-up", "Simulation")
    type_into(user.box("simulation", "actual", "kw1"), "13511")
    user.go("Live")
    press(window.live, "Series…")
    type_into(window.findChild(SeriesDialog).pause, "0")
    user.wait(lambda: "Run 3:" in window.live.banner.message.text())
    press(window.live.banner, "Show the campaign")
    page = window.campaign
    user.select(1, 2, 3)
    assert len({each.parameters["kw1"].value for each in page.campaign.entries[1:]}) == 3
    press(page, "Combine")
    user.wait(lambda: page.combined.result)
    wire = page.combined.result.parameters["kw1"]
    assert abs(wire.value - 13511) < 4 * wire.std < 135

    user.go("Set-up", "Simulation")
    type_into(user.box("simulation", "actual", "kw1"), "13100")  # the damage
    user.run()
    user.go("Campaign")
    user.select(1, 2, 3, 4)
    press(page, "Compare")
    user.wait(lambda: page.compared.result)
    change = page.compared.result.differences["kw1"]
    assert change.significant and abs(change.value + 411) < 4 * change.std
    assert list(page.compared.result.storeys) == [1]
    press(page.compared, "Report…")
    choose(window, report := tmp_path / "damage.html")
    user.wait(lambda: page.banner.message.text() == f"Saved {report}")
    assert "kw1" in report.read_text("utf-8")
