"""The drive signal, previewed against its limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.banners import Banner
from gui.guide import locate, way_to, window_words
from gui.jobs import Latest
from gui.live.plan import cautions
from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.setup.document import RigDocument
from gui.setup.forecast import Forecast
from gui.setup.forms import Form, document_editor
from gui.text import tooltip
from gui.widgets import Card, Legend, button, buttons, column, holding, label, row, scrolling
from labid.rig import Rig
from labid.rig.bench import Excitation
from labid.types import Array
from labid.words import sentence

if TYPE_CHECKING:
    from labid.experiment import DrivePreview

# Keys that only some signals use. Any other key is always shown.
_USED_BY = {
    "frequency": ("sine",),
    "band": ("sweep", "multisine", "random", "ground-motion"),
    "flat": ("sweep", "multisine", "random"),
    "period": ("sweep", "multisine"),
    "seed": ("multisine", "random"),
    **dict.fromkeys(("file", "column", "scale", "compression"), ("ground-motion",)),
}


@dataclass(frozen=True, eq=False)
class _Preview:
    time: Array
    values: Array  # (points, 2): V and mm
    limits: tuple[float | None, float | None]
    problems: tuple[str, ...]
    notes: tuple[str, ...]


def _preview(rig: Rig, progress: object) -> _Preview:
    from labid.experiment import preview_drive

    drive = preview_drive(rig, predict=False)
    time, values = thinned(drive.time, np.column_stack([drive.volts, 1e3 * drive.stroke_m]), 2500)
    limits = drive.max_voltage, drive.max_stroke and 1e3 * drive.max_stroke
    return _Preview(time, values, limits, drive.problems, drive.notes)


def _predict(rig: Rig, values: dict[str, float], progress: object) -> "DrivePreview":
    from labid.experiment import preview_drive

    return preview_drive(rig, parameters=values)


class DriveSection(QWidget):
    """The [excitation] table, beside what it would send to the table."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document = document
        self._previewing = Latest(self)
        self.form = Form(Excitation, ("excitation",), partial(document_editor, document))
        self.browse = button("Choose a ground motion…", self._browse)
        settings = Card("Drive signal", scrolling(holding(column(self.form, row(self.browse, None), None))))
        self.chart, self.banner = Chart("drive", interactive=True), Banner()
        plots = self.chart.add_plot("Drive (V)"), self.chart.add_plot("Table displacement (mm)", "Time (s)")
        plots[1].setXLink(plots[0])
        self.curves = [plot.curve("measured") for plot in plots]
        self.limits = [[plot.line("danger", 0, upright=False) for _ in range(2)] for plot in plots]
        tools = (Legend({"signal": "measured", "limit": "danger"}), self.chart.export_button())
        self.forecast, self._basis = Forecast(), label("", "muted")
        bars = scrolling(holding(column(self.forecast)))
        bars.setFixedHeight(7 * (self.fontMetrics().height() + 4) + 6)
        expected = Card("What the model expects", bars, tools=[self._basis])
        views = column(Card("Preview", self.chart, tools=tools), expected)
        views.setStretch(0, 1)
        self.setLayout(layout := row(column(settings, self.banner), views))
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self._empty("")
        self._previewed: Rig | None = None
        document.changed.connect(self._refresh)

    def showEvent(self, event: object) -> None:
        self._refresh()

    def _refresh(self) -> None:
        kind = self.form.editors["kind"].value
        for key, kinds in _USED_BY.items():
            self.form.show_row(key, kind in kinds or key in self._document.problem)
        self.browse.setVisible(kind == "ground-motion")
        if self._document.problem:
            self._previewing.cancel()
            self._previewed = None
            self._empty("There is no preview while the set-up has a mistake.")
        elif self.isVisible() and self._previewed != self._document.rig:
            self._previewed = self._document.rig
            self.chart.set_hint("Working out the signal…")
            self._previewing.start(partial(_preview, self._previewed), self._show, self._failed)

    def _empty(self, hint: str) -> None:
        self.banner.hide()
        self.forecast.clear()
        self._basis.clear()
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
        rig, values = self._document.rig, self._document.identified()
        self._say(preview)
        self._basis.setText("working it out…")
        self._previewing.start(
            partial(_predict, rig, values),
            partial(self._predicted, rig, bool(values), preview),
            self._not_predicted,
        )

    def _predicted(self, rig: Rig, is_identified: bool, shown: _Preview, predicted: "DrivePreview") -> None:
        self.forecast.show_preview(rig, predicted)
        basis = "with the values last identified" if is_identified else "over the unknowns' ranges"
        if not predicted.frequencies_hz:
            self._basis.setText("nothing yet")
        else:
            self._basis.setText(basis if rig.unknowns else "")
        self._say(replace(shown, notes=predicted.notes), list(cautions(predicted).values()))

    def _not_predicted(self, error: BaseException) -> None:
        self._basis.setText("nothing, as the model cannot be run")
        self._basis.setToolTip(tooltip(window_words(error)))

    def _say(self, preview: _Preview, warnings: Sequence[str] = ()) -> None:
        if preview.problems:
            reasons = [sentence(window_words(problem)) for problem in preview.problems]
            ways = buttons(way_to(self, locate("\n".join(preview.problems))))
            self.banner.say("\n".join(["A run would be refused:", *reasons]), "problem", *ways)
        elif self._document.rig.daq.acquire_only:
            self.banner.say("The device is set to acquire only, so nothing is sent to the table.")
        else:
            volts, stroke = np.abs(preview.values).max(axis=0, initial=0)
            verdict = "within the limits" if any(preview.limits) else "no limits are set"
            peaks = f"The drive's peaks are {volts:.3g} V and {stroke:.3g} mm: {verdict}."
            lines = [peaks, *warnings, *map(window_words, preview.notes)]
            self.banner.say("\n".join(lines), "caution" if warnings else "info")

    def _failed(self, error: BaseException) -> None:
        self._empty("")
        self.banner.say(window_words(error), "problem")

    def _browse(self) -> None:
        def chosen(paths: list[Path]) -> None:
            self.form.editors["file"].set_value(str(paths[0]))

        dialogs.choose_files(self, "Choose a ground motion", "All files (*);;PEER (*.at2 *.AT2)", chosen)
