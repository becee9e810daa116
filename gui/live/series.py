"""Ask for the runs of a series."""

import math
import re

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QSpinBox, QWidget

from gui.live import unfinished
from gui.live.plan import Repeats, length_text
from gui.setup.settings import parse_number
from gui.text import unit_text
from gui.widgets import Dialog, button, column, default_button, form_grid, label, row, set_role
from labid.rig import Rig
from labid.rig.channels import unit_kind
from labid.words import plural

_NOTE = "Each run has a record of its own. Any stop, limit or fault ends the series."


def _is_level(word: str) -> bool:
    """A bare number will not do: 25 could be meant as a percentage, and be played as a factor."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)(\D.*)", word)
    return bool(found and float(found[1]) > 0 and (found[2] == "%" or unit_kind(found[2]) == "m/s^2"))


class SeriesDialog(Dialog):
    """Amplitudes or levels, repeats, and the pause between runs."""

    chosen = Signal(object)  # Repeats

    def __init__(self, parent: QWidget, rig: Rig) -> None:
        super().__init__(parent, "A series of runs")
        self._rig = rig
        drive = rig.excitation
        self._has_levels = drive.kind == "ground-motion" and not rig.daq.acquire_only
        self.amplitudes = QLineEdit("25% 50% 100%" if self._has_levels else f"{drive.amplitude:g}")
        self.amplitudes.setEnabled(not rig.daq.acquire_only and drive.kind != "recorded")
        size, example = f"Amplitudes ({unit_text(drive.unit)})", "such as 0.4 0.8 1.2"
        if self._has_levels:
            size, example = "Levels", "in %, or as peaks: 0.1g 0.2g"
        self.repeats = QSpinBox(minimum=1, maximum=999)
        self.repeats.setValue(1 if self._has_levels else 3)
        self.correct = QSpinBox(maximum=20)
        self.correct.setEnabled(drive.is_motion and rig.table is not None and not rig.daq.acquire_only)
        more = (
            "more plays of each, at most"
            if self.correct.isEnabled()
            else "need a tuned table and a wanted motion"
        )
        self.pause = QLineEdit(placeholderText="until the frame is at rest")
        form = form_grid(
            (label(size), self.amplitudes, label(example, "muted")),
            (label("Repeats"), self.repeats, label("of each", "muted")),
            (label("Corrections"), self.correct, label(more, "muted")),
            (label("Pause (s)"), self.pause, label("between runs", "muted")),
        )
        self._stopped = unfinished.recall()
        self.resume = QCheckBox("Resume the stopped series: play only the runs that it lacks")
        self.resume.setEnabled(self._stopped is not None)
        self.resume.toggled.connect(self._fill_in)
        form.setColumnMinimumWidth(1, 200)
        form.setColumnStretch(1, 1)
        self.verdict = label(wrap=True)
        self.start = default_button("Start the series", self._start)
        commands = row(None, button("Cancel", self.reject), self.start)
        note = label(_NOTE, "muted", wrap=True)
        self.setLayout(column(form, self.resume, self.verdict, note, commands, margin=14))
        for changed in (self.amplitudes.textChanged, self.repeats.valueChanged, self.pause.textChanged):
            changed.connect(self._check)
        self._check()

    def _fill_in(self, resume: bool) -> None:
        if resume and (stopped := self._stopped):
            if stopped.amplitudes:
                self.amplitudes.setText(" ".join(f"{each:.15g}" for each in stopped.amplitudes))
            elif stopped.levels:
                self.amplitudes.setText(" ".join(stopped.levels))
            self.repeats.setValue(stopped.repeats)
            self.correct.setValue(stopped.correct * self.correct.isEnabled())
            self.pause.setText("" if stopped.pause_s is None else f"{stopped.pause_s:g}")
        self._check()

    def _read(self) -> Repeats | str:
        """The series, or what to mend."""
        # A comma parts two numbers only before a blank, so that 0,5 can never mean 0 V and then 5 V.
        words = re.split(r"\s*[,;]?\s+", re.sub(r"\s+(?=[%a-zA-Z])", "", self.amplitudes.text().strip()))
        levels = tuple(words) if self._has_levels else None
        if levels and not all(map(_is_level, levels)):
            return "Give each level with its unit, such as 25% or 0.1g, and blanks between them."
        amplitudes = [each for each in map(parse_number, words) if not isinstance(each, str) and each >= 0]
        if len(amplitudes) < len(words) and not levels:
            return "Give the amplitudes with decimal points, and blanks between them."
        pause_s = parse_number(text) if (text := self.pause.text().strip()) else None
        if isinstance(pause_s, str) or not 0 <= (pause_s or 0) < math.inf:
            return "Give the pause in seconds, or leave it empty."
        resumes = self._stopped.resumes if self._stopped and self.resume.isChecked() else None
        steps = tuple(amplitudes) if self.amplitudes.isEnabled() and not levels else None
        return Repeats(
            steps, self.repeats.value(), pause_s, resumes, levels=levels, correct=self.correct.value()
        )

    def _check(self) -> None:
        series = self._read()
        if isinstance(series, str):
            self.verdict.setText(series)
        else:
            self.verdict.setText(
                f"{series.runs} {plural('run', series.runs)}, each for {length_text(self._rig)}"
                + (f", less those that {series.resumes.stem} has" if series.resumes else "")
            )
        set_role(self.verdict, "warning" if isinstance(series, str) else "heading")
        self.start.setEnabled(not isinstance(series, str))

    def _start(self) -> None:
        series = self._read()
        self.accept()
        self.chosen.emit(series)
