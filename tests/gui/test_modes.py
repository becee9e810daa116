import numpy as np

from gui.analyse.modes import ModesView
from gui.analyse.source import Source
from gui.analyse.work import open_source
from gui.theme import apply_theme
from labid.types import no_progress
from tests.gui.support import click, painted, wait
from tests.signals.frames import RATE, frame_motion


def test_the_view_shows_a_decay_and_says_why_a_window_fails(qtbot, tmp_path):
    values = np.column_stack([np.arange(1000) / RATE, frame_motion("decay", 10)[:, 1:]])
    np.savetxt(path := tmp_path / "pluck.csv", values, delimiter=",", header="time,a,b,c", comments="")
    opened = open_source(Source((path,), RATE), None, no_progress)
    apply_theme("light")
    qtbot.addWidget(view := ModesView())
    view.resize(1000, 600)
    view.show()
    view.show_window(opened, (None, None), None)
    wait(qtbot, lambda: view.found is not None)
    assert [row[1][:3] for row in view.table.cells()] == ["3.1", "8.4", "11."]
    assert view.summary.text().startswith("Free decay")
    assert all(painted(chart, "measured").any() for chart in (view.diagram, view.shapes, view.decay))
    view.report_asked.connect(lambda write: write(tmp_path / "modes.html"))
    click(view.report)
    page = (tmp_path / "modes.html").read_text("utf-8")
    assert "Stabilisation diagram" in page and "--rate" in page

    view.show_window(opened, (0.0, 0.2), None)
    wait(qtbot, lambda: "too few" in view.summary.text())
    assert view.found is None and not view.report.isEnabled() and not view.diagram.plots
