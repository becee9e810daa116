from tests.gui.support import messages, painted, wait


def test_the_reference_and_the_resolution_are_the_users(qtbot, window, record_path):
    page = window.analyse
    window.open([record_path])
    wait(qtbot, lambda: page.opened is not None)
    page.tabs.setCurrentWidget(card := page.spectra)
    wait(qtbot, lambda: card.plot.caption.text() == "|floor3 / base|")
    assert painted(card.chart, "measured").any() and not card.grey.path().isEmpty()

    for choice, text in ((card.reference, "floor3"), (card.resolution, "5 Hz")):
        choice.setCurrentText(text)
        choice.activated.emit(choice.currentIndex())
    wait(qtbot, lambda: "5 Hz wide" in card.remark.text())
    assert card.plot.caption.text() == "|floor2 / floor3|" and not messages(window)
