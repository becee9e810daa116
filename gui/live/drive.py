"""The amplitude and frequency, which can change while the table moves."""

from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QDoubleSpinBox

from gui.text import unit_text
from gui.widgets import Card, button, form_grid, label
from labid.rig import Rig
from labid.rig.bench import FROM_FILE
from labid.words import sentence


class _Number(QDoubleSpinBox):
    """Reports a value only once it is complete, so that typing 15 never asks for 1 on the way."""

    def __init__(self, unit: str, step: float, highest: float) -> None:
        super().__init__(suffix=f" {unit}", decimals=3, singleStep=step, maximum=highest)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.in_force = 0.0

    def show_value(self, value: float) -> None:
        self.in_force = value
        with QSignalBlocker(self):
            self.setValue(value)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # a stray scroll must not move the table


class DriveCard(Card):
    """Calls `adjust(key, value)`, which says whether the change was accepted."""

    def __init__(self, adjust: Callable[[str, float], bool], ask_series: Callable[[], object]) -> None:
        self._adjust = adjust
        self.amplitude, self.frequency = _Number("V", 0.05, 100), _Number("Hz", 0.1, 50_000)
        self.level, self._kind = _Number("%", 5, 10_000), label("", "muted")
        self.level.setDecimals(1)
        boxes = {"amplitude": self.amplitude, "level": self.level, "frequency": self.frequency}
        self._rows = {key: (label(sentence(key)), box) for key, box in boxes.items()}
        form = form_grid(*self._rows.values())
        form.setColumnStretch(1, 1)
        self.series = button(
            "Series…", ask_series, tip="Several amplitudes, levels or repeats, one record each"
        )
        super().__init__("Drive", form, self.series, tools=[self._kind])
        for key, box in boxes.items():
            box.valueChanged.connect(lambda *_, key=key, box=box: self._changed(key, box))

    def set_rig(self, rig: Rig) -> None:
        """Show the drive that a run of this rig starts with."""
        drive = rig.excitation
        band = "" if drive.kind in ("sine", *FROM_FILE) else f", {drive.band[0]:g}–{drive.band[1]:g} Hz"
        kind = sentence(drive.kind.replace("-", " "))
        self._kind.setText("Acquire only" if rig.daq.acquire_only else kind + band)
        self.amplitude.show_value(drive.amplitude)
        self.frequency.show_value(drive.frequency)
        self.amplitude.setEnabled(not rig.daq.acquire_only)
        self.amplitude.setSuffix(f" {unit_text(drive.unit)}")
        self.level.show_value(100 * drive.level)
        shown = {
            "amplitude": drive.kind not in FROM_FILE,
            "level": drive.kind == "ground-motion" and not rig.daq.acquire_only,
            "frequency": drive.kind == "sine" and not rig.daq.acquire_only,
        }
        for key, parts in self._rows.items():
            for part in parts:
                part.setVisible(shown[key])

    def _changed(self, key: str, box: _Number) -> None:
        value = round(box.value() / 100, 6) if box is self.level else box.value()
        box.show_value(box.value() if self._adjust(key, value) else box.in_force)
