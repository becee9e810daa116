"""The Analyse page: one open record, and its analyses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QTabWidget, QWidget

from gui import dialogs, preferences
from gui.analyse import matches
from gui.analyse.analyses import AnalysisList
from gui.analyse.compare import CompareView
from gui.analyse.controls import Controls
from gui.analyse.diagnosis import DiagnosisView
from gui.analyse.importing import ImportDialog
from gui.analyse.mending import adopt, is_same_model
from gui.analyse.modes import ModesView
from gui.analyse.outputs import Outputs
from gui.analyse.record import RecordView
from gui.analyse.replay import ReplayView
from gui.analyse.results import ResultView
from gui.analyse.source import Kept, Opened, Source
from gui.analyse.table import TableView
from gui.analyse.work import identify_and_save, look_into, replay_window, window_spectrum
from gui.banners import Banner
from gui.focus import commit_typing
from gui.guide import window_words
from gui.jobs import Latest
from gui.plots.chart import mark_simulated
from gui.plots.spectra import SpectrumCard
from gui.setup import carrying
from gui.setup.document import RigDocument
from gui.setup.files import RigFiles
from gui.text import first_few, tooltip
from gui.widgets import GAP, Card, ElidedLabel, button, column, holding, label, row
from labid.errors import RigError
from labid.results import Identification, Replay
from labid.rig import Rig
from labid.types import Progress
from labid.words import plural, sentence

if TYPE_CHECKING:
    from labid.formats import FilePreview

_FORMATS = "labid, CSV, text, Excel, TDMS, LVM, UFF, MAT, HDF5, WAV, phone exports, earthquakes"


def _facts(opened: Opened) -> str:
    """The line under a record's name."""
    record, count = opened.record, len(opened.record.names)
    facts = [f"{record.duration_s:.6g} s at {record.rate_hz:.6g} Hz", f"{count} {plural('channel', count)}"]
    if not opened.source.imported:
        has_reason = record.reason and record.status != "complete"
        facts.append(f"{record.status}: {record.reason}" if has_reason else record.status)
    return " · ".join(facts)


