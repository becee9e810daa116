"""The modes that a record shows without a model: their numbers, shapes, stabilisation diagram and decay."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from gui.analyse.source import Opened, Window
from gui.analyse.work import measure_modes, write_report
from gui.grid import Grid
from gui.jobs import Latest
from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.text import unit_text
from gui.widgets import Card, Choice, Legend, button, column, label, split
from labid.modal_results import ModalAnalysis
from labid.modal_tables import kind_text, measured_table
from labid.plan_view import moved_outlines, outline
from labid.results import Z_95, Identification
from labid.words import sentence

_MOST_SHAPES = 5
_SHAPES_APART = 2.8
_SPECTRUM_DB = 70  # shown below the peak
_POINTS = 1000


class ModesView(QWidget):
    """Measures the chosen window in the background, whenever it is asked to show another."""

    report_asked = Signal(object)  # a function that writes the report to a path

    def __init__(self) -> None:
        super().__init__()
        self.found: ModalAnalysis | None = None
        self._request: tuple[Opened, Window] | None = None
        self._analysis: Identification | None = None
        self._job = Latest(self)
        self.summary, self.notes = label("", "muted", wrap=True), label("", "muted", wrap=True)
        self.table = Grid()
        self.ambient = QCheckBox("Ignore the input")
        self.ambient.toggled.connect(self._start)
        self.report = button("Report…", self._ask_report, tip="One HTML file with these modes and diagrams")
        self.diagram, self.shapes = Chart("stabilisation", interactive=True), Chart("shapes")
        self.decay, self.decaying = Chart("decay"), Choice()
        self.decaying.currentIndexChanged.connect(self._draw_decay)

        parts = self.summary, self.table, self.notes, None
        numbers = Card("Measured modes", *parts, tools=(self.ambient, self.report))
        legend = Legend({"stable pole": "measured", "mode": "model", "spectrum": "faint"})
        diagram = Card("Stabilisation diagram", self.diagram, tools=(legend, self.diagram.export_button()))
        self._shape_legend = Legend({"measured": "measured", "model": "model"})
        shapes = Card("Shapes", self.shapes, tools=(self._shape_legend, self.shapes.export_button()))
        self._decay_card = Card("Decay", self.decay, tools=(self.decaying, self.decay.export_button()))
        upper = split("modes-upper", Qt.Orientation.Horizontal, (numbers, 55), (shapes, 45))
        lower = split("modes-lower", Qt.Orientation.Horizontal, (diagram, 62), (self._decay_card, 38))
        self.setLayout(column(split("modes", Qt.Orientation.Vertical, (upper, 50), (lower, 50))))
        self._show(None)

    def show_window(self, opened: Opened, window: Window, analysis: Identification | None) -> None:
        """Show the modes of this part of a record, with those of the analysis on show beside them."""
        is_new = self._request is None or self._request[0] is not opened or self._request[1] != window
        is_other, self._analysis = analysis is not self._analysis, analysis
        if is_new:
            self._request = opened, window
            self._start()
        elif is_other and self.found is not None:
            self._show(self.found)

    def cancel(self) -> None:
        """Give up the measurement under way."""
        if self._job.is_busy:
            self._job.cancel()
            self._request = None
            self.summary.setText("")

    def _start(self) -> None:
        if self._request is not None:
            self._show(None, "Measuring…")
            self._job.start(
                partial(measure_modes, *self._request, self.ambient.isChecked()), self._show, self._failed
            )

    def _failed(self, error: BaseException) -> None:
        self._show(None, f"No modes were measured. {sentence(str(error))}")

    def _ask_report(self) -> None:
        if self._request is not None and self.found is not None:
            self.report_asked.emit(partial(write_report, self._request[0], self.found))

    def _show(self, found: ModalAnalysis | None, why_not: str = "") -> None:
        self.found = found
        for chart in (self.diagram, self.shapes):
            chart.remove_plots()
        pairs = self._analysis.mode_pairs if found and self._analysis else None
        self.report.setEnabled(found is not None)
        self.table.setVisible(bool(found and found.modes))
        self._shape_legend.setVisible(pairs is not None)
        self._decay_card.setVisible(bool(found and found.decays))
        if found is None:
            self.summary.setText(why_not)
            self.notes.setText("")
            return
        self.summary.setText(
            f"{kind_text(found)}, {found.window_s[0]:.6g} to {found.window_s[1]:.6g} s. ± is one std."
        )
        self.notes.setText(" ".join(found.notes))
        headers = ("Mode", "Frequency (Hz)", "Damping (%)", "Share (%)", "")
        self.table.fill(headers, measured_table(found).rows, bold=1)
        self._draw_diagram(found)
        self._draw_shapes(found)
        self.decaying.offer([f"Mode {decay.mode + 1}" for decay in found.decays], 0)
        self._draw_decay()

    def _draw_diagram(self, found: ModalAnalysis) -> None:
        diagram, hertz = found.modes.stabilisation, found.spectrum_hz
        plot = self.diagram.add_plot("Model order", "Frequency (Hz)")
        top = diagram.orders.max(initial=2)
        plot.curve("faint").setData(
            *thinned(hertz, top * np.maximum(1 + found.spectrum_db / _SPECTRUM_DB, 0), _POINTS)
        )
        for frequency, is_faint in zip(found.modes.frequencies_hz, found.modes.faint, strict=True):
            plot.line("model", frequency, dashed=bool(is_faint))
        for rows, role, size in ((~diagram.stable, "faint", 3), (diagram.stable, "measured", 6)):
            plot.dots(role, diagram.frequencies_hz[rows], diagram.orders[rows], size)
        plot.show_x(0, hertz.max(initial=0))
        plot.setYRange(0, top + 1, padding=0)

    def _draw_shapes(self, found: ModalAnalysis) -> None:
        shown = np.flatnonzero(~found.modes.faint)[:_MOST_SHAPES] if len(found.outputs) > 1 else ()
        self.shapes.set_hint("A shape needs two channels or more." if len(found.outputs) < 2 else "")
        if self._analysis and self._analysis.rig.twists:
            self._draw_plans(self._analysis)
        if not len(shown):
            return
        plot = self.shapes.add_plot("Floor" if found.floors else "Channel", "Mode")
        names = []
        for place, mode in enumerate(shown):
            middle = _SHAPES_APART * place
            names.append((middle, f"{mode + 1}: {found.modes.frequencies_hz[mode]:.3g} Hz"))
            model = found.model_shape(mode, self._analysis) if self._analysis else None
            shape, heights = found.shape_line(mode, like=model)
            if model is None:
                plot.curve("measured", 1.5).setData(middle + shape, heights)
            else:
                plot.curve("model", 1.5).setData(middle + model, np.arange(len(model)))
            plot.line("faint", middle)
            plot.dots("measured", middle + shape, heights, 8)
        rows = [(row, name[:7]) for row, name in zip(found.heights, found.outputs, strict=True)]
        plot.getAxis("left").setTicks(
            [[(floor, str(floor)) for floor in {0, *found.floors}] if found.floors else rows]
        )
        plot.getAxis("bottom").setTicks([names])
        plot.show_x(-_SHAPES_APART / 2, _SHAPES_APART * (len(shown) - 0.5))
        plot.fit_y(np.array([0 if found.floors else 1, found.heights.max()]))

    def _draw_plans(self, analysis: Identification) -> None:
        plot, at_rest = self.shapes.add_plot("The model, from above", "Mode"), outline(analysis.rig)
        size, names = 1.3 * np.hypot(*at_rest[0]), []
        for mode, shape in enumerate(analysis.modes.shapes.T[:_MOST_SHAPES]):
            names.append((2 * size * mode, f"{mode + 1}: {analysis.modes.frequencies_hz[mode]:.3g} Hz"))
            for floor, corners in enumerate([at_rest, *moved_outlines(analysis.rig, shape)]):
                curve = plot.curve("model", 1.5) if floor else plot.curve("faint")
                curve.setData(names[-1][0] + corners[:, 0], corners[:, 1])
        plot.getAxis("left").setTicks([[]])
        plot.getAxis("bottom").setTicks([names])
        plot.setAspectLocked()
        plot.setRange(xRange=(-size, names[-1][0] + size), yRange=(-size, size), padding=0)

    def _draw_decay(self) -> None:
        self.decay.remove_plots()
        if self.found is None or not 0 <= self.decaying.currentIndex() < len(self.found.decays):
            return
        decay = self.found.decays[self.decaying.currentIndex()]
        curve, where = decay.curve, f"{decay.channel}, {unit_text(decay.unit)}".rstrip(", ")
        for caption, axis, values, std in (
            ("Frequency (Hz)", "", curve.frequencies_hz, curve.frequency_std_hz),
            (
                f"Damping (%) against {where}",
                "Amplitude",
                100 * curve.damping_ratios,
                100 * curve.damping_ratio_std,
            ),
        ):
            plot = self.decay.add_plot(caption, axis)
            low, high = values - Z_95 * std, values + Z_95 * std
            plot.band("measured").span(curve.amplitude, low, high)
            plot.curve("measured", 1.5).setData(curve.amplitude, values)
            plot.dots("measured", curve.amplitude, values, 5)
            plot.show_x(0, 1.05 * curve.amplitude.max())
            plot.fit_y(low, high)
