import numpy as np
import pytest

from gui.analyse.updating import UpdateDialog
from tests.analysis.test_update import ACTUAL, LINES, frame, responses, written
from tests.gui.support import choose, press, wait


def test_the_rig_is_updated_from_responses(open_window, qtbot, tmp_path):
    window, levels = open_window(frame()), 20 * np.log10(np.abs(responses()[:, [0, 2, 3]]))
    window.ask_update()
    choose(window, written(tmp_path / "frf.csv", "Hz,a (dB),b (dB),c (dB)", LINES, levels))
    dialog = window.findChild(UpdateDialog)
    wait(qtbot, lambda: dialog.columns)
    assert dialog.found is None
    for channel, column in {"f1": "a", "f3": "b", "f4": "c"}.items():
        dialog.columns[channel].setCurrentText(column)
    press(dialog, "Fit")
    wait(qtbot, lambda: dialog.found)
    press(dialog, "Report…")
    choose(window, tmp_path / "update.html")
    wait(qtbot, (tmp_path / "update.html").exists)
    press(dialog, "Export the model…")
    choose(window, tmp_path / "model.npz")
    wait(qtbot, (tmp_path / "model.npz").exists)
    press(dialog, "Use these values…")
    press(window, "Use")
    assert window.document.checked().storeys[0].stiffness == pytest.approx(ACTUAL["k1"], rel=0.03)
