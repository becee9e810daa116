"""The main window: it joins the pages, and sees a run from Start to its refined result."""

from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QSignalBlocker, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QStackedWidget, QToolButton, QWidget

from gui import dialogs, preferences
from gui.analyse.updating import ask_to_update
from gui.bars import PAGES, Header, StatusBar
from gui.focus import commit_typing, move_focus
from gui.guide import Guide
from gui.jobs import Job
from gui.live.plan import Repeats, Tune
from gui.live.run import Run
from gui.live.starting import Starter
from gui.menus import Commands, build_menus
from gui.outcome import Outcome, runs_of
from gui.recovery import Recovery
from gui.safety import StopGuard
from gui.setup.document import RigDocument
from gui.setup.files import RigFiles
from gui.table.reports import ask_report
from gui.theme import icon
from gui.widgets import column, holding, label, row
from labid.rig import Rig, load_rig
from labid.rig.schema import Location
from labid.words import sentence

if TYPE_CHECKING:
    from gui.analyse.page import AnalysePage
    from gui.campaign.page import CampaignPage
    from gui.live.page import LivePage
    from gui.setup.page import SetupPage
    from labid.experiment import RunResult, SeriesResult

_FIRST_RIG = "wires"
_FILE_KINDS = "All files (*);;labid records (*.h5 *.hdf5);;Rig files (*.toml)"  # formats are told by content


