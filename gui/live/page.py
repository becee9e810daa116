"""The Live page. One timer draws it: the traces at every tick, and the slower plots in turn."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QWidget

from gui.dialogs import EXPECTED_ERRORS
from gui.guide import window_words
from gui.jobs import Latest
from gui.live.drive import DriveCard
from gui.live.history import Recent, Whole
from gui.live.levels import Levels
from gui.live.news import RunStrip
from gui.live.run import Run
from gui.plots.chart import mark_simulated
from gui.plots.envelope import thinned
from gui.plots.parameters import ParameterChart
from gui.plots.scrolled import ScrolledChart
from gui.plots.sketch import Sketch
from gui.plots.spectra import SpectrumCard
from gui.plots.storey import StoreyCard
from gui.plots.traces import TraceCard, modelled, rig_lanes
from gui.setup.document import RigDocument
from gui.text import WIDENED_BAND
from gui.widgets import GAP, Card, Choice, column, grow_first, holding, label, row, scrolling, split
from labid.record import Record
from labid.results import Identification
from labid.rig import Rig

if TYPE_CHECKING:
    from labid.experiment import RunStatus

_FRAME_MS = 30
_SPANS_S = {"2 s": 2, "5 s": 5, "10 s": 10, "30 s": 30}
_SPECTRUM_S = 33
_KEPT_S = 35
_MOST_KEPT = 4_000_000  # numbers in one buffer
_DELAY_S = 0.25  # behind the newest sample, so that the traces glide although samples come in blocks
_DRAWN = ("storeys", "matrices", "structure", "channels", "unknowns")  # of a rig
_CARD_EDGES, _LOWEST_CARD = 56, 150  # pixels
_LOOP_S = 2.0  # of force against drift


class LivePage(QWidget):
    """Shows the run under way, or the last one."""

    def __init__(self, document: RigDocument, run: Run, ask_series: Callable[[], object]) -> None:
        super().__init__()
        self._document, self._run = document, run
        self.banner, self.span = RunStrip(document), Choice(_SPANS_S)
        self.span.setMinimumContentsLength(3)
        self.span.setCurrentText("5 s")
        self.traces = TraceCard("Motion", "Time before now (s)", "estimate", self.span, live=True)
        self.parameters = ParameterChart(live=True)
        self.spectra, self.storey = SpectrumCard(live=True), StoreyCard()
        self.sketch, self.levels, self.drive = Sketch(), Levels(), DriveCard(self._adjust, ask_series)
        self._lay_out()
        self._spectrum_job = Latest(self)
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._show_rig(document.rig)
        self.span.currentIndexChanged.connect(self._draw_traces)
        self.traces.rebuilt.connect(self._draw_traces)
        document.changed.connect(self._follow_document)
        run.began.connect(self._begin)
        run.polled.connect(self._take_status)
        run.paused.connect(self.banner.show_pause)
        run.paused.connect(self._show_rest)
        run.working.connect(self.banner.show_work)
        run.working.connect(self._show_rest)
        run.ended.connect(self._end)

    def _lay_out(self) -> None:
        key = label("± std; 95 % band, wider on a misfit", "muted", tip=WIDENED_BAND)
        tools = (key, self.parameters.export_button())
        parameters = Card("Parameters", ScrolledChart(self.parameters), tools=tools)
        down, across = Qt.Orientation.Vertical, Qt.Orientation.Horizontal
        left = split("live-left", down, (self.traces, 62), (self.spectra, 38))
        self._right = right = split("live-right", down, (parameters, 62), (self.storey, 38))
        self._meters = scrolling(holding(column(self.levels, None)))
        cards = column(Card("Frame", self.sketch), Card("Levels", self._meters), self.drive)
        cards.setStretch(0, 1)
        side = holding(cards)
        side.setFixedWidth(236)
        plots = column(self.banner, split("live", across, (left, 58), (right, 42)))
        plots.setStretch(1, 1)
        self.setLayout(row(plots, side, margin=GAP))

    def showEvent(self, event: object) -> None:
        self._follow_document()

    def _follow_document(self) -> None:
        rig = self._document.rig
        if self._run.is_active or not self.isVisible():
            return
        if any(getattr(rig, key) != getattr(self._rig, key) for key in _DRAWN):
            self._show_rig(rig)
        self.drive.set_rig(rig)
        self.banner.show_plan()

    def _show_rig(self, rig: Rig) -> None:
        self._rig = rig
        mark_simulated(self, rig.daq.device == "sim")
        self._spectrum_job.cancel()
        self._status: RunStatus | None = None
        channels, storeys = len(rig.channels), len(rig.storeys)
        kept = min(int(_KEPT_S * rig.daq.rate), _MOST_KEPT // (channels + 2 * storeys))
        self._samples, self._model = Recent(kept, channels), Recent(kept, len(rig.modelled_columns) + storeys)
        self._storeys = Recent(kept, 2 * storeys)
        self._history = Whole(1000, 2 * len(rig.unknowns))
        self._now_s, self._ticks, self._ticked, self._full_sway = 0.0, 0, time.perf_counter(), 0.0
        names = tuple(channel.name for channel in rig.channels)
        self.traces.set_lanes(rig_lanes(rig))
        self.traces.chart.set_hint("Press Start to shake the frame, record it and identify it.")
        self.parameters.set_rig(rig)
        self._make_room()
        self.spectra.reset(tuple(channel.name for channel in rig.modelled.channels))
        self.storey.set_rig(rig)
        self.sketch.set_rig(rig)
        self.levels.set_names(names)
        self._meters.setFixedHeight(min(self.levels.height(), 170) + 2)
        self.drive.set_rig(rig)
        self._draw_traces()

    def _make_room(self) -> None:
        """Give many unknowns more of the height, as far as the plot below can spare it."""
        if self.isVisible():
            grow_first(self._right, self.parameters.minimumHeight() + _CARD_EDGES, _LOWEST_CARD)

    def _begin(self, rig: Rig) -> None:
        self._show_rig(rig)
        self.banner.begin(rig, self._run.place, self._run.is_tuning)
        self.drive.series.setEnabled(False)
        self.drive.level.setEnabled(False)
        self.parameters.show_span(0, min(rig.excitation.duration or 30, 30))
        self.traces.chart.set_hint("Preparing. The first time, compiling the filter can take half a minute.")
        self._timer.start()

    def _take_status(self, status: "RunStatus") -> None:
        self._status = status
        self._collect()
        self.levels.show_levels(status.levels, status.clipped)
        self.banner.show_status(status)
        if status.phase == "armed":
            self.traces.chart.set_hint("Waiting for the trigger.")

    def _collect(self) -> None:
        if self._run.experiment is None or self._status is None or not self._status.rate_hz:
            return
        blocks, estimates = self._run.experiment.drain()
        for first, block in blocks:
            self._samples.extend((first + np.arange(len(block))) / self._status.rate_hz, block)
        for part in estimates:
            self._model.extend(part.time, modelled(self._rig, part.response))
            self._storeys.extend(part.time, np.hstack([part.response.drift, part.response.shear]))
            self._history.extend(part.time, np.hstack([part.parameters, part.parameter_std]))

    def _tick(self) -> None:
        before, self._ticked = self._ticked, time.perf_counter()
        if not len(self._samples):
            return
        newest = self._samples.last_s
        ahead_s = self._now_s + self._ticked - before
        now_s = min(ahead_s + 0.1 * (newest - _DELAY_S - ahead_s), newest)
        if now_s <= self._now_s:
            return
        self._now_s = now_s
        self.traces.chart.set_hint("")
        self._draw_traces()
        if self._status is not None and self._status.phase != "finished":
            self._draw_sketch()
        self._ticks += 1
        if self._ticks % 5 == 0:
            self._draw_storey()
        elif self._ticks % 10 == 2:
            self._draw_parameters()
        elif self._ticks % 30 == 7 and not self._spectrum_job.is_busy:
            self._request_spectrum()

    def _draw_traces(self) -> None:
        span = _SPANS_S[self.span.currentText()]
        self.traces.show_span(-span, 0)
        if len(self._samples):
            series = (each.between(self._now_s - span, self._now_s) for each in (self._samples, self._model))
            buckets = min(self.traces.chart.width() // 2 + 50, 600)
            self.traces.draw(*(thinned(times - self._now_s, values, buckets) for times, values in series))

    def _storeys_until_now(self) -> list[np.ndarray]:
        until = min(self._now_s, self._storeys.last_s)
        return np.hsplit(self._storeys.between(until - _LOOP_S, until)[1], 2)

    def _draw_sketch(self) -> None:
        drift, _ = self._storeys_until_now()
        if drift.size:
            # The floor keeps noise at rest from being magnified into a sway.
            self._full_sway = max(0.998 * self._full_sway, float(np.abs(drift[-1].cumsum()).max()), 2e-4)
            self.sketch.sway(drift[-1], self._full_sway)

    def _draw_storey(self) -> None:
        self.storey.show_response(*self._storeys_until_now())

    def _draw_parameters(self) -> None:
        if self._status is None or not len(self._history.time):
            return
        end_s = min(30 * 2 ** np.ceil(np.log2(max(self._now_s / 30, 1))), self._status.duration_s)
        self.parameters.show_span(0, float(end_s))
        self.parameters.show_history(self._history.time, *np.hsplit(self._history.values, 2))
        self.parameters.show_values(self._status.parameters)
        self.parameters.show_posteriors(self._status.posteriors)
        self.parameters.show_changes(self._status.changes)

    def _request_spectrum(self) -> None:
        rig, status = self._rig.modelled, self._status
        if status is None or self._samples.last_s < rig.daq.rest + 2:
            return
        # Both from the same samples, unless the filter is far behind.
        has_model = self._samples.last_s - self._model.last_s < 1
        until = (self._model if has_model else self._samples).last_s + 0.5 / status.rate_hz
        values, model = (each.between(until - _SPECTRUM_S, until)[1] for each in (self._samples, self._model))
        record = Record.from_arrays(rig, status.rate_hz, values[:, self._rig.modelled_columns])
        found = {name: parameter.value for name, parameter in status.parameters.items()}
        known = found if found.keys() == rig.unknowns.keys() else None
        modelled = model[:, : len(rig.channels)].copy() if has_model else None

        def work(_: object) -> object:
            from labid.analysis.spectral import spectral_analysis

            return spectral_analysis(record, modelled, known)

        self._spectrum_job.start(work, self.spectra.show_spectrum, self._no_spectrum)

    def _no_spectrum(self, error: BaseException) -> None:
        self.spectra.plot.set_caption(f"No spectrum: {error}")

    def _show_rest(self) -> None:
        self.sketch.set_rig(self._rig)
        self.levels.show_levels([0.0] * len(self._rig.channels), self.levels.clipped)

    def _end(self, result: object) -> None:
        self._timer.stop()
        self.drive.series.setEnabled(True)
        self.drive.level.setEnabled(True)
        self.traces.draw_in_full()
        self.drive.set_rig(self._document.rig)
        self._show_rest()
        if not len(self._samples):
            self._show_rig(self._rig)
            self.banner.show_plan(afresh=result is None)
            return
        self._now_s = self._samples.last_s
        self.traces.chart.set_hint("")
        self._draw_traces()
        self._draw_storey()
        self._draw_parameters()
        self._request_spectrum()

    def show_refined(self, identification: Identification) -> None:
        """Put the final values of the last run over the filter's history."""
        if identification.parameters.keys() == self.parameters.rows.keys() and len(self._history.time):
            self.parameters.show_values(
                identification.parameters, refined=identification.refinement is not None
            )
            self.parameters.show_history(self._history.time, *np.hsplit(self._history.values, 2))

    def _adjust(self, key: str, value: float) -> bool:
        if not self._run.is_active:
            self._document.set(("excitation", key), value)
            return True
        if self._run.experiment is None or key == "level":
            return False
        try:
            self._run.experiment.adjust(**{key: value})
        except EXPECTED_ERRORS as error:
            self.banner.say(f"The {key} stays as it was: {window_words(error)}", "caution")
            return False
        return True
