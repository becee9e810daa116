"""The bars above and below every page."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QProgressBar, QStatusBar, QTabBar

from gui.text import clock, tooltip
from gui.widgets import ElidedLabel, button, label, row, set_role

if TYPE_CHECKING:
    from labid.experiment import RunStatus

PAGES = ("Set-up", "Live", "Analyse", "Campaign")

_PHASES = {"preparing": "Preparing", "rest": "At rest", "armed": "Armed", "running": "Running"}
_LONG_LAG_S = 1.0
_LITTLE_SPACE = 2**30  # bytes


class Header(QFrame):
    """The pages, the badge, Start and Stop."""

    def __init__(self, start: Callable[[], object], stop: Callable[[], object]) -> None:
        super().__init__()
        self.setProperty("role", "header")
        self.pages = QTabBar()
        self.pages.setProperty("role", "pages")
        self.pages.setUsesScrollButtons(False)
        for page in PAGES:
            self.pages.addTab(page)
        self.rig, self.badge = ElidedLabel("muted"), label()
        self.rig.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.start = button("Start", start, "start", "Shake, record and identify (F5)")
        self.stop = button("Stop  (Esc)", stop, "stop", "Ramp the table down and close the record")
        self.start.setFixedSize(110, 40)
        self.stop.setFixedSize(180, 40)
        self.badge.setFixedHeight(40)
        for each in (self.start, self.stop):
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the space bar must never start a table
        layout = row(self.pages, self.rig, self.badge, self.start, self.stop)
        layout.setAlignment(self.pages, Qt.AlignmentFlag.AlignBottom)
        layout.setStretch(1, 1)
        layout.setSpacing(12)
        layout.setContentsMargins(8, 0, 8, 0)
        self.setLayout(layout)
        self.setFixedHeight(52)

    def show_rig(self, name: str, simulated: bool) -> None:
        """Say what Start would shake, or is shaking."""
        self.rig.setText(name)
        self.badge.setText("SIMULATED RIG" if simulated else "LIVE HARDWARE")
        set_role(self.badge, "simulated" if simulated else "live")


class StatusBar(QStatusBar):
    """The phase of the run, its time, the filter's lag, the file and the space left."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.phase, self.elapsed, self.lag, self.space = label("Ready", "heading"), label(), label(), label()
        self.file = ElidedLabel("muted")
        self.file.setIndent(8)
        self.progress = QProgressBar(textVisible=False, maximum=140)
        self.progress.setFixedWidth(140)
        # A label that could change its size would have the whole window laid out again at each update.
        for part, longest in (
            (self.phase, "Preparing  "),
            (self.elapsed, "000:00 of 00:00"),
            (self.lag, "Filter lag 00.00 s"),
            (self.space, "0000.0 GB free"),
        ):
            part.setFixedSize(
                self.fontMetrics().horizontalAdvance(longest) + 26, self.fontMetrics().height() + 4
            )
        for widget in (self.phase, self.progress, self.elapsed, self.lag):
            self.addPermanentWidget(widget)
        self.addPermanentWidget(self.file, 1)
        self.addPermanentWidget(self.space)

    def show_place(self, words: str, path: Path) -> None:
        """Say where records go."""
        self.file.setText(f"{words} {path}")
        self.file.setToolTip(tooltip(str(path)))

    def begin(self, path: Path, place: str) -> None:
        """Start afresh for a run; `place` says which of a series it is."""
        self.reset("Preparing")
        self.show_place(f"{place}, to" if place else "Recording to", path)

    def reset(self, phase: str) -> None:
        """Show nothing of any run."""
        self.phase.setText(phase)
        self.progress.setValue(0)
        self.elapsed.clear()
        self.lag.clear()

    def show_pause(self, left_s: float) -> None:
        """Show the time until the next run of a series."""
        self.phase.setText("Pausing")
        self.elapsed.setText(f"Next in {clock(math.ceil(left_s))}")

    def show_work(self) -> None:
        """Show that the next run is being worked out."""
        self.phase.setText("Working")

    def show_status(self, status: "RunStatus") -> None:
        """Show a run under way."""
        self.phase.setText(_PHASES.get(status.phase, "Stopping"))
        self.progress.setValue(round(self.progress.maximum() * min(status.elapsed_s / status.duration_s, 1)))
        self.elapsed.setText(f"{clock(status.elapsed_s)} of {clock(status.duration_s)}")
        self.lag.setText(
            "Filter stopped" if status.filter_error else f"Filter lag {status.filter_lag_s:.2f} s"
        )
        set_role(self.lag, "warning" if status.filter_error or status.filter_lag_s > _LONG_LAG_S else "")
        if status.free_bytes:
            self.space.setText(f"{status.free_bytes / 1e9:.1f} GB free")
            set_role(self.space, "warning" if status.free_bytes < _LITTLE_SPACE else "")