class MainWindow(QMainWindow):
    """Each page is imported and built when it is first needed, so that the window appears soon."""

    def __init__(self) -> None:
        super().__init__()
        self.document, self.run = RigDocument(self, load_rig(_FIRST_RIG)), Run(self)
        self.files = RigFiles(self, self.document)
        self.starter = Starter(self, self.document, self._obstacle)
        self.header, self.status = Header(self.start, self.stop), StatusBar()
        self._stack = QStackedWidget()
        self._stack.addWidget(holding(row(None, label("Starting…", "muted"), None)))
        self.recovery = Recovery(self.document, self.files, partial(self.show_page, "Set-up"))
        body = column(self.header, self._stack, self.recovery)
        body.setSpacing(0)
        self.setCentralWidget(holding(body))
        self.setStatusBar(self.status)
        self.setWindowIcon(icon("labid"))
        self.setAcceptDrops(True)
        commands = Commands(
            self.ask_open,
            self.open,
            self.ask_update,
            self.ask_folder,
            self.start,
            self.starter.ask_series,
            self.starter.tune,
            self.stop,
            self.show_page,
            self._step,
        )
        self._waiting = build_menus(self, self.files, commands)
        self._escape = QShortcut(QKeySequence("Esc"), self, partial(self.run.stop, "Esc was pressed"))
        self._escape.setContext(Qt.ShortcutContext.ApplicationShortcut)
        self._stop_guard = StopGuard(self.header.stop, self.run.stop)
        self._closing = self._may_close = self._faulted = False
        self.outcome = Outcome(self)
        self.outcome.said.connect(lambda text, role, buttons: self.live.banner.say(text, role, *buttons))
        self.outcome.refine_asked.connect(lambda path: self.analyse.open([path], then_identify=True))
        self.outcome.open_asked.connect(lambda path: self.open([path]))
        self.outcome.resume_asked.connect(partial(self.starter.ask_series, resume=True))
        self.outcome.page_asked.connect(self.show_page)
        self.outcome.finished.connect(lambda analysis: self.live.show_refined(analysis))
        self.outcome.finished.connect(self.document.note_analysis)
        self.outcome.tuned.connect(lambda table: self.document.set(("table",), table))
        self.outcome.field_asked.connect(self.show_field)
        self.outcome.report_asked.connect(lambda subject, name: ask_report(self.live.banner, subject, name))
        self.run.working.connect(self.status.show_work)
        self.starter.cleared.connect(self._launch)
        self.starter.checking.connect(lambda busy: self.status.reset("Checking" if busy else "Ready"))
        self.header.pages.setCurrentIndex(PAGES.index("Live"))
        self.header.pages.currentChanged.connect(lambda index: self.show_page(PAGES[index]))
        self.document.changed.connect(self._show_state)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        # Windows asks every program before it ends any, so the record's writer is still alive then.
        application.commitDataRequest.connect(self.end_session, Qt.ConnectionType.DirectConnection)
        self.run.began.connect(self._began)
        self.run.polled.connect(self.status.show_status)
        self.run.paused.connect(self.status.show_pause)
        self.run.ended.connect(self._ended)
        self.run.refused.connect(partial(dialogs.show_error, self, "The run did not start"))
        self.status.show_place("Records go to", preferences.records_folder())
        self._show_state()
        self.resize(self.screen().availableSize().boundedTo(QSize(1560, 940)) * 0.96)
        self.restoreGeometry(preferences.recall("geometry", QByteArray()))
        Guide(self).asked.connect(self.show_field)
        self.recovery.take_up()

    @cached_property
    def live(self) -> "LivePage":
        """The Live page."""
        from gui.live.page import LivePage

        self._add_page(page := LivePage(self.document, self.run, self.starter.ask_series))
        return page

    @cached_property
    def setup(self) -> "SetupPage":
        """The Set-up page."""
        from gui.setup.page import SetupPage

        self._add_page(page := SetupPage(self.document, self.files, self.starter.tune))
        return page

    @cached_property
    def analyse(self) -> "AnalysePage":
        """The Analyse page."""
        from gui.analyse.page import AnalysePage

        self._add_page(page := AnalysePage(self.document, self.files, self.ask_open))
        page.identified.connect(self.outcome.refined)
        page.failed.connect(self.outcome.not_refined)
        page.controls.cancel_asked.connect(self.outcome.not_refined)
        page.edit_asked.connect(partial(self.show_field, ()))
        page.carried.connect(partial(self.show_page, "Set-up"))
        page.analysis_shown.connect(self.document.note_analysis)
        return page

    @cached_property
    def campaign(self) -> "CampaignPage":
        """The Campaign page."""
        from gui.campaign.page import CampaignPage

        self._add_page(page := CampaignPage(self.document, self.files))
        page.open_asked.connect(lambda path: self.open([path]))
        page.carried.connect(partial(self.show_page, "Set-up"))
        return page

    def _is_built(self, page: str) -> bool:
        """Whether the property of this name has made its page yet; asking the property would make it."""
        return page in vars(self)

    def _add_page(self, page: QWidget) -> None:
        preferences.restore_layout(page)
        self._stack.addWidget(page)

    def show_page(self, name: str) -> None:
        """Bring one of `PAGES` to the front."""
        commit_typing()
        self._stack.setCurrentWidget(getattr(self, name.replace("-", "").lower()))
        with QSignalBlocker(self.header.pages):
            self.header.pages.setCurrentIndex(PAGES.index(name))
        if name == "Campaign":
            self.campaign.refresh()
        self._show_state()

    def _show_state(self) -> None:
        running, rig = self.run.is_active, self.document.rig
        device = self.document.tables["daq"].get("device", "sim")  # as typed, even beside a mistake
        self.header.show_rig(rig.name, device == "sim")
        self.header.start.setEnabled(not running)
        self.header.stop.setEnabled(running)
        self._escape.setEnabled(running)
        self._stop_guard.set_active(running)
        self.recovery.setEnabled(not running)
        for action in self._waiting:
            action.setEnabled(not running)
        for tool in self.findChildren(QToolButton, "export"):
            tool.setEnabled(not running)  # a file chooser would stand between the user and Stop
        for index, page in enumerate(PAGES):
            self.header.pages.setTabEnabled(index, page == "Live" or not running)
        self.setWindowTitle(f"{rig.name.replace('[*]', '[*][*]')}[*] – labid")
        self.setWindowModified(self.document.is_modified)

    def ask_update(self) -> None:
        """Fit the rig in Set-up to a file of modes or frequency responses."""
        ask_to_update(self, self.document, self.files, partial(self.show_page, "Set-up"))

    def ask_open(self) -> None:
        """Ask for a rig, a record, or several files that hold one."""
        dialogs.choose_files(self, "Open", _FILE_KINDS, self.open, several=True)

    def open(self, paths: Sequence[Path]) -> None:
        """Open a rig file, a record, both, or a folder of records."""
        if self.run.is_active:
            return
        rigs = [path for path in paths if path.suffix.lower() == ".toml"]
        records = [path for path in paths if path not in rigs]
        if len(paths) == 1 and paths[0].is_dir():
            self.show_page("Campaign")
            self.campaign.open_folder(paths[0])
        elif len(rigs) > 1:
            dialogs.tell(self, "Nothing was opened", "Several rig files were chosen; choose one.")
        elif rigs:
            self.files.open(rigs[0], partial(self.open, records))
        elif records:
            self.outcome.not_refined()
            self.show_page("Analyse")
            self.analyse.open(records)

    def ask_folder(self) -> None:
        """Ask where new records go."""

        def chosen(folder: Path) -> None:
            preferences.store("records_folder", str(folder))
            self.status.show_place("Records go to", folder)

        dialogs.choose_folder(self, "Folder for new records", chosen)

    def show_field(self, location: Location, rig: Rig | None = None) -> None:
        """Go to a field in Set-up. A `rig` that is not there yet is opened, to try on the open record."""

        def show() -> None:
            if rig is not None:
                self.analyse.controls.model.setCurrentIndex(1)
            self.show_page("Set-up")
            self.setup.show_field(location)

        if self.run.is_active:
            return
        if rig is None or rig == self.document.rig.model_copy(
            update={"filter": rig.filter, "simulation": rig.simulation}
        ):
            show()
        else:
            self.files.open(rig, show)

    def _step(self, steps: int) -> None:
        commit_typing()
        if self.document.can_step(steps):
            self.show_page("Set-up")
            self.setup.step(steps)

    def start(self) -> None:
        """Run the rig in Set-up."""
        self.starter.start()

    def _obstacle(self) -> str | None:
        if self.run.is_active or self._closing:
            return None
        is_measuring = self._is_built("setup") and self.setup.measuring.is_busy
        return "The noise at rest is being measured; start again in a moment." if is_measuring else ""

    def _launch(self, rig: Rig, series: Repeats | Tune | None, confirmed: bool) -> None:
        self.show_page("Live")
        self._faulted = False
        self.outcome.forget()
        if self._is_built("analyse"):
            self.analyse.stop_opening()
            self.analyse.diagnosis.cancel()  # it takes every core
        if self._is_built("campaign"):
            self.campaign.cancel()
        for dialog in self.findChildren(QDialog):
            if dialog.isModal() and dialog.isVisible():
                dialog.reject()  # it would stand between the user and Stop
        path = preferences.new_record_path(rig.name, rig.daq.device == "sim")
        self.run.start(rig, path, series, confirmed=confirmed, basis=self.document.bases.chosen(rig))

    def stop(self) -> None:
        """Ramp the table down."""
        self.run.stop("Stop was pressed")

    def _began(self, rig: Rig, path: Path) -> None:
        self.status.begin(path, self.run.place)
        self._show_state()

    def _ended(self, result: "RunResult | SeriesResult | None") -> None:
        self._show_state()
        if result is not None and (runs := runs_of(result)):
            self.status.phase.setText(sentence(result.status))
            self.status.show_place("Recorded", runs[-1].path)
            for run in runs:
                preferences.add_recent(run.path)
        else:
            self.status.reset("Ready")
            self.status.show_place("Records go to", preferences.records_folder())
        closing, self._closing = self._closing, False
        # After an abort the table may not be at neutral, and the user must read that before the window goes.
        if closing and (self._may_close or result is None or result.status != "aborted"):
            self.close()
        elif result is not None:
            self.outcome.show(result, self.document.rig, explained=self._faulted)

    def show_fault(self, error: BaseException) -> None:
        """Show an exception that nothing caught."""
        self._faulted = True
        title = "Something went wrong" + (", and the run was stopped" if self.run.is_active else "")
        dialogs.show_error(self, title, error)

    def terminate(self) -> None:
        """Close without questions, once the table is at rest. The next launch offers unsaved edits."""
        commit_typing()
        self._may_close = True
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        self.close()

    def end_session(self) -> None:
        """The user logs off, or the computer shuts down: the system may end labid once this returns."""
        self.run.stop_and_wait("the user logged off, or the computer shut down")
        commit_typing()
        self._remember_layout()

    def _remember_layout(self) -> None:
        preferences.store("geometry", self.saveGeometry())
        preferences.save_layout(self)

    def closeEvent(self, event: QCloseEvent) -> None:
        event.ignore()
        if self.run.is_active:
            self.run.stop("the window was closed")
            self._closing = True
            return
        commit_typing()
        if any(job.writes and job.is_running for job in self.findChildren(Job)):
            QTimer.singleShot(100, self, self.close)
        elif self.document.is_modified and not self._may_close:
            self.files.when_safe(lambda: QTimer.singleShot(0, self, self.terminate))
        else:
            for job in self.findChildren(Job):
                job.cancel()
            self._remember_layout()
            event.accept()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self.centralWidget() or self, forward) or super().focusNextPrevChild(forward)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if not self.run.is_active and any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])
