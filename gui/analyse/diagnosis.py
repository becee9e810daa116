"""What is wrong with the model: the findings, the residuals before and after, and the restoring force."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from gui.analyse.source import Opened, Window
from gui.analyse.work import diagnose_window, write_diagnosis
from gui.banners import Banner
from gui.guide import window_words
from gui.jobs import Latest
from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.plots.scrolled import ScrolledChart
from gui.shelf import Made, Shelf
from gui.widgets import Card, Choice, Legend, button, clear, column, holding, label, row, scrolling, split
from labid.rig import Rig
from labid.words import sentence

if TYPE_CHECKING:
    from labid.diagnosis.results import Diagnosis, RestoringForce
    from labid.saved.results import KeptResult

_POINTS = 700
_IDLE = "Try remedies for the sensors and the structure, and see which explain the record."


class DiagnosisView(QWidget):
    """Diagnoses in the background, when it is told to start, and shows the diagnoses that are kept."""

    asked = Signal()  # to be started, with the rig and the window that are chosen
    adopted = Signal(object)  # the mended rig
    report_asked = Signal(object)  # a function that writes the report to a path

    def __init__(self) -> None:
        super().__init__()
        self.found: Diagnosis | None = None
        self.diagnosed: Rig | None = None  # the rig that it is of
        self.findings: list[Banner] = []
        self._forces: list[RestoringForce] = []
        self._opened: Opened | None = None
        self._job, self._list = Latest(self), column()
        self.summary, self.notes, self.bar = label(wrap=True), label("", "muted", wrap=True), QProgressBar()
        self.bar.setTextVisible(False)
        self.go, self.stop = button("Diagnose", self.asked.emit, "primary"), button("Cancel", self.cancel)
        self.report = button("Report…", self._ask_report, tip="One HTML file with these findings and figures")
        self.residuals, self.force = Chart("residuals", interactive=True), Chart("restoring-force")
        self.storey = Choice()
        self.storey.currentIndexChanged.connect(self._draw_force)
        self.shelf = Shelf("diagnoses", self._load, lambda kept: kept.title)
        self.shelf.loaded.connect(self._show_kept)
        self.shelf.emptied.connect(lambda: self._show(None))
        self._job.progressed.connect(self._show_progress)

        body = scrolling(holding(column(self._list, self.summary, row(self.bar), self.notes, None)))
        findings = Card("Findings", self.shelf, body, tools=(self.go, self.stop, self.report))
        legend = Legend({"as given": "model", "mended": "measured"})
        tools = (legend, self.residuals.export_button())
        residuals = Card("Measured less replayed", ScrolledChart(self.residuals), tools=tools)
        legend = Legend({"sensors": "faint", "model": "measured"})
        self._force_card = Card(
            "Restoring force", self.force, tools=(self.storey, legend, self.force.export_button())
        )
        charts = split("diagnosis-charts", Qt.Orientation.Vertical, (residuals, 55), (self._force_card, 45))
        self.setLayout(column(split("diagnosis", Qt.Orientation.Horizontal, (findings, 48), (charts, 52))))
        self._show(None)

    @property
    def is_busy(self) -> bool:
        """Whether a diagnosis is under way."""
        return self._job.is_busy

    def start(self, opened: Opened, rig: Rig, window: Window) -> None:
        """Diagnose this part of a record."""
        self._opened, self.diagnosed = opened, rig
        self.shelf.clear()
        self._job.start(partial(diagnose_window, opened, rig, window), self._done, self._failed)
        self._show(None, "Starting…")

    def cancel(self) -> None:
        """Give up the diagnosis under way."""
        if self.is_busy and self._opened is not None:
            self.show_record(self._opened)

    def show_record(self, opened: Opened) -> None:
        """Show the newest diagnosis that is kept beside a record, if there is one."""
        self._job.cancel()
        self._opened = opened
        self._show(None)
        self.shelf.clear()
        self.shelf.look_beside(opened.source.paths[:1])

    def _load(self, kept: "KeptResult") -> tuple[Rig, "Diagnosis"]:
        from labid.saved.results import load_diagnosis

        assert self._opened is not None
        return load_diagnosis(kept, self._opened.record_for)

    def _show_kept(self, kept: "KeptResult", loaded: tuple[Rig, "Diagnosis"]) -> None:
        self.diagnosed, found = loaded
        self._show(found)

    def _done(self, outcome: Made) -> None:
        found, kept, trouble = outcome
        self._show(found)
        self.shelf.add(kept, trouble)
        self._list_others()

    def _list_others(self) -> None:
        assert self._opened is not None
        self.shelf.look_beside(self._opened.source.paths[:1])

    def _show_progress(self, stage: str, fraction: float) -> None:
        self.summary.setText(f"{sentence(stage)}…")
        self.bar.setValue(round(100 * fraction))

    def _failed(self, error: BaseException) -> None:
        self._show(None, f"Nothing was diagnosed. {sentence(window_words(str(error)))}")
        self.shelf.add(None, "")
        self._list_others()

    def _ask_report(self) -> None:
        if self._opened is not None and self.found is not None:
            self.report_asked.emit(partial(write_diagnosis, self._opened, self.found))

    def _show(self, found: "Diagnosis | None", text: str = _IDLE) -> None:
        self.found, self.findings = found, []
        findings = found.findings if found else ()
        clear(self._list)
        for number, finding in enumerate(findings, 1):
            tip = "Take this finding into the rig" + (", with those above it" if number > 1 else "")
            self.findings.append(banner := Banner())
            self._list.addWidget(banner)
            adopt = button("Adopt", partial(self.adopted.emit, finding.rig), tip=tip)
            banner.say(f"{number}. {window_words(finding.message)}".replace(" %", "\xa0%"), "info", adopt)
        self.summary.setText(found.summary if found else text)
        self.notes.setText(window_words(" ".join(each.message for each in found.notes)) if found else "")
        self.bar.setValue(0)
        self.bar.setVisible(self.is_busy)
        self.stop.setVisible(self.is_busy)
        self.go.setVisible(not self.is_busy)
        self.report.setEnabled(found is not None)
        forces = [each.restoring_force for each in findings if each.restoring_force]
        self._forces = list({each.storey: each for each in forces}.values())  # the last of each storey
        self.storey.offer([f"Storey {each.storey}" for each in self._forces])
        self._force_card.setVisible(bool(self._forces))
        self._draw_residuals()
        self._draw_force()

    def _draw_residuals(self) -> None:
        self.residuals.remove_plots()
        if (found := self.found) is None:
            return
        curves = [("model", found.residuals_before)]
        if found.findings:
            curves.append(("measured", found.residuals_after))
        drawn = [(role, *thinned(found.time, 100 * residuals, _POINTS)) for role, residuals in curves]
        for index, name in enumerate(found.names):
            plot = self.residuals.add_plot(
                f"{name} (% of its RMS)", "Time (s)" if index == len(found.names) - 1 else ""
            )
            plot.show_x(*found.window_s)
            plot.fit_y(*(values[:, index] for *_, values in drawn))
            for role, time, values in drawn:
                plot.curve(role).setData(time, values[:, index])
            if index:
                plot.setXLink(self.residuals.plots[0])
        self.residuals.setMinimumHeight(70 * len(found.names) + 36)

    def _draw_force(self) -> None:
        self.force.remove_plots()
        if not 0 <= self.storey.currentIndex() < len(self._forces):
            return
        force = self._forces[self.storey.currentIndex()]
        curves = [("measured", force.drift, force.force)]
        if force.measured_drift is not None and force.measured_force is not None:
            curves.insert(0, ("faint", force.measured_drift, force.measured_force))
        for place, (title, slope) in enumerate(
            [("Force (N)", 0.0), ("Less its straight line (N)", force.stiffness)]
        ):
            plot = self.force.add_plot(title, "Drift (mm)", (0, place))
            plot.show_x(1100 * float(force.drift.min()), 1100 * float(force.drift.max()))
            plot.fit_y(*(values - slope * drift for _, drift, values in curves))
            for role, drift, values in curves:
                plot.curve(role).setData(1e3 * drift, values - slope * drift)
