import gc
import math
import time

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from gui import preferences
from gui.theme import apply_theme
from gui.window import MainWindow
from labid.experiment import simulate, simulated_device
from labid.rig import load_rig
from labid.storage import write_hdf5
from tests.experiment.support import wait_until
from tests.gui.support import PATIENCE_MS, Chooser

_PACE = 8  # times real time


@pytest.fixture(scope="package", autouse=True)
def collect_on_this_thread_only():
    gc.disable()
    yield
    gc.collect()
    gc.enable()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Settings and records stay in here. Qt's own file chooser would write to the user's settings."""
    monkeypatch.setenv(preferences.HOME_VARIABLE, str(tmp_path / "home"))
    monkeypatch.setattr("gui.dialogs.QFileDialog", Chooser)
    return tmp_path / "home"


@pytest.fixture
def open_window(qtbot, monkeypatch):
    monkeypatch.setattr("gui.plots.traces._SLOWEST_PAINT_S", math.inf)  # the same pixels on any machine
    windows = []

    def opened(rig=None):
        apply_theme("light")
        windows.append(window := MainWindow())
        if rig is not None:
            window.document.load(rig, None)
        window.resize(1366, 700)
        with qtbot.waitExposed(window):
            window.show()
        window.activateWindow()
        return window

    yield opened
    for window in windows:
        window.terminate()
        qtbot.waitUntil(window.isHidden, timeout=PATIENCE_MS)
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(0)


@pytest.fixture
def window(open_window):
    return open_window()


class Devices(list):
    pause_at_s = math.inf  # time stands still there, for a look at a run under way


@pytest.fixture
def devices(monkeypatch):
    """The devices of the runs so far. They are simulated, and wait for a slow machine rather than fail."""
    made = Devices()

    def create(rig, fast):
        made.append(device := simulated_device(rig, fast=True))
        read, now_s = device.read, 0.0

        def paced_read(samples):
            nonlocal now_s
            now_s += samples / rig.daq.rate
            time.sleep(samples / rig.daq.rate / _PACE)
            wait_until(lambda: now_s < made.pause_at_s)
            return read(samples)

        device.read = paced_read
        return device

    monkeypatch.setattr("labid.experiment.run.create_device", create)
    yield made
    made.pause_at_s = math.inf


@pytest.fixture(scope="package")
def record():
    return simulate(load_rig("wires"), duration=6.0)


@pytest.fixture
def record_path(record, tmp_path):
    write_hdf5(record, path := tmp_path / "run.h5")
    return path
