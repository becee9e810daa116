"""The measured response against the computed one, played like a film."""

import time
from typing import Any

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from gui.grid import Grid
from gui.plots.envelope import thinned
from gui.plots.sketch import Sketch
from gui.plots.storey import StoreyCard
from gui.plots.traces import TraceCard, modelled, rig_lanes
from gui.text import REPLAY_ERROR, error_name, tooltip, unit_text
from gui.widgets import Card, Choice, button, column, label, row, split
from labid.results import Replay
from labid.rig import Rig
from labid.tables import percent

_FRAME_MS = 33
_STEPS = 100_000  # of the slider
_SPEEDS = {f"{speed:g}×": speed for speed in (0.1, 0.25, 0.5, 1, 2, 5, 20)}
_SPANS_S = {"2 s": 2.0, "5 s": 5.0, "20 s": 20.0, "All": np.inf}
_LOOP_S = 2.0


class _Scrubber(QSlider):
    """A slider that jumps to where it is clicked."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(_STEPS)
        self.setSingleStep(_STEPS // 1000)
        self.setPageStep(_STEPS // 20)

    def mousePressEvent(self, event: Any) -> None:
        self.setValue(
            QStyle.sliderValueFromPosition(
                0, self.maximum(), int(event.position().x()) - 7, self.width() - 14
            )
        )
        super().mousePressEvent(event)


class ReplayView(QWidget):
    """Traces with a cursor, the swaying frame, and the error of each channel."""

    def __init__(self, again: QWidget) -> None:
        super().__init__()
        self.replay: Replay | None = None
        self.rig: Rig | None = None
        self.now_s = self._ticked = 0.0
        self._cursors: list[Any] = []
        self.span, self.speed = Choice(_SPANS_S), Choice(_SPEEDS)
        for box, first in ((self.span, "5 s"), (self.speed, "1×")):
            box.setMinimumContentsLength(4)
            box.setCurrentText(first)
        self.traces = TraceCard("Replay", "Time (s)", "computed", self.span)
        self.sketch, self.errors, self.storey = Sketch(), Grid(), StoreyCard()
        self.play = button("Play", self.toggle, "primary")
        self.play.setFixedWidth(72)
        self.slider = _Scrubber()
        self.clock = label()
        self.clock.setFixedWidth(self.fontMetrics().horizontalAdvance("0000.00 s"))
        self.traces.body.insertLayout(1, row(self.play, self.slider, self.clock, self.speed))
        down = Qt.Orientation.Vertical
        errors = Card("Error", self.errors, None, tools=[again])
        self.errors.setToolTip(tooltip(REPLAY_ERROR))
        self.note = label("", "muted", wrap=True)
        self.traces.body.addWidget(self.note)
        side = split("replay-side", down, (errors, 32), (Card("Frame", self.sketch), 29), (self.storey, 39))
        self.setLayout(column(split("replay", Qt.Orientation.Horizontal, (self.traces, 67), (side, 33))))
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._tick)
        self.slider.valueChanged.connect(self._scrubbed)
        self.span.currentIndexChanged.connect(self._turn_page)
        self.traces.rebuilt.connect(self._furnish)

    def show_replay(self, replay: Replay, rig: Rig, note: str) -> None:
        """Take up a replay, paused where the frame sways most. `note` explains its error."""
        self.pause()
        self.note.setText(note)
        self.note.setVisible(bool(note))
        self.replay, self.rig, self._model = replay, rig, modelled(rig, replay.response)
        sway = np.abs(np.nan_to_num(replay.response.drift).cumsum(axis=1)).max(axis=1, initial=0.0)
        self._full_sway, self.now_s = float(sway.max()), float(replay.time[sway.argmax()])
        rows = [
            (error_name(name, error), percent(error.nrmse), f"{error.rmse:.2g} {unit_text(error.unit)}")
            for name, error in replay.errors.items()
        ]
        self.errors.fill(("Channel", "Replay error", "RMS"), rows, bold=1)
        self.sketch.set_rig(rig)
        self.storey.set_rig(rig)
        self.traces.set_lanes(rig_lanes(rig), afresh=True)

    def _furnish(self) -> None:
        assert self.replay is not None
        self._cursors = [trace.plot.line("text", 0, dashed=False) for trace in self.traces.traces]
        self.traces.show_span(float(self.replay.time[0]), float(self.replay.time[-1]))
        self.traces.traces[0].plot.sigXRangeChanged.connect(self._draw_traces)
        self._turn_page()
        self._draw_traces()
        self.seek(self.now_s)

    def _turn_page(self) -> None:
        if self.replay is not None:
            first, last = self.replay.time[[0, -1]]
            span = min(_SPANS_S[self.span.currentText()], last - first)
            start = min(first + span * ((self.now_s - first) // span), last - span)
            self.traces.traces[0].plot.setXRange(start, start + span, padding=0)

    def _draw_traces(self) -> None:
        if self.replay is not None and self.traces.traces:
            first, last = np.searchsorted(self.replay.time, self.traces.traces[0].plot.viewRange()[0])
            rows = slice(max(first - 1, 0), last + 1)
            times = self.replay.time[rows]
            self.traces.draw(
                *(thinned(times, values[rows], 700) for values in (self.replay.measured, self._model))
            )

    def seek(self, time_s: float) -> None:
        """Move the cursor."""
        if self.replay is None:
            return
        times, response = self.replay.time, self.replay.response
        self.now_s = float(np.clip(time_s, times[0], times[-1]))
        low, high = self.traces.traces[0].plot.viewRange()[0]
        if not low <= self.now_s <= high:
            self._turn_page()
        for cursor in self._cursors:
            cursor.setValue(self.now_s)
        first, now = np.searchsorted(times, [self.now_s - _LOOP_S, self.now_s])
        self.sketch.sway(response.drift[now], self._full_sway)
        self.storey.show_response(response.drift[first : now + 1], response.shear[first : now + 1])
        self.clock.setText(f"{self.now_s:.2f} s")
        with QSignalBlocker(self.slider):
            self.slider.setValue(round(_STEPS * (self.now_s - times[0]) / (times[-1] - times[0])))

    def _scrubbed(self, step: int) -> None:
        if self.replay is not None:
            self.seek(float(np.interp(step, [0, _STEPS], self.replay.time[[0, -1]])))

    def toggle(self) -> None:
        """Play or pause."""
        if self._timer.isActive():
            self.pause()
        elif self.replay is not None:
            if self.now_s >= self.replay.time[-1]:
                self.seek(self.replay.time[0])
            self._ticked = time.perf_counter()
            self._timer.start()
            self.play.setText("Pause")

    def pause(self) -> None:
        """Hold the cursor."""
        self._timer.stop()
        self.play.setText("Play")

    def hideEvent(self, event: object) -> None:
        self.pause()

    def _tick(self) -> None:
        before, self._ticked = self._ticked, time.perf_counter()
        if not self.slider.isSliderDown():
            self.seek(self.now_s + (self._ticked - before) * _SPEEDS[self.speed.currentText()])
        if self.replay is None or self.now_s >= self.replay.time[-1]:
            self.pause()