class AnalysePage(QWidget):
    """Controls on the left, and a tab for each view."""

    identified = Signal(object)
    analysis_shown = Signal(object)
    carried = Signal()  # values have gone into Set-up
    failed = Signal()
    edit_asked = Signal(object)  # the record's rig

    def __init__(self, document: RigDocument, files: RigFiles, ask_open: Callable[[], object]) -> None:
        super().__init__()
        self._document, self._files = document, files
        self.opened: Opened | None = None
        self._spectrum_of: object = None  # the analysis and the window whose spectra were last asked for
        self._opening, self.working, self._spectrum_job = Latest(self), Latest(self), Latest(self)
        self.banner, self.controls, self.kept = Banner(closable=True), Controls(document), AnalysisList()
        self.outputs = Outputs(self.banner)
        self.again = button(
            "Replay the time window",
            self.replay_again,
            tip="Replay the chosen time window with these values, as a check on other data",
        )
        self.use = button(carrying.TITLE, self._use_values, tip=carrying.TIP)
        self.record, self.result, self.compare = RecordView(), ResultView(self.use), CompareView()
        self.replay, self.spectra = ReplayView(self.again), SpectrumCard(live=False)
        self.modes, self.diagnosis = ModesView(), DiagnosisView()
        self.table = TableView()
        self._lay_out(ask_open)
        self.modes.report_asked.connect(partial(self.outputs.ask, "modes", {"html": "Web page"}))
        self.diagnosis.report_asked.connect(partial(self.outputs.ask, "diagnosis", {"html": "Web page"}))
        self.diagnosis.asked.connect(self.diagnose)
        self.diagnosis.adopted.connect(self._adopt)
        self.result.diagnosis_asked.connect(lambda: self.diagnose(self.analysis))
        self.controls.window_typed.connect(self._show_tab)
        self.working.progressed.connect(self.controls.show_progress)
        self.controls.identify_asked.connect(self.identify)
        self.controls.cancel_asked.connect(self.cancel)
        self.controls.window_typed.connect(self.record.show_window)
        self.record.window_dragged.connect(self.controls.show_window)
        self.kept.shown.connect(self._show_analysis)
        self.kept.ticked.connect(self._show_tab)
        self.tabs.currentChanged.connect(self._show_tab)
        self.spectra.options_changed.connect(self._request_spectrum)

    def _lay_out(self, ask_open: Callable[[], object]) -> None:
        self.tabs = QTabWidget()
        views = {
            "Record": self.record,
            "Modes": self.modes,
            "Result": self.result,
            "Diagnose": self.diagnosis,
            "Compare": self.compare,
            "Replay": self.replay,
            "Spectra": self.spectra,
            "Table": self.table,
        }
        for title, view in views.items():
            self.tabs.addTab(view, title)
        self.title, self.facts = ElidedLabel("heading"), ElidedLabel("muted")
        self.edit = button("Edit its rig", self._edit_rig, tip="Copy the record's rig into Set-up")
        self.match = button("Match columns…", self.match_again, tip="Say which column is which channel")
        names = column(self.title, self.facts)
        names.setSpacing(0)
        self.tag = label("", "tag")
        bar = row(self.tag, names, button("Open…", ask_open), self.edit, self.match, self.outputs)
        bar.setStretch(1, 1)
        side = column(self.controls, self.kept)
        side.setStretch(0, 66)
        side.setStretch(1, 34)
        panel = holding(side)
        panel.setFixedWidth(290)
        words = (label("Open a record, or drop one here", "title"), label(_FORMATS, "muted"))
        lines = [row(None, part, None) for part in (*words, button("Open…", ask_open, "primary"))]
        empty, self._views = column(Card("", None, *lines, None), self.banner), column(self.tabs)
        self._views.setStretch(0, 1)
        self._faces = QStackedWidget()
        self._faces.addWidget(holding(empty))
        self._faces.addWidget(holding(column(bar, row(panel, self._views))))
        self.setLayout(column(self._faces, margin=GAP))

    @property
    def analysis(self) -> Identification | None:
        """The analysis on show."""
        return self.kept.current

    def open(self, paths: Sequence[Path], *, then_identify: bool = False) -> None:
        """Open a record, or several files that hold one."""
        files = tuple(path.absolute() for path in paths)

        def looked(found: Any) -> None:
            self.banner.hide()
            if isinstance(found, Opened):
                self.show_record(found)
                if then_identify:
                    self.identify()
            else:
                self._match(*found)

        self.banner.say(f"Opening {files[0].name}…")
        source = matches.recall(files) or Source(files, imported=True)
        self._opening.start(
            partial(look_into, source), looked, partial(self._failed, "The record was not opened")
        )

    def _match(self, source: Source, preview: "FilePreview") -> None:
        before = matches.recall(source.paths, preview.names) or Source(source.paths, imported=True)
        source = replace(before, part=source.part, wrapped=source.wrapped)
        dialog = ImportDialog(self, source, preview, self._document.rig)
        dialog.opened.connect(self.show_record)
        dialog.rig_asked.connect(partial(self._files.ask_new, lambda: dialog.set_rig(self._document.rig)))
        dialog.open()

    def match_again(self) -> None:
        """Go back to the matching of the open files' columns."""
        if self.opened is not None:
            self.open(self.opened.source.paths)

    def stop_opening(self) -> None:
        """Give up a record that is being opened, so that no dialog of it comes up during a run."""
        if self._opening.is_busy:
            self._opening.cancel()
            self.banner.hide()

    def show_record(self, opened: Opened) -> None:
        """Show a record with its saved analyses."""
        self.cancel()
        self.opened, record = opened, opened.record
        mark_simulated(self, record.simulated)
        self.kept.clear()
        self.diagnosis.show_record(opened)
        self._views.addWidget(self.banner)
        self._faces.setCurrentIndex(1)
        self.title.setText(", ".join(path.name for path in opened.source.paths))
        self.title.setToolTip(tooltip("\n".join(map(str, opened.source.paths))))
        self.facts.setText(_facts(opened))
        origin = "Imported" if "imported_from" in record.details else "Measured"
        self.tag.setText(f"{'Simulated' if record.simulated else origin} data")
        self.edit.setEnabled(record.rig is not None)
        self.edit.setVisible(not opened.source.imported)
        self.match.setVisible(opened.source.imported)
        self.controls.set_record(opened)
        self.record.show_record(opened)
        self.spectra.reset(record.names)
        notices = [sentence(window_words(notice.message)) for notice in opened.notices]
        self.banner.say("\n".join(first_few(notices, 4, "…")), "caution")
        self.tabs.setCurrentWidget(self.record)
        self._add(opened.analyses)
        self.kept.show_choice(opened.source.paths[0])
        if len(opened.source.paths) == 1:
            preferences.add_recent(opened.source.paths[0])

    def _add(self, kept: Sequence[Kept]) -> None:
        self.kept.add(kept)
        if kept and self.tabs.currentWidget() in (self.record, self.diagnosis):
            self.tabs.setCurrentWidget(self.result)

    def _show_analysis(self) -> None:
        if self.opened is None:
            return
        views = (self.result, self.compare, self.replay)
        if (analysis := self.analysis) is None and self.tabs.currentWidget() in views:
            self.tabs.setCurrentWidget(self.record)
        for view in views:
            self.tabs.setTabEnabled(self.tabs.indexOf(view), analysis is not None)
        if analysis is None:
            self.outputs.offer(self.opened, None, None)
            return
        record = self.opened.record
        is_constant = record.rig is not None and not record.rig.simulation.changes
        self.result.show_analysis(analysis, record.details.get("actual", {}) if is_constant else {})
        self._show_replay(analysis.rig, analysis.replay, analysis.replay_note)
        self._show_tab()
        self.use.setEnabled(bool(analysis.parameters))
        self.analysis_shown.emit(analysis)

    def _show_replay(self, rig: Rig, replay: Replay, note: str = "") -> None:
        assert self.opened is not None
        self.replay.show_replay(replay, rig, note)
        self.outputs.offer(self.opened, self.analysis, (replay, rig))

    def _show_tab(self) -> None:
        if self.tabs.currentWidget() is self.compare:
            self.compare.show_analyses(self.kept.chosen())
        elif self.tabs.currentWidget() is self.spectra:
            self._request_spectrum()
        elif self.tabs.currentWidget() is self.table and self.opened is not None:
            self.table.show_record(self.opened)
        elif self.tabs.currentWidget() is self.modes and self.opened is not None:
            self.modes.show_window(self.opened, self.controls.chosen_window(), self.analysis)

    def _request_spectrum(self) -> None:
        opened, analysis, window = self.opened, self.analysis, self.controls.chosen_window()
        options = self.spectra.options()
        if opened is None or self._spectrum_of == (analysis, window, options):
            return
        self._spectrum_of = (analysis, window, options)

        work = partial(window_spectrum, opened, analysis, window, options)
        self._spectrum_job.start(
            work, self.spectra.show_spectrum, partial(self._failed, "There is no spectrum")
        )

    def _chosen_rig(self, refusal: str) -> Rig | None:
        """The rig to analyse the record with, or None once the user has been shown what is lacking."""
        commit_typing()
        if self.opened is not None and self.opened.source.imported and self.opened.record.rig is None:
            self.match_again()
            return None
        try:
            return self.controls.chosen_rig()
        except RigError as error:
            self._failed(refusal, error)
            return None

    def identify(self) -> None:
        """Identify the chosen window, in the background."""
        if self.opened is not None and (rig := self._chosen_rig("Nothing was identified")):
            window, objective = self.controls.chosen_window(), self.controls.chosen_objective()
            self._work(
                partial(identify_and_save, self.opened, rig, window, objective),
                self._identified,
                "identified",
            )

    def _identified(self, outcome: tuple[Kept, str]) -> None:
        kept, trouble = outcome
        self._add([kept])
        if trouble:
            self.banner.say(f"This analysis is not saved. {trouble}", "caution")
        self.identified.emit(kept[1])

    def diagnose(self, analysis: Identification | None = None) -> None:
        """Look for what is wrong with an analysis's model, or else with the chosen rig."""
        if self.opened is None or not (rig := self._chosen_rig("Nothing was diagnosed")):
            return
        # An analysis's rig has the ranges that were found, which the user did not write.
        diagnosed = rig if analysis is None or is_same_model(rig, analysis.rig) else analysis.rig
        window = analysis.window_s if analysis else self.controls.chosen_window()
        self.diagnosis.start(self.opened, diagnosed, window)
        self.tabs.setCurrentWidget(self.diagnosis)

    def _adopt(self, mended: Rig) -> None:
        def adopted() -> None:
            self.controls.model.setCurrentIndex(1)
            again = button("Identify again", self.identify, "primary")
            again.clicked.connect(self.banner.hide)
            self.banner.say("The rig in Set-up is mended, and is the one to identify with.", "info", again)

        if (found := self.diagnosis.found) and (diagnosed := self.diagnosis.diagnosed):
            family = [diagnosed, *(each.rig for each in found.findings)]
            adopt(mended, family, self._document, self._files, adopted)

    def replay_again(self) -> None:
        """Replay the chosen window with the values of the analysis on show."""
        commit_typing()
        if self.opened is not None and (analysis := self.analysis) is not None:
            work = partial(
                replay_window, self.opened, analysis.rig, analysis.values, self.controls.chosen_window()
            )

            def replayed(replay: Replay) -> None:
                if self.analysis is analysis:
                    self._show_replay(analysis.rig, replay)

            self._work(work, replayed, "replayed")

    def _work(self, work: Callable[[Progress], Any], done: Callable[[Any], object], verb: str) -> None:
        def ended(then: Callable[[Any], object], outcome: object) -> None:
            self.controls.show_idle()
            then(outcome)

        self.controls.show_progress("starting", 0)
        self.working.start(
            work, partial(ended, done), partial(ended, partial(self._failed, f"Nothing was {verb}"))
        )

    def cancel(self) -> None:
        """Give up the identification or replay under way."""
        self.working.cancel()
        self._spectrum_job.cancel()
        self.modes.cancel()
        self._spectrum_of = None
        self.controls.show_idle()

    def _failed(self, title: str, error: BaseException) -> None:
        self.banner.hide()
        dialogs.show_error(self, title, error)
        self.failed.emit()

    def _use_values(self) -> None:
        if self.analysis is not None:
            carrying.ask_to_use(self, self.analysis, self._document, self._files, self.carried.emit)

    def _edit_rig(self) -> None:
        if self.opened is not None:
            self.edit_asked.emit(self.opened.record.rig)
