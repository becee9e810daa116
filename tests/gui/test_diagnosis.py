from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QPushButton

from gui.analyse.diagnosis import DiagnosisView
from gui.analyse.source import Opened, Source
from gui.plots.envelope import Envelope
from tests.diagnosis.frames import RIG, motion, record_of
from tests.gui.support import PATIENCE_MS


def test_the_view_shows_findings_and_one_click_adopts_one(qtbot, tmp_path):
    record = record_of(motion(rubbing=0.2), factors=[1, -1, 1])
    (file := tmp_path / "run.h5").write_text("samples")
    opened = Opened(Source((file,)), record, Envelope(record.values, record.rate_hz, 0.0), [], [])
    qtbot.addWidget(view := DiagnosisView())
    view.show()

    view.start(opened, RIG, (None, None))
    assert view.bar.isVisible() and not view.go.isVisible()
    view.stop.click()
    assert view.go.isVisible() and not view.is_busy

    view.start(opened, RIG, (99.0, None))
    qtbot.waitUntil(lambda: "no samples" in view.summary.text(), timeout=PATIENCE_MS)

    view.start(opened, RIG, (None, None))
    qtbot.waitUntil(lambda: view.found is not None, timeout=4 * PATIENCE_MS)
    assert len(view.findings) == len(view.residuals.plots) == len(view.force.plots) == 2
    with qtbot.waitSignal(view.adopted) as adopted:
        view.findings[0].findChild(QPushButton).click()
    assert adopted.args[0].channels[1].gain == -1 and not adopted.args[0].storeys[1].elements

    qtbot.addWidget(again := DiagnosisView())  # the next day
    again.show_record(opened)
    qtbot.waitUntil(lambda: again.found is not None, timeout=PATIENCE_MS)
    assert again.found.to_json() == view.found.to_json() and again.diagnosed == RIG
    assert again.found.findings[0].rig == adopted.args[0] and len(again.force.plots) == 2
    np.testing.assert_array_equal(again.found.record.values, view.found.record.values)

    again.show_record(replace(opened, record=replace(record, values=record.values[:, ::-1])))
    qtbot.waitUntil(lambda: "other columns" in again.shelf.trouble.text(), timeout=PATIENCE_MS)
    assert again.found is None
