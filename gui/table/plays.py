"""The table's motion against the wanted one, for one play or several."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from gui.banners import Banner
from gui.grid import Grid
from gui.guide import warning_text
from gui.plots.chart import Chart, mark_simulated
from gui.plots.envelope import thinned
from gui.table.reports import ask_report
from gui.text import tooltip
from gui.widgets import GAP, Card, Dialog, Legend, button, column, holding, row, scrolling
from labid.types import Array

if TYPE_CHECKING:
    from labid.control import Fidelity

_BUCKETS = 1500
_TRACES = ("Acceleration (g)", "Velocity (mm/s)", "Displacement (mm)", "Drive (V)")


class PlaysView(QWidget):
    """A row for each play, over the plots and the peaks of the chosen one."""

    def __init__(self, *tools: QWidget) -> None:
        super().__init__()
        self._plays: Sequence[Fidelity] = ()
        self._subject: object = None
        self._traces: list[tuple[Array, Array]] = []  # times and (samples, curves), for each plot
        self.banner, self.summary, self.peaks, self.demands = Banner(closable=True), Grid(), Grid(), Grid()
        self.summary.setSelectionBehavior(Grid.SelectionBehavior.SelectRows)
        self.report = button("Report…", lambda: ask_report(self.banner, self._subject, "table"), "primary")
        self.histories, self.spectra = Chart("table", interactive=True), Chart("response-spectra")
        plots = [self.histories.add_plot(each, "Time (s)" * (each == _TRACES[-1])) for each in _TRACES]
        self.curves = [(plot.curve("beneath", 3), plot.curve("model")) for plot in plots[:-1]]
        self.drive = plots[-1].curve("third")
        for plot in plots[1:]:
            plot.setXLink(plots[0])
        plot = self.spectra.add_plot("Pseudo-acceleration, 5 % damped (g)", "Frequency (Hz)")
        self._tolerance, self.spectrum = (
            plot.band("good", 40),
            (plot.curve("beneath", 3), plot.curve("model", 1.3)),
        )
        legend = Legend({"wanted": "beneath", "achieved": "model"})
        left = Card("The table's motion", self.histories, tools=(legend, self.histories.export_button()))
        spectra = Card(
            "Response spectrum, and its tolerance", self.spectra, tools=[self.spectra.export_button()]
        )
        peaks = Card("Peaks", scrolling(holding(column(self.peaks, self.demands, None))))
        views = row(left, right := column(spectra, peaks))
        for layout in (views, right):
            layout.setStretch(0, 1)
            layout.setStretch(1, 1)
        self.setLayout(
            whole := column(
                Card("Against the wanted motion", self.summary, tools=(*tools, self.report)),
                views,
                self.banner,
            )
        )
        whole.setStretch(1, 1)
        self.summary.currentCellChanged.connect(
            lambda line, *_: self._show(self._plays[line]) if line >= 0 else None
        )
        plots[0].sigXRangeChanged.connect(self._draw)
        self.clear("")

    def clear(self, hint: str) -> None:
        """Show no play, but these words."""
        self._plays, self._traces = (), []
        with QSignalBlocker(self.summary):
            for grid in (self.summary, self.peaks, self.demands):
                grid.fill((), ())
        for curve in (*(each for pair in self.curves for each in pair), *self.spectrum, self.drive):
            curve.setData([], [])
        self._tolerance.outline(np.zeros(0), np.zeros(0))
        self.spectra.set_hint(hint)
        self.report.setEnabled(False)
        self.banner.hide()

    def show_plays(self, plays: "Sequence[Fidelity]", best: "Sequence[Fidelity]", subject: object) -> None:
        """List the plays, and show the last of the `best`. `subject` is what the report is written of."""
        from labid.control import tables

        self.clear("")
        self._plays, self._subject = plays, subject
        mark_simulated(self, any(each.simulated for each in plays))
        self.summary.show_table(tables.fidelity_table(plays, best), whole=len(plays) <= 5)
        self.summary.setToolTip(tooltip(tables.FIDELITY_NOTE))
        self.summary.setCurrentCell(plays.index(best[-1]), 0)
        self.report.setEnabled(True)

    def show_drive(self, time: Array, volts: Array) -> None:
        """Plot a drive alone."""
        self._set_traces([(time[:0], np.zeros((0, 2)))] * 3 + [(time, volts[:, None])], time)

    def _show(self, play: "Fidelity") -> None:
        from labid.control import tables
        from labid.control.judging import TOLERANCE

        factors = [factor for _, factor in tables.SHOWN.values()]
        motions = [(play.time, factors[n] * np.c_[play.wanted[:, n], play.achieved[:, n]]) for n in (2, 1, 0)]
        drive = (play.time[:0], np.zeros((0, 1))) if play.volts is None else (play.time, play.volts[:, None])
        self._set_traces([*motions, drive], play.time)
        f, sizes = play.frequencies_hz, factors[2] * np.array([play.wanted_spectrum, play.achieved_spectrum])
        for curve, each in zip(self.spectrum, sizes, strict=True):
            curve.setData(f, each)
        self._tolerance.span(f, *np.outer(TOLERANCE, sizes[0]))
        self.spectra.plots[0].show_x(*play.band_hz)
        self.spectra.plots[0].fit_y(sizes, TOLERANCE[1] * sizes[0], np.zeros(1))
        self.peaks.show_table(tables.peak_table(play))
        self.demands.show_table(table := tables.demand_table(play.demands))
        self.demands.setToolTip(tooltip(f"{table.title}. The prediction rested on {play.basis}."))
        self.demands.setVisible(bool(play.demands))
        self.banner.say("\n".join(map(warning_text, play.warnings)), "caution")

    def _set_traces(self, traces: list[tuple[Array, Array]], time: Array) -> None:
        self._traces = traces
        for plot, (_, values) in zip(self.histories.plots, traces, strict=True):
            plot.show_x(float(time[0]), float(time[-1]))
            plot.fit_y(values)
        self._draw()

    def _draw(self) -> None:
        start_s, stop_s = self.histories.plots[0].viewRange()[0]
        for curves, (time, values) in zip([*self.curves, (self.drive,)], self._traces, strict=False):
            seen = slice(*np.searchsorted(time, [start_s, stop_s]))
            time, values = thinned(time[seen], values[seen], _BUCKETS)
            for curve, series in zip(curves, values.T, strict=True):
                curve.setData(time, series.copy())


def show_plays(
    parent: QWidget, plays: "Sequence[Fidelity]", best: "Sequence[Fidelity]", subject: object
) -> None:
    """Open the view in a window of its own."""
    dialog, view = Dialog(parent.window(), "The table against the wanted motion"), PlaysView()
    dialog.setLayout(column(view, margin=GAP))
    dialog.resize(parent.window().size() * 0.9)
    view.show_plays(plays, best, subject)
    dialog.open()
