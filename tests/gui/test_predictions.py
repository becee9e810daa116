"""Levels of a ground motion, and what a prediction rests on."""

from dataclasses import replace

from PySide6.QtWidgets import QApplication

from gui.live.series import SeriesDialog
from gui.setup.bases import NO_ANALYSIS
from labid import identify
from labid.results import Notice
from labid.rig import change_rig
from tests.experiment.added import install
from tests.experiment.quakes import write_quake
from tests.gui.support import type_into, wait
from tests.gui.test_setup import section


def basis_of(qtbot, drive):
    wait(qtbot, lambda: "rests on" in drive.basis.text())
    return drive.basis.text()


def test_the_basis_is_shown_and_chosen_and_outlasts_the_window(qtbot, open_window, record_path):
    sound = replace(identify(record_path, filter="ekf"), warnings=(), name="sound")
    doubled = {name: replace(each, value=2 * each.value) for name, each in sound.parameters.items()}
    doubtful = replace(sound, parameters=doubled, warnings=(Notice("model-misfit", "", ""),), name="doubtful")
    window = open_window()
    drive = section(window, "Drive")
    assert "priors" in basis_of(qtbot, drive) and "up to" in drive.forecast.peaks[3].text
    for analysis in (sound, doubtful):
        window.document.note_analysis(analysis)
    assert "(sound)" in basis_of(qtbot, drive)

    drive = section(open_window(), "Drive")
    assert "(sound)" in basis_of(qtbot, drive)
    drive.bases.textActivated.emit("run.h5 (doubtful), 1 warning")
    assert "model-misfit" in basis_of(qtbot, drive) and "may be far off" in drive.banner.message.text()

    drive = section(open_window(), "Drive")
    assert "(doubtful)" in basis_of(qtbot, drive)
    drive.bases.textActivated.emit(NO_ANALYSIS)
    assert "priors" in basis_of(qtbot, drive)


def test_a_ground_motion_s_series_has_levels_with_a_unit(window, tmp_path):
    quake = {"kind": "ground-motion", "file": str(write_quake(tmp_path / "quake.csv"))}
    dialog = SeriesDialog(window, change_rig("wires", excitation=quake))
    dialog.chosen.connect((chosen := []).append)
    type_into(dialog.amplitudes, "25 50", finish=False)
    assert not dialog.start.isEnabled()
    type_into(dialog.amplitudes, "25 %, 0.1g", finish=False)
    dialog.start.click()
    assert (chosen[0].levels, chosen[0].amplitudes, chosen[0].runs) == (("25%", "0.1g"), None, 2)


def test_another_package_s_device_can_be_chosen(window, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, echo="tests.experiment.added:echo")
    editors = section(window, "Device").form.editors
    editors["device"].box.setCurrentText("echo")
    QApplication.processEvents()
    type_into(editors["options"].box, '{"gain": 0.5}')
    assert (window.document.rig.daq.device, window.document.rig.daq.options) == ("echo", {"gain": 0.5})
    assert window.header.badge.text() == "LIVE HARDWARE"
