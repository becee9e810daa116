"""The drive signal, previewed against its limits."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtWidgets import QWidget

from gui import dialogs, widgets
from gui.banners import Banner
from gui.focus import commit_typing
from gui.guide import locate, way_to, window_words
from gui.jobs import Latest
from gui.live.plan import cautions
from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.setup.bases import as_basis
from gui.setup.document import RigDocument
from gui.setup.editors import Editor
from gui.setup.forecast import Forecast
from gui.setup.forms import Form, document_editor
from gui.setup.settings import Setting
from gui.text import tooltip
from gui.widgets import Card, Legend, button, buttons, column, holding, label, row, scrolling
from labid.rig import Rig
from labid.rig.bench import Excitation
from labid.rig.schema import Location
from labid.types import Array
from labid.words import sentence

if TYPE_CHECKING:
    from labid.experiment import DrivePreview
    from labid.experiment.earthquake import Choice

_UNITS = ["V", "mm", "m/s", "g"]
# Keys that only some signals use. Any other key is always shown.
_USED_BY = {
    "frequency": ("sine",),
    "band": ("sweep", "multisine", "random", "ground-motion"),
    "flat": ("sweep", "multisine", "random"),
    "period": ("sweep", "multisine"),
    "seed": ("multisine", "random"),
    "unit": ("sine", "sweep", "multisine", "random"),
    "file": ("ground-motion", "recorded"),
    **dict.fromkeys(("amplitude", "duration"), ("sine", "sweep", "multisine", "random", "ground-motion")),
    **dict.fromkeys(("column", "scale", "level", "compression"), ("ground-motion",)),
}


@dataclass(frozen=True, eq=False)
class _Preview:
    time: Array
    values: Array  # (points, 2): V and mm
    limits: tuple[float | None, float | None]
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    choices: tuple["Choice", ...]


def _preview(rig: Rig, progress: object) -> _Preview:
    from labid.experiment import preview_drive

    drive = preview_drive(rig, predict=False)
    time, values = thinned(drive.time, np.column_stack([drive.volts, 1e3 * drive.stroke_m]), 2500)
    limits = drive.max_voltage, drive.max_stroke and 1e3 * drive.max_stroke
    return _Preview(time, values, limits, drive.problems, drive.notes, tuple(cautions(drive)), drive.choices)


def _predict(rig: Rig, basis: dict[str, Any] | None, progress: object) -> "DrivePreview":
    from labid.experiment import preview_drive

    return preview_drive(rig, parameters=as_basis(basis))


class DriveSection(QWidget):
    """The [excitation] table, beside what it would send to the table."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document = document
        self._previewing = Latest(self)
        self.form = Form(Excitation, ("excitation",), self._editor)
        self.browse = button("Choose a ground motion…", self._browse)
        settings = Card("Drive signal", scrolling(holding(column(self.form, row(self.browse, None), None))))
        self.chart, self.banner = Chart("drive", interactive=True), Banner()
        plots = self.chart.add_plot("Drive (V)"), self.chart.add_plot("Table displacement (mm)", "Time (s)")
        plots[1].setXLink(plots[0])
        self.curves = [plot.curve("measured") for plot in plots]
        self.limits = [[plot.line("danger", 0, upright=False) for _ in range(2)] for plot in plots]
        tools = (Legend({"signal": "measured", "limit": "danger"}), self.chart.export_button())
        self.forecast, self.basis = Forecast(), label("", "muted", wrap=True)
        self.bases = widgets.Choice()
        self.bases.setMinimumContentsLength(24)
        self.bases.setToolTip(tooltip("The values that predictions rest on. The choice is kept."))
        self.bases.textActivated.connect(lambda title: document.bases.choose(document.rig, title))
        self.predict = button("Predict…", self._ask_prediction, tip="Drifts, storey shears and accelerations")
        bars = scrolling(holding(column(self.forecast)))
        bars.setFixedHeight(7 * (self.fontMetrics().height() + 4) + 6)
        expected = Card("What the model expects", bars, self.basis, tools=[self.bases, self.predict])
        views = column(Card("Preview", self.chart, tools=tools), expected)
        views.setStretch(0, 1)
        self.setLayout(layout := row(column(settings, self.banner), views))
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self._empty("")
        self._previewed: Rig | None = None
        document.changed.connect(self._refresh)
        document.bases.changed.connect(self._predict_anew)

    def _editor(self, setting: Setting, location: Location) -> Editor:
        return document_editor(
            self._document, setting, location, (lambda: _UNITS) if setting.key == "unit" else None
        )

    def _ask_prediction(self) -> None:
        from gui.table.prediction import PredictionDialog

        commit_typing()
        if not (document := self._document).problem:
            PredictionDialog(self, document.rig, document.bases.chosen(document.rig)).open()

    def _predict_anew(self) -> None:
        self._previewed = None
        self._refresh()

    def showEvent(self, event: object) -> None:
        self._refresh()

    def _refresh(self) -> None:
        kind = self.form.editors["kind"].value
        for key, kinds in _USED_BY.items():
            self.form.show_row(key, kind in kinds or key in self._document.problem)
        is_tuned = bool(self._document.tables.get("table"))
        if kind == "ground-motion" and is_tuned:
            self.form.show_row("amplitude", False)
        self.browse.setVisible(kind in _USED_BY["file"])
        self.browse.setText("Choose a record…" if kind == "recorded" else "Choose a ground motion…")
        titles, chosen = self._document.bases.titles(self._document.rig)
        self.bases.offer(titles)
        self.bases.setCurrentText(chosen)
        if self._document.problem:
            self._previewing.cancel()
            self._previewed = None
            self._empty("There is no preview while the set-up has a mistake.")
        elif self.isVisible() and self._previewed != self._document.rig:
            self._previewed = self._document.rig
            self.chart.set_hint("Working out the signal…")
            self.forecast.clear()
            self.basis.clear()
            self._previewing.start(partial(_preview, self._previewed), self._show, self._failed)

    def _empty(self, hint: str) -> None:
        self.banner.hide()
        self.forecast.clear()
        self.basis.clear()
        self.chart.set_hint(hint)
        for curve, lines in zip(self.curves, self.limits, strict=True):
            curve.setData([], [])
            for line in lines:
                line.hide()

    def _show(self, preview: _Preview) -> None:
        self._empty("")
        for index, (plot, limit) in enumerate(zip(self.chart.plots, preview.limits, strict=True)):
            ends = np.array([-limit, limit] if limit else [])
            self.curves[index].setData(preview.time, preview.values[:, index].copy())
            plot.show_x(0, float(preview.time.max(initial=1)))
            plot.fit_y(preview.values[:, index], ends)
            for line, end in zip(self.limits[index], ends, strict=False):
                line.setValue(end)
                line.show()
        rig = self._document.rig
        self._say(preview)
        self.basis.setText("Working it out…")
        self._previewing.start(
            partial(_predict, rig, self._document.bases.chosen(rig)),
            partial(self._predicted, rig, preview),
            self._not_predicted,
        )

    def _predicted(self, rig: Rig, shown: _Preview, predicted: "DrivePreview") -> None:
        self.forecast.show_preview(rig, predicted)
        self.basis.setText(f"This rests on {predicted.basis}." if predicted.basis else "Nothing yet.")
        self._say(replace(shown, notes=predicted.notes, warnings=tuple(cautions(predicted))))

    def _not_predicted(self, error: BaseException) -> None:
        self.basis.setText("Nothing, as the model cannot be run.")
        self.basis.setToolTip(tooltip(window_words(error)))

    def _say(self, preview: _Preview) -> None:
        if preview.problems:
            reasons = [sentence(window_words(problem)) for problem in preview.problems]
            fits = {
                f"Change the {each.key}": partial(self._document.set, ("excitation", each.key), each.value)
                for each in preview.choices
            }
            ways = buttons(fits or way_to(self, locate("\n".join(preview.problems))))
            self.banner.say("\n".join(["A run would be refused:", *reasons]), "problem", *ways)
        elif self._document.rig.daq.acquire_only:
            self.banner.say("The device is set to acquire only, so nothing is sent to the table.")
        else:
            volts, stroke = np.abs(preview.values).max(axis=0, initial=0)
            verdict = "within the limits" if any(preview.limits) else "no limits are set"
            peaks = f"The drive's peaks are {volts:.3g} V and {stroke:.3g} mm: {verdict}."
            lines = [peaks, *preview.warnings, *map(window_words, preview.notes)]
            self.banner.say("\n".join(lines), "caution" if preview.warnings else "info")

    def _failed(self, error: BaseException) -> None:
        self._empty("")
        self.banner.say(window_words(error), "problem")

    def _browse(self) -> None:
        def chosen(paths: list[Path]) -> None:
            self.form.editors["file"].set_value(str(paths[0]))

        dialogs.choose_files(
            self, self.browse.text().rstrip("…"), "All files (*);;PEER (*.at2 *.AT2)", chosen
        )
